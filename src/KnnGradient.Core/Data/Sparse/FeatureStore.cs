using System.Runtime.InteropServices;

namespace KnnGradient.Data.Sparse;

/// <summary>
/// Holds training features as they are read. Wide rows are kept sparse for as long as they are mostly 0, whichever way
/// they were passed, so that time, memory and limits follow the slots in use.
/// </summary>
internal sealed class FeatureStore : IDisposable
{
    // Narrower rows cost little however they are stored.
    private const int FewestSparseSlots = 100;

    // With more of the cells in use than this, dense rows are smaller and faster.
    private const double LargestSparseShare = 0.25;

    // The share is first judged after this many cells, so that a few rows cannot decide.
    private const int TrialCells = 1 << 18;

    // Rows of unknown number go into blocks outside the managed heap. Each is freed as soon as it has been copied, so the
    // peak is the data once over, with no help from the collector.
    private const int BlockCells = 1 << 20;

    private readonly int _width;
    private readonly long? _expectedRows;
    private readonly Queue<nint> _blocks = [];
    private SparseRows? _sparse;
    private float[] _expected = [];
    private nint _lastBlock;
    private int _denseRows;

    /// <param name="width">The number of slots in a row.</param>
    /// <param name="expectedRows">The number of rows, if it is known.</param>
    /// <param name="allowsSparse">False stores every slot of every row.</param>
    public FeatureStore(int width, long? expectedRows, bool allowsSparse)
    {
        _width = width;
        _expectedRows = expectedRows;
        Limits.Check(expectedRows ?? 0, featureCount: 1);
        _sparse = new SparseRows();
        if (allowsSparse && width >= FewestSparseSlots)
            Limits.CheckSparse(width, cellCount: 0);
        else
            BecomeDense();
    }

    private int BlockRows => Math.Max(1, BlockCells / _width);

    private bool IsMostlyZero => _sparse!.CellCount <= LargestSparseShare * _sparse.RowCount * _width;

    /// <inheritdoc cref="SparseRows.Add"/>
    public void Add(ReadOnlySpan<float> values, ReadOnlySpan<int> slots)
    {
        if (_sparse is null)
        {
            AddDense(values, slots);
            return;
        }

        _sparse.Add(values, slots);
        Limits.CheckSparse(_width, _sparse.CellCount);
        if (_sparse.CellCount >= TrialCells && !IsMostlyZero)
            BecomeDense();
    }

    /// <summary>The slots in use if the rows are sparse; otherwise null, and <see cref="TakeDense"/> gives the rows.</summary>
    public SparseColumn[]? TakeSparse()
    {
        if (_sparse is not null && !IsMostlyZero)
            BecomeDense();
        SparseColumn[]? columns = _sparse?.Columns();
        _sparse = null;
        return columns;
    }

    /// <summary>Row after row.</summary>
    public unsafe float[] TakeDense()
    {
        int cells = _denseRows * _width;
        if (cells == _expected.Length)
            return _expected;

        float[] all = GC.AllocateUninitializedArray<float>(cells);
        int filled = Math.Min(cells, _expected.Length);
        Array.Copy(_expected, all, filled);
        while (_blocks.TryDequeue(out nint block))
        {
            int length = Math.Min(BlockRows * _width, cells - filled);
            new Span<float>((float*)block, length).CopyTo(all.AsSpan(filled));
            Marshal.FreeHGlobal(block);
            filled += length;
        }

        return all;
    }

    public void Dispose()
    {
        while (_blocks.TryDequeue(out nint block))
            Marshal.FreeHGlobal(block);
    }

    private void BecomeDense()
    {
        Limits.Check(_expectedRows ?? 0, _width);
        SparseRows earlier = _sparse!;
        _sparse = null;
        _expected = GC.AllocateUninitializedArray<float>((int)(_expectedRows ?? 0) * _width);
        for (int row = 0; row < earlier.RowCount; row++)
            AddDense(earlier.ValuesOf(row), earlier.SlotsOf(row));
    }

    private void AddDense(ReadOnlySpan<float> values, ReadOnlySpan<int> slots)
    {
        Limits.Check(_denseRows + 1, _width);
        Span<float> row = NextRow();
        if (values.Length == _width)
        {
            values.CopyTo(row);
            return;
        }

        row.Clear();
        for (int i = 0; i < values.Length; i++)
            row[slots[i]] = values[i];
    }

    private unsafe Span<float> NextRow()
    {
        int row = _denseRows++;
        int beyond = row - _expected.Length / _width;
        if (beyond < 0)
            return _expected.AsSpan(row * _width, _width);

        if (beyond % BlockRows == 0)
            _blocks.Enqueue(_lastBlock = Marshal.AllocHGlobal(BlockRows * _width * sizeof(float)));
        return new Span<float>((float*)_lastBlock + beyond % BlockRows * _width, _width);
    }
}
