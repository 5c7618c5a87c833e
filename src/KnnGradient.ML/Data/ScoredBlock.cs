using System.Runtime.ExceptionServices;
using KnnGradient.Numerics;
using Microsoft.ML;

namespace KnnGradient.ML.Data;

/// <summary>The features and results of the rows that one cursor or engine holds. Rows are scored when a result is first read.</summary>
internal sealed class ScoredBlock
{
    private readonly RowMapper _mapper;
    private readonly bool[] _isActive;
    private readonly FeatureReader? _reader;
    private readonly float[][] _results;
    private readonly Workers _workers;
    private readonly BlockScorer?[] _scorers;
    private readonly Dictionary<int, ExceptionDispatchInfo> _failures = [];
    private readonly bool[] _isWanted;
    private float[] _features = [];
    private int _count;
    private bool _isScored;

    /// <param name="mapper">The transformer.</param>
    /// <param name="input">Its input.</param>
    /// <param name="activeColumns">The columns that may be read.</param>
    /// <param name="waitsForGetters">Whether one is computed only after it has been read once. A prediction engine makes all active.</param>
    public ScoredBlock(
        RowMapper mapper,
        DataViewRow input,
        IEnumerable<DataViewSchema.Column> activeColumns,
        bool waitsForGetters
    )
    {
        _mapper = mapper;
        _isActive = new bool[mapper.OutputSchema.Count];
        foreach (DataViewSchema.Column column in activeColumns)
            _isActive[column.Index] = true;
        _reader = _isActive.AsSpan(mapper.InputSchema.Count).Contains(true)
            ? new FeatureReader(input, mapper.Features)
            : null;
        _results = [.. mapper.Outputs.Select(_ => Array.Empty<float>())];
        _isWanted = waitsForGetters ? new bool[mapper.Outputs.Length] : _isActive[mapper.InputSchema.Count..];
        _workers = new Workers(mapper.Settings.NumberOfThreads);
        _scorers = new BlockScorer?[_workers.Count];
    }

    public DataViewSchema Schema => _mapper.OutputSchema;

    /// <summary>Whether any new column was asked for.</summary>
    public bool HasWork => _reader is not null;

    private int Width => _mapper.Function.Slots.Width;

    public bool IsActive(DataViewSchema.Column column) => _isActive[column.Index];

    /// <summary>Empties the block and makes room for so many rows.</summary>
    public void Clear(int capacity)
    {
        _count = 0;
        _isScored = false;
        _failures.Clear();
        Buffers.Reserve(ref _features, capacity * Width);
    }

    /// <summary>Adds the input's current row. If that cannot be read, the error waits until its result is, and zeros stand in.</summary>
    public void ReadRow()
    {
        Span<float> cells = _features.AsSpan(_count * Width, Width);
        try
        {
            _reader!.ReadInto(_mapper.Function.Slots, cells);
        }
        catch (Exception failure)
        {
            _failures[_count] = ExceptionDispatchInfo.Capture(failure);
            cells.Clear();
        }
        _count++;
    }

    /// <summary>The getter of an active column.</summary>
    /// <param name="column">A column of the output schema.</param>
    /// <param name="passThrough">Makes the getter for an input column, given its index.</param>
    /// <param name="currentRow">Finds the row of the block that the caller is at.</param>
    public ValueGetter<TValue> GetGetter<TValue>(
        DataViewSchema.Column column,
        Func<int, Delegate> passThrough,
        Func<int> currentRow
    )
    {
        if (!IsActive(column))
            throw SchemaMapper.Inactive(column);
        int output = column.Index - _mapper.InputSchema.Count;
        Delegate getter =
            output < 0
                ? passThrough(column.Index)
                : _mapper.Outputs[output].CreateGetter(() => Result(output, currentRow()));
        return _mapper.Typed<TValue>(getter, column);
    }

    private ReadOnlySpan<float> Result(int output, int row)
    {
        if (_failures.Count > 0)
            _failures.GetValueOrDefault(row)?.Throw();
        if (!_isScored || !_isWanted[output])
        {
            _isScored = false;
            _isWanted[output] = true;
            ScoreAll();
            _isScored = true;
        }

        int width = _mapper.Outputs[output].Width;
        return _results[output].AsSpan(row * width, width);
    }

    private void ScoreAll()
    {
        for (int output = 0; output < _results.Length; output++)
            Buffers.Reserve(ref _results[output], _isWanted[output] ? _count * _mapper.Outputs[output].Width : 0);
        if (_count == 1)
            Score(Scorer(0), 0, 1);
        else
            ScoreInParallel();
    }

    private void ScoreInParallel()
    {
        const int BatchesPerThread = 4; // A thread with quick rows then takes over some of another's.
        int batch = Math.Clamp(_count / (BatchesPerThread * _workers.Count), 1, _mapper.Function.BatchSize);
        int taken = -1;
        _workers.For(
            (_count + batch - 1) / batch,
            () => Scorer(Interlocked.Increment(ref taken)),
            (item, scorer) => Score(scorer, item * batch, Math.Min(batch, _count - item * batch))
        );
    }

    private BlockScorer Scorer(int thread) => _scorers[thread] ??= _mapper.Function.CreateScorer(_mapper.Settings.Log);

    private void Score(BlockScorer scorer, int first, int count) =>
        scorer(
            _features.AsSpan(first * Width, count * Width),
            new ResultBlock(_results, _mapper.Outputs, first, count) { Threshold = _mapper.Settings.Threshold }
        );
}
