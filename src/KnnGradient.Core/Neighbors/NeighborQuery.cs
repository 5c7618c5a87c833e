using System.Runtime.CompilerServices;
using KnnGradient.Numerics;

namespace KnnGradient.Neighbors;

/// <summary>
/// One search: its point, the candidates an index offers, and then the exact neighbours in (distance, row) order.
/// An index offers every row whose approximate cost is within <see cref="Threshold"/>. The threshold allows for the
/// worst rounding error, and exact costs settle the rest, so the result does not depend on the index.
/// </summary>
internal sealed class NeighborQuery
{
    /// <summary>The room that <see cref="Costs"/> and <see cref="Candidates"/> always have past <see cref="CandidateCount"/>.</summary>
    public const int Headroom = 128;

    // The relative rounding error of a Single.
    private const double Epsilon = 1.0 / (1 << 23);

    private readonly PointSpace _space;
    private readonly float[] _point;
    private readonly NeighborSorter _sorter = new();
    private float[] _costs = [];
    private int[] _candidates = [];
    private double[] _exact = [];
    private ulong[]? _keys;
    private ulong _skippedKey;
    private int[]? _groups;
    private int _skippedGroup;
    private int _wanted;
    private int _skippedRow;
    private int _compactAt;
    private int _mostCandidates;
    private float _guess;
    private bool _isMoved;
    private double _relativeSlack;
    private double _absoluteSlack;

    public NeighborQuery(PointSpace space)
    {
        _space = space;
        _point = new float[space.Width];
        Coordinates = new float[space.Dimension];
    }

    /// <summary>The neighbours, nearest first, once the search is finished.</summary>
    public ReadOnlySpan<int> Rows => _candidates.AsSpan(0, CandidateCount);

    /// <summary>The exact cost of each of <see cref="Rows"/>.</summary>
    public ReadOnlySpan<double> ExactCosts => _exact.AsSpan(0, CandidateCount);

    public ReadOnlySpan<float> Point => _point;

    public float[] Coordinates { get; }

    public double SquaredLength { get; private set; }

    public float Threshold { get; private set; }

    public float[] Costs => _costs;

    public int[] Candidates => _candidates;

    public int CandidateCount { get; private set; }

    public static NeighborQuery[] Create(PointSpace space, int count) =>
        [.. Enumerable.Range(0, count).Select(_ => new NeighborQuery(space))];

    /// <summary>Begins a search for <paramref name="count"/> neighbours, or as many as there are.</summary>
    /// <param name="point">Where to search.</param>
    /// <param name="count">How many neighbours to find.</param>
    /// <param name="skippedRow">A row to leave out, or -1.</param>
    public void Start(ReadOnlySpan<float> point, int count, int skippedRow = -1)
    {
        point.CopyTo(_point);
        _wanted = Math.Min(count, _space.RowCount);
        _skippedRow = skippedRow;
        _keys = null;
        _isMoved = false;
        _groups = null;
        SquaredLength = _space.Project(point, Coordinates);
        _mostCandidates = 2 * _wanted + 32;
        Buffers.Reserve(ref _costs, _mostCandidates + Headroom);
        Buffers.Reserve(ref _candidates, _mostCandidates + Headroom);
        Buffers.Reserve(ref _exact, _mostCandidates + Headroom);
    }

    /// <summary>Also leaves out each row at the point itself whose entry in <paramref name="keys"/> is <paramref name="key"/>.</summary>
    public void SkipMatches(ulong key, ulong[] keys)
    {
        _skippedKey = key;
        _keys = keys;
    }

    /// <summary>Also leaves out each row, wherever it is, whose entry in <paramref name="groups"/> is <paramref name="group"/>.</summary>
    public void SkipGroup(int group, int[] groups)
    {
        _skippedGroup = group;
        _groups = groups;
    }

    /// <summary>Begins a search elsewhere that leaves out the same rows as <paramref name="other"/>.</summary>
    public void StartLike(NeighborQuery other, ReadOnlySpan<float> point, int count)
    {
        Start(point, count, other._skippedRow);
        _skippedKey = other._skippedKey;
        _keys = other._keys;
        _isMoved = true;
        _skippedGroup = other._skippedGroup;
        _groups = other._groups;
    }

    /// <summary>Forgets any candidates, as an index begins its search.</summary>
    /// <param name="fromInnerProducts">How the index computes costs, which sets the rounding error to allow for.</param>
    /// <param name="guessing">Whether rows come in an order unrelated to their distance, so that the threshold may run ahead of them.</param>
    public void Reset(bool fromInnerProducts, bool guessing)
    {
        CandidateCount = 0;
        Threshold = float.MaxValue;
        _guess = float.MaxValue;
        _compactAt = guessing ? Math.Min(48, _mostCandidates) : _wanted;

        // Coordinates carry a relative error of epsilon, and a row at distance d has length at most |q| + d.
        // Cancellation in |x|² - 2 x·q + |q|² is what makes the first bound the loosest.
        double terms = _space.Dimension + 8;
        (_relativeSlack, _absoluteSlack) =
            _space.Metric == DistanceMetric.Chebyshev ? (4 * Epsilon, 2 * Epsilon * Math.Sqrt(SquaredLength))
            : fromInnerProducts ? (3 * terms * Epsilon, 4 * terms * Epsilon * SquaredLength)
            : (terms * Epsilon + 1e-4, 4e4 * Epsilon * Epsilon * SquaredLength);

        // Below this, single precision underflows.
        _absoluteSlack += 1e-36;
    }

