using System.Globalization;
using System.Numerics;
using Apache.Arrow;
using Apache.Arrow.Arrays;
using Apache.Arrow.Types;
using ParquetSharp;
using Encoding = System.Text.Encoding;

namespace KnnGradient.Cli.Tables;

/// <summary>The cells of one Parquet column in the current batch. Numbers, times and texts are read with no object for each.</summary>
internal sealed class ArrowCells(ParquetColumn column)
{
    private readonly Func<long, DateTimeOffset>? _times = column.Times();
    private IArrowArray _values = null!;
    private IArrowArray? _levels;
    private Func<int, long>? _levelOf;
    private Func<int, Cell>? _cellOf;
    private Func<int, object?> _valueOf = null!;
    private char[] _text = [];

    /// <exception cref="NotSupportedException">Its type is none that can be learnt from.</exception>
    public void Load(IArrowArray cells)
    {
        _levels = (cells as DictionaryArray)?.Indices;
        _levelOf = _levels is null ? null : Counts(_levels);
        _values = (cells as DictionaryArray)?.Dictionary ?? cells;
        (_cellOf, _valueOf) =
            column.Logical == LogicalTypeEnum.Undefined ? throw Unusable("an unknown type") : Readers(_values);
    }

    public Cell CellAt(int row)
    {
        int position = PositionOf(row);
        if (position < 0)
            return default;
        return column.IsCategory ? new Cell(CellKind.Category) : _cellOf?.Invoke(position) ?? default;
    }

    public ReadOnlySpan<char> TextAt(int row)
    {
        int position = PositionOf(row);
        return position < 0
            ? []
            : _values switch
            {
                StringArray texts => Decoded(texts.GetBytes(position)),
                LargeStringArray texts => Decoded(texts.GetBytes(position)),
                _ => Cell.TextOf(_valueOf(position)),
            };
    }

    // Where a row's value is, or -1 if it has none.
    private int PositionOf(int row)
    {
        if (_levels?.IsNull(row) == true)
            return -1;
        int position = (int)(_levelOf?.Invoke(row) ?? row);
        return _values.IsNull(position) ? -1 : position;
    }

    private ReadOnlySpan<char> Decoded(ReadOnlySpan<byte> bytes)
    {
        if (_text.Length < bytes.Length)
            _text = new char[bytes.Length];
        ReadOnlySpan<char> text = _text.AsSpan(0, Encoding.UTF8.GetChars(bytes, _text));
        return text.Contains('\r') ? Cell.TextOf(text.ToString()) : Rows.Trim(text);
    }

    // What gives a position's typed cell, or null for text; and what gives its value as an object.
    private (Func<int, Cell>?, Func<int, object?>) Readers(IArrowArray cells) =>
        cells switch
        {
            _ when _times is not null => Times(Counts(cells), _times),
            DoubleArray numbers => Numbers(numbers),
            FloatArray numbers => Numbers(numbers, CellKind.Single),
            HalfFloatArray numbers => Numbers(numbers),
            Int8Array numbers => Numbers(numbers),
            Int16Array numbers => Numbers(numbers),
            Int32Array numbers => Numbers(numbers),
            Int64Array numbers => Numbers(numbers),
            UInt8Array numbers => Numbers(numbers),
            UInt16Array numbers => Numbers(numbers),
            UInt32Array numbers => Numbers(numbers),
            UInt64Array numbers => Numbers(numbers),
            Decimal32Array decimals => Decimals(decimals.GetString),
            Decimal64Array decimals => Decimals(decimals.GetString),
            Decimal128Array decimals => Decimals(decimals.GetString),
            Decimal256Array decimals => Decimals(position => decimals.GetString(position)!),
            { Data.DataType: TimeBasedType type } => Durations(Counts(cells), type),
            BooleanArray flags => (null, position => flags.GetValue(position) == true ? "true" : "false"),
            NullArray or StringArray or LargeStringArray => (null, _ => null),
            StringViewArray texts => (null, position => texts.GetString(position)),
            FixedSizeBinaryArray ids when column.Logical == LogicalTypeEnum.Uuid => (null, position => new Guid(
                ids.GetBytes(position),
                bigEndian: true
            )),
            BinaryArray names when column.Logical == LogicalTypeEnum.Enum => (null, position =>
                Encoding.UTF8.GetString(names.GetBytes(position))
            ),
            _ => throw Unusable($"the type {column.Type.Name}"),
        };

    public static NotSupportedException Unusable(string type) => new($"has {type}, which is no number, date or text");

    private static (Func<int, Cell>, Func<int, object?>) Numbers<T>(
        PrimitiveArray<T> numbers,
        CellKind kind = CellKind.Number
    )
        where T : struct, INumber<T> =>
        (
            position => new Cell(kind, double.CreateTruncating(numbers.Values[position])),
            position => numbers.Values[position]
        );

    // A decimal may have more digits than .NET's own.
    private static (Func<int, Cell>, Func<int, object?>) Decimals(Func<int, string> digitsOf) =>
        (
            position => new Cell(CellKind.Number, double.Parse(digitsOf(position), CultureInfo.InvariantCulture)),
            digitsOf
        );

    private static (Func<int, Cell>, Func<int, object?>) Durations(Func<int, long> countOf, TimeBasedType type)
    {
        TimeSpan At(int position) => ParquetColumn.Duration(countOf(position), type.Unit);
        return (position => new Cell(CellKind.Clock, At(position).TotalHours), position => At(position));
    }

    private static (Func<int, Cell>, Func<int, object?>) Times(
        Func<int, long> countOf,
        Func<long, DateTimeOffset> timeOf
    )
    {
        object Plainest(DateTimeOffset time) => time.Offset == default ? (object)time.DateTime : time;
        return (position => Cell.Of(timeOf(countOf(position))), position => Plainest(timeOf(countOf(position))));
    }

    private static Func<int, long> Counts(IArrowArray cells) =>
        cells switch
        {
            PrimitiveArray<long> counts => position => counts.Values[position],
            PrimitiveArray<int> counts => position => counts.Values[position],
            PrimitiveArray<short> counts => position => counts.Values[position],
            PrimitiveArray<sbyte> counts => position => counts.Values[position],
            PrimitiveArray<uint> counts => position => counts.Values[position],
            PrimitiveArray<ushort> counts => position => counts.Values[position],
            PrimitiveArray<byte> counts => position => counts.Values[position],
            _ => throw Unusable($"the type {cells.Data.DataType.Name}"),
        };
}
