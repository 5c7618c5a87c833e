using System.Runtime.ExceptionServices;
using KnnGradient.Numerics;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>
/// Reads its input a block at a time, so that rows can be scored together on all threads. The input columns that the
/// caller wants are kept for the length of the block. With nothing to score, it reads straight through.
/// </summary>
internal sealed class ReadAheadCursor : DataViewRowCursor
{
    // Blocks start small, so that a preview is quick, and then double.
    private const int FirstBlockRows = 16;

    // Enough to keep every thread busy.
    private const int MostBlockRows = 8192;

    // Bounds a block's memory when rows are wide, or hold long texts.
    private const int MostBlockBytes = 1 << 24;

    private readonly DataViewRowCursor _input;
    private readonly ScoredBlock _block;
    private readonly Dictionary<int, ColumnBuffer> _columns = [];
    private readonly ColumnBuffer[] _buffers = [];
    private readonly int _mostRows;
    private readonly long _ownBytes; // Of a row's features and results.
    private ExceptionDispatchInfo? _moveFailure;
    private long[] _batches = [];
    private long _position = -1;
    private int _row = -1;
    private int _count;
    private int _capacity;
    private bool _isInputDone;
    private bool _isDone;

    public ReadAheadCursor(DataViewRowCursor input, RowMapper mapper, DataViewSchema.Column[] active)
    {
        _input = input;
        _block = new ScoredBlock(mapper, input, active, waitsForGetters: false);
        if (!_block.HasWork)
            return;
        // A source disposes an object, such as an image, when it is asked for the next. So objects are not read ahead.
        DataViewSchema.Column[] passed = [.. active.Where(column => column.Index < mapper.InputSchema.Count)];
        bool hasObjects = passed.Any(column => !column.Type.RawType.IsValueType);
        foreach (DataViewSchema.Column column in hasObjects ? [] : passed)
            _columns[column.Index] = ColumnBuffer.For(input, mapper.InputSchema[column.Index], CurrentRow);
        _buffers = [ColumnBuffer.ForIds(input, CurrentRow), .. _columns.Values];
        IEnumerable<OutputColumn> outputs = mapper.Outputs.Where(
            (_, output) => active.Any(column => column.Index == mapper.InputSchema.Count + output)
        );
        _ownBytes = sizeof(float) * (1L + mapper.Function.Slots.Width + outputs.Sum(column => (long)column.Width));
        _mostRows = hasObjects ? 1 : (int)Math.Clamp(MostBlockBytes / _ownBytes, FirstBlockRows, MostBlockRows);
    }

    public override DataViewSchema Schema => _block.Schema;

    public override long Position => _position;

    public override long Batch => _block.HasWork && _position >= 0 ? _batches[_row] : _input.Batch;

    public override bool IsColumnActive(DataViewSchema.Column column) => _block.IsActive(column);

    public override ValueGetter<DataViewRowId> GetIdGetter() =>
        _block.HasWork ? (ValueGetter<DataViewRowId>)_buffers[0].Getter : _input.GetIdGetter();

    public override ValueGetter<TValue> GetGetter<TValue>(DataViewSchema.Column column) =>
        _block.GetGetter<TValue>(
            column,
            index =>
                _columns.TryGetValue(index, out ColumnBuffer? buffer)
                    ? buffer.Getter
                    : _input.GetGetter<TValue>(_input.Schema[index]),
            CurrentRow
        );

    public override bool MoveNext()
    {
        _isDone = _isDone || !(_block.HasWork ? ++_row < _count || ReadBlock() : _input.MoveNext());
        _position = _isDone ? -1 : _position + 1;
        return !_isDone;
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            _isDone = true;
            _position = -1;
            _input.Dispose();
        }

        base.Dispose(disposing);
    }

    private int CurrentRow() =>
        _position >= 0
            ? _row
            : throw new InvalidOperationException(
                "The cursor is not on a row. Read values only after MoveNext has returned true."
            );

    private bool ReadBlock()
    {
        _capacity = Math.Min(Math.Max(2 * _capacity, FirstBlockRows), _mostRows);
        _block.Clear(_capacity);
        Buffers.Reserve(ref _batches, _capacity);
        _row = 0;
        _count = 0;
        for (long bytes = 0; _count < _capacity && bytes < MostBlockBytes && TryAdvance(); _count++)
        {
            _block.ReadRow();
            _batches[_count] = _input.Batch;
            bytes += _ownBytes;
            foreach (ColumnBuffer buffer in _buffers)
                bytes += buffer.Read(_count);
        }
        foreach (ColumnBuffer buffer in _buffers)
            buffer.Release(_count);

        if (_count == 0)
            _moveFailure?.Throw();
        return _count > 0;
    }

    // If the input fails to move on, the error waits until the rows before it have been handed out.
    private bool TryAdvance()
    {
        try
        {
            _isInputDone = _isInputDone || !_input.MoveNext();
        }
        catch (Exception failure)
        {
            _moveFailure = ExceptionDispatchInfo.Capture(failure);
            _isInputDone = true;
        }
        return !_isInputDone;
    }
}
