namespace KnnGradient.Optimization.Search;

/// <summary>
/// Looks for a good step along a descent direction, one evaluation at a time, from the parabola through the centre's
/// value, the slope there and the latest trial. Steps bend along the bounds.
/// </summary>
internal sealed class LineSearch(SearchState state)
{
    private const int MostTrials = 12;

    private double[] _direction = new double[state.Domain.Count];
    private double _length,
        _bestLength,
        _bestValue,
        _tooFar;
    private int _trials;

    /// <summary>The multiple of the direction that was accepted; 0 if none was.</summary>
    public double Length => _bestLength;

    public double Value => _bestValue;

    public double[] Point => At(_bestLength);

    public double[][] Begin(double[] direction)
    {
        (_direction, _length, _bestLength, _bestValue, _tooFar, _trials) = (
            direction,
            1,
            0,
            state.Value,
            double.PositiveInfinity,
            0
        );
        return [At(1)];
    }

    /// <summary>The next trial, or null when the search is over.</summary>
    public double[][]? Continue(double value)
    {
        double promised = -ShortVectors.Dot(state.Gradient, state.Domain.Between(state.Centre, At(_length))),
            gained = state.Value - value;
        double noise = state.Terrain == Terrain.Noisy ? 3 * state.Noise : 0;

        // A step whose gain the noise would hide is taken on the gradient's word, unless it is plainly worse.
        bool isBlind = promised < 2 * noise;
        bool isBetter = isBlind && _bestLength == 0 ? gained > -noise : value < _bestValue;
        if (isBetter)
            (_bestLength, _bestValue) = (_length, value);
        else if (_length > _bestLength)
            _tooFar = _length;
        if (++_trials == MostTrials || (isBetter && isBlind) || (!isBetter && _bestLength > 0))
            return null;

        // The parabola's minimum, as a multiple of this trial.
        double ratio =
            double.IsNaN(gained) ? 0.3
            : gained < promised ? promised / (2 * (promised - gained))
            : double.PositiveInfinity;
        if (!isBetter)
            ratio = Math.Clamp(ratio, 0.1, 0.5);
        else if (Math.Abs(Math.Log(ratio)) < Tolerance || gained * Math.Pow(ratio - 1, 2) < noise || !(promised > 0))
            return null;
        double next = Math.Min(_length * Math.Min(ratio, _trials > 3 ? 8 : 2.5), (_length + _tooFar) / 2);
        if (!double.IsFinite(next) || At(next).AsSpan().SequenceEqual(isBetter ? Point : state.Centre))
            return null;
        return [At(_length = next)];
    }

    public void Transfer(Archive archive)
    {
        archive.Array(ref _direction, state.Domain.Count);
        archive.Value(ref _length);
        archive.Value(ref _bestLength);
        archive.Value(ref _bestValue);
        archive.Value(ref _tooFar);
        archive.Count(ref _trials, MostTrials);
    }

    // The dearer a gradient, the more it pays to get the step right before measuring the next.
    private double Tolerance => Math.Clamp(2.0 / Math.Max(1, state.Active.Length), 0.1, 0.7);

    private double[] At(double length) => state.Domain.Step(state.Centre, _direction, length);
}