    /// <summary>Takes the candidates that the index wrote in place.</summary>
    /// <param name="count">The new number of candidates.</param>
    /// <param name="searchedShare">The share of the rows seen so far when guessing, otherwise 1.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Offered(int count, float searchedShare = 1)
    {
        CandidateCount = count;
        if (count >= _compactAt)
            Compact(searchedShare);
    }

    /// <summary>Offers rows that coincide, given in ascending order: only the first few can be neighbours.</summary>
    public void OfferTied(ReadOnlySpan<int> rows, float cost)
    {
        int taken = 0;
        foreach (int row in rows)
        {
            if (IsSkipped(row))
                continue;
            _costs[CandidateCount] = cost;
            _candidates[CandidateCount] = row;
            Offered(CandidateCount + 1);
            if (++taken == _wanted)
                return;
        }
    }

    /// <summary>Settles the neighbours. Returns false if a guessed threshold may have hidden one; the search must then restart.</summary>
    public bool Finish()
    {
        if (Trim(_wanted) > _guess)
            return false;
        Settle();
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Compact(float searchedShare)
    {
        // The number of true neighbours among the rows seen is binomial: keep its mean and three deviations more.
        float expected = searchedShare * _wanted;
        int keep = Math.Min(_wanted, (int)(expected + 3 * MathF.Sqrt(expected) + 4));
        float limit = Trim(keep);
        Threshold = Math.Min(Threshold, limit);
        if (keep < _wanted)
            _guess = Math.Min(_guess, limit);

        // Ties and near-ties that approximate costs cannot separate.
        if (CandidateCount >= (_wanted + _mostCandidates) / 2)
        {
            Settle();
            double unit = _space.Metric == DistanceMetric.Euclidean ? _space.Unit * _space.Unit : _space.Unit;
            for (int i = 0; i < CandidateCount; i++)
                _costs[i] = (float)Math.Min(_exact[i] / unit, float.MaxValue);
            Threshold = Math.Min(Threshold, Widen(_costs[CandidateCount - 1]));
        }

        _compactAt = Math.Min(_mostCandidates, CandidateCount + Math.Max(CandidateCount / 2, 16));
    }

    // Drops the candidates that cannot be among the nearest few, and returns the approximate cost above which no row can be.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private float Trim(int keep)
    {
        DropSkipped();
        if (CandidateCount < keep)
            return float.MaxValue;
        Span<float> costs = _costs.AsSpan(0, CandidateCount);
        Span<int> candidates = _candidates.AsSpan(0, CandidateCount);
        float limit = Widen(CostSelection.Cutoff(costs, keep));
        int kept = 0;
        for (int i = 0; i < costs.Length; i++)
        {
            float cost = costs[i];
            costs[kept] = cost;
            candidates[kept] = candidates[i];
            kept += cost <= limit ? 1 : 0;
        }

        CandidateCount = kept;
        return limit;
    }

    // One slack covers the error of the cost given, the other that of a row compared with it.
    private float Widen(float cost)
    {
        // Far outside the data, coordinates were cut short and approximate costs mean nothing.
        if (SquaredLength > 1e28)
            return float.MaxValue;
        return (float)Math.Min((Math.Max(cost, 0) + 2 * _absoluteSlack) * (1 + 3 * _relativeSlack), float.MaxValue);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void DropSkipped()
    {
        if (_skippedRow < 0 && _keys is null && _groups is null)
            return;

        // Looking up a key is a cache miss, and only rows at distance 0 can match.
        float nearby = _isMoved || _groups is not null ? float.MaxValue : Widen(0);
        for (int i = CandidateCount - 1; i >= 0; i--)
        {
            if (_candidates[i] == _skippedRow || (_costs[i] <= nearby && IsSkipped(_candidates[i])))
                (_costs[i], _candidates[i]) = (_costs[--CandidateCount], _candidates[CandidateCount]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool IsSkipped(int row) =>
        row == _skippedRow
        || (_keys is not null && _keys[row] == _skippedKey)
        || (_groups is not null && _groups[row] == _skippedGroup);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Settle()
    {
        Span<double> exact = _exact.AsSpan(0, CandidateCount);
        _space.Prefetch(Rows);
        for (int i = 0; i < exact.Length; i++)
            exact[i] = _space.Cost(_point, _candidates[i]);
        _sorter.Sort(exact, _candidates.AsSpan(0, CandidateCount));
        CandidateCount = Math.Min(CandidateCount, _wanted);
    }
}
