using System.Text.Json;
using System.Text.Json.Nodes;
using Apache.Arrow;
using Apache.Arrow.Ipc;
using Apache.Arrow.Types;
using ParquetSharp;
using ParquetSharp.Arrow;
using TimeUnit = Apache.Arrow.Types.TimeUnit;

namespace KnnGradient.Cli.Tables;

/// <summary>One Parquet file, open in Apache Arrow's reader, which gives it a few rows at a time.</summary>
internal sealed class ParquetFile(FileReader reader, FileStream? opened) : IDisposable
{
    // Few rows are held at once, since a short file can repeat one very long text in every row.
    private const int BatchRows = 512;

    private readonly ParquetFileReader _parquet = reader.ParquetReader;

    public long RowCount => _parquet.FileMetaData.NumRows;

    public static ParquetFile Open(ParquetPart part)
    {
        using ReaderProperties properties = ReaderProperties.GetDefaultReaderProperties();
        properties.EnablePageChecksumVerification();
        properties.EnableBufferedStream();
        using ArrowReaderProperties arrow = ArrowReaderProperties.GetDefault();
        arrow.BatchSize = BatchRows;
        arrow.PreBuffer = false;

        // Spark's old timestamps reach years that nanoseconds cannot count to.
        arrow.CoerceInt96TimestampUnit = TimeUnit.Microsecond;
        FileStream? opened = part.Lent is null ? TextSource.OpenFile(part.Path) : null;
        Stream bytes = opened ?? part.Lent!();
        try
        {
            return new ParquetFile(new FileReader(bytes, properties, arrow, leaveOpen: true), opened);
        }
        catch
        {
            opened?.Dispose();
            throw;
        }
    }

    /// <summary>The columns. Those that are lists or records have no leaf.</summary>
    public ParquetColumn[] Describe()
    {
        Dictionary<string, JsonNode> pandas = PandasColumns();
        List<ParquetColumn> columns = [];
        foreach ((Field field, SchemaField stored) in reader.Schema.FieldsList.Zip(reader.SchemaManifest.SchemaFields))
        {
            JsonNode? notes = pandas.GetValueOrDefault(field.Name);
            IArrowType type = (field.DataType as DictionaryType)?.ValueType ?? field.DataType;
            columns.Add(
                new ParquetColumn(field.Name, stored.ColumnIndex, type)
                {
                    Logical = stored.ColumnIndex < 0 ? LogicalTypeEnum.None : LogicalTypeOf(stored.ColumnIndex),
                    IsCategory = field.DataType is DictionaryType || $"{notes?["pandas_type"]}" == "categorical",
                    PandasType = $"{notes?["numpy_type"]}",
                }
            );
        }

        return [.. columns];
    }

    /// <summary>The rows of some columns. Each batch is good until the next.</summary>
    public IEnumerable<RecordBatch> Batches(IEnumerable<ParquetColumn> columns)
    {
        using IArrowArrayStream batches = reader.GetRecordBatchReader(
            columns: [.. columns.Select(column => column.Leaf)]
        );
        while (batches.ReadNextRecordBatchAsync().AsTask().GetAwaiter().GetResult() is { } batch)
        {
            using (batch)
                yield return batch;
        }
    }

    public void Dispose()
    {
        _parquet.Dispose();
        reader.Dispose();
        opened?.Dispose();
    }

    private LogicalTypeEnum LogicalTypeOf(int leaf)
    {
        try
        {
            using LogicalType logical = _parquet.FileMetaData.Schema.Column(leaf).LogicalType;
            return logical.Type;
        }
        catch (ArgumentOutOfRangeException)
        {
            // A type that is newer than the library, such as a geometry.
            return LogicalTypeEnum.Undefined;
        }
    }

    // Parquet has no type for a period, or for a category of numbers, so pandas notes those beside the table.
    private Dictionary<string, JsonNode> PandasColumns()
    {
        string notes = _parquet.FileMetaData.KeyValueMetadata.GetValueOrDefault("pandas", "{}");
        Dictionary<string, JsonNode> columns = [];
        try
        {
            foreach (JsonNode column in (JsonNode.Parse(notes)?["columns"] as JsonArray ?? []).OfType<JsonNode>())
                columns[$"{column["field_name"] ?? column["name"]}"] = column;
        }
        catch (JsonException)
        {
            // Python may write a bare NaN there. The columns still have their Parquet types.
        }

        return columns;
    }
}
