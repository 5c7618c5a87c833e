using System.Globalization;
using Apache.Arrow;
using Apache.Arrow.Ipc;
using Apache.Arrow.Types;
using ParquetSharp;
using ParquetSharp.Arrow;
using static KnnGradient.Cli.InputException;
using Encoding = System.Text.Encoding;
using TimeUnit = Apache.Arrow.Types.TimeUnit;

namespace KnnGradient.Cli.Tables;

/// <summary>Reads the plain columns of a Parquet file with Apache Arrow's reader, a few rows at a time.</summary>
internal static class ParquetTable
{
    // Few rows are held at once, since a short file can repeat one very long text in every row.
    private const int BatchRows = 512;

    public static void CopyTo(ConvertedTable table, FileStream file, string path, Action<string> warn)
    {
        using ReaderProperties properties = ReaderProperties.GetDefaultReaderProperties();
        properties.EnablePageChecksumVerification();
        properties.EnableBufferedStream();
        using ArrowReaderProperties arrow = ArrowReaderProperties.GetDefault();
        (arrow.BatchSize, arrow.PreBuffer) = (BatchRows, false);

        // Spark's old timestamps reach years that nanoseconds cannot count to.
        arrow.CoerceInt96TimestampUnit = TimeUnit.Microsecond;
        using var reader = new FileReader(file, properties, arrow, leaveOpen: true);
        using ParquetFileReader parquet = reader.ParquetReader;

        var columns = new List<(string Name, int Leaf, LogicalTypeEnum Logical)>();
        foreach ((Field field, SchemaField stored) in reader.Schema.FieldsList.Zip(reader.SchemaManifest.SchemaFields))
        {
            using LogicalType? logical =
                stored.ColumnIndex < 0 ? null : parquet.FileMetaData.Schema.Column(stored.ColumnIndex).LogicalType;
            if (logical is not null && IsUsable(field.DataType, logical.Type))
                columns.Add((field.Name, stored.ColumnIndex, logical.Type));
            else
                warn(
                    $"Column {Quote(field.Name)} has the type {(logical?.Type is null or LogicalTypeEnum.None ? field.DataType.Name : logical)}, which is no number, date or text, and is left out."
                );
        }

        if (columns.Count == 0)
            throw new InputException(
                $"{path} has no column of numbers, dates or texts. Write its lists and records as columns of their own."
            );
        table.CheckShape(parquet.FileMetaData.NumRows, columns.Count);

        // pandas stores its row numbers under such a name, and writes them to CSV under none.
        table.WriteRow(
            columns.Select(column =>
                column.Name.StartsWith("__index_level_", StringComparison.Ordinal) ? "" : column.Name
            )
        );
        using IArrowArrayStream batches = reader.GetRecordBatchReader(
            columns: [.. columns.Select(column => column.Leaf)]
        );
        for (
            long rows = 0;
            batches.ReadNextRecordBatchAsync().AsTask().GetAwaiter().GetResult() is { } batch;
            batch.Dispose()
        )
        {
            table.CheckShape(rows += batch.Length, columns.Count);
            for (int row = 0; row < batch.Length; row++)
                table.WriteRecord([
                    .. columns.Select((column, c) => Cell(batch.Column(c), row, column.Logical, column.Name, path)),
                ]);
        }
    }

    private static bool IsUsable(IArrowType type, LogicalTypeEnum logical) =>
        type is DictionaryType dictionary
            ? IsUsable(dictionary.ValueType, logical)
            : logical is LogicalTypeEnum.Uuid or LogicalTypeEnum.Enum
                || type
                    is NullType
                        or BooleanType
                        or NumberType
                        or DateType
                        or TimeBasedType
                        or StringType
                        or LargeStringType
                        or StringViewType
                        or Decimal32Type
                        or Decimal64Type
                        or Decimal128Type
                        or Decimal256Type;

    private static object? Cell(IArrowArray cells, int row, LogicalTypeEnum logical, string name, string path)
    {
        try
        {
            return Cell(cells, row, logical);
        }
        catch (Exception exception) when (exception is ArgumentOutOfRangeException or OverflowException)
        {
            throw new InputException(
                $"{path}, column {Quote(name)}: a date or a duration lies outside the years 1 to 9999. Write it as missing."
            );
        }
    }

    private static object? Cell(IArrowArray cells, int row, LogicalTypeEnum logical) =>
        cells switch
        {
            NullArray => null,
            _ when cells.IsNull(row) => null,
            DictionaryArray own => Cell(
                own.Dictionary,
                Convert.ToInt32(Cell(own.Indices, row, default), CultureInfo.InvariantCulture),
                logical
            ),
            BooleanArray own => own.GetValue(row),
            StringArray own => own.GetString(row),
            LargeStringArray own => own.GetString(row),
            StringViewArray own => own.GetString(row),
            Date32Array own => DateTime.UnixEpoch.AddDays(own.Values[row]),
            Date64Array own => DateTime.UnixEpoch + Duration(own.Values[row], TimeUnit.Millisecond),
            TimestampArray own => DateTime.UnixEpoch + Duration(own.Values[row], UnitOf(own)),
            Time32Array own => Duration(own.Values[row], UnitOf(own)),
            Time64Array own => Duration(own.Values[row], UnitOf(own)),
            DurationArray own => Duration(own.Values[row], UnitOf(own)),
            Decimal32Array own => own.GetString(row),
            Decimal64Array own => own.GetString(row),
            Decimal128Array own => own.GetString(row),
            Decimal256Array own => own.GetString(row),
            HalfFloatArray own => (float)own.Values[row],
            FloatArray own => own.Values[row],
            DoubleArray own => own.Values[row],
            Int8Array own => own.Values[row],
            Int16Array own => own.Values[row],
            Int32Array own => own.Values[row],
            Int64Array own => own.Values[row],
            UInt8Array own => own.Values[row],
            UInt16Array own => own.Values[row],
            UInt32Array own => own.Values[row],
            UInt64Array own => own.Values[row],
            Apache.Arrow.Arrays.FixedSizeBinaryArray own when logical == LogicalTypeEnum.Uuid => new Guid(
                own.GetBytes(row),
                bigEndian: true
            ),
            BinaryArray own when logical == LogicalTypeEnum.Enum => Encoding.UTF8.GetString(own.GetBytes(row)),
            _ => throw new InputException(
                $"A column has the type {cells.Data.DataType.Name}, which cannot be read. Write it as numbers or text."
            ),
        };

    private static TimeUnit UnitOf(IArrowArray cells) => ((TimeBasedType)cells.Data.DataType).Unit;

    private static TimeSpan Duration(long count, TimeUnit unit) =>
        unit switch
        {
            TimeUnit.Second => TimeSpan.FromSeconds(count),
            TimeUnit.Millisecond => TimeSpan.FromMilliseconds(count),
            TimeUnit.Microsecond => TimeSpan.FromMicroseconds(count),
            _ => TimeSpan.FromTicks(count / TimeSpan.NanosecondsPerTick),
        };
}
