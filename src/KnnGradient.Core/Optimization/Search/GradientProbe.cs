using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// Measures the gradient in the active variables by a local fit to probes around the centre, a block of variables at a
/// time so that the fit's cost per evaluation is bounded. The last batch also checks the resting variables together.
/// </summary>
internal sealed class GradientProbe(SearchState state)
{
    public const int BlockSize = 64;

    private int _first;
    private double _rise,
        _restingSlope,
        _lowestValue;
    private double[] _lowestPoint = state.Domain.Start;

    /// <summary>By how much the probes of a block lie above the centre on average, which measures curvature.</summary>
    public double Rise => _rise / Math.Max(1, (state.Active.Length + BlockSize - 1) / BlockSize);

    /// <summary>The size of the gradient in the resting variables; 0 if it is within the noise.</summary>
    public double RestingSlope => _restingSlope;

    public (double[] Point, double Value) Lowest => (_lowestPoint, _lowestValue);

    /// <summary>The standard deviation of each measured slope.</summary>
    public double SlopeNoise =>
        state.Resolution
        / state.Radius
        / (IsPaired ? Math.Sqrt(2.0 * Math.Clamp(state.Active.Length, 1, BlockSize)) : 1);

    /// <summary>The number of points in the batch that is out.</summary>
    public int BatchLength => Replicates + (Block.Length + (ChecksResting ? 1 : 0)) * (IsPaired ? 2 : 1);

    private bool IsPaired => state.Terrain != Terrain.Smooth;

    // Fresh values at the centre: the one that won it its place was lucky, and two of them track the noise.
    private int Replicates => state.Terrain == Terrain.Noisy && _first == 0 ? 2 : 0;

    private int[] Block => state.Active[_first..Math.Min(state.Active.Length, _first + BlockSize)];

    private bool ChecksResting => _first + BlockSize >= state.Active.Length && state.Resting.Length > 0;

    private double RestingWidening => IsPaired ? 3 : 10;

    public double[][] Begin()
    {
        (_rise, _restingSlope, _lowestValue) = (0, 0, double.PositiveInfinity);
        state.Gradient = [.. state.Gradient];
        return Probes();
    }

    /// <summary>The next block's probes, or null once the gradient is complete.</summary>
    public double[][]? Continue(double[][] points, double[] values)
    {
        for (int i = 0; i < values.Length; i++)
        {
            if (values[i] < _lowestValue)
                (_lowestPoint, _lowestValue) = (points[i], values[i]);
        }

        int replicates = Replicates,
            end = replicates + Block.Length * (IsPaired ? 2 : 1);
        if (replicates > 0 && double.IsFinite(values[0] - values[1]))
            (state.Value, state.Noise) = (
                values[0],
                Math.Sqrt(0.8 * state.Noise * state.Noise + 0.1 * Math.Pow(values[0] - values[1], 2))
            );
        Fit(points[replicates..end], values[replicates..end]);
        _rise += values[replicates..end].Where(double.IsFinite).DefaultIfEmpty(state.Value).Average() - state.Value;
        if (ChecksResting)
        {
            double change = Math.Abs(IsPaired ? (values[end] - values[end + 1]) / 2 : values[end] - state.Value);
            _restingSlope = change > 3 * state.Resolution ? change / (RestingWidening * state.Radius) : 0;
        }

        _first = _first + BlockSize < state.Active.Length ? _first + BlockSize : 0;
        return _first > 0 ? Probes() : null;
    }

    public void Transfer(Archive archive)
    {
        archive.Count(ref _first, state.Active.Length);
        archive.Value(ref _rise);
        archive.Value(ref _restingSlope);
        archive.Value(ref _lowestValue);
        archive.Array(ref _lowestPoint, state.Domain.Count);
        ModelReader.Check(state.Domain.Contains(_lowestPoint), "the lowest probe");
    }

    private double[][] Probes()
    {
        var points = new List<double[]>();
        int[] block = Block;
        if (Replicates > 0)
            points.AddRange([state.Centre, Shifted(state.Active, i => 1e-6 * state.Sign(), 1)]);

        if (IsPaired)
        {
            foreach (double[] direction in Directions(block.Length).Select(state.Shape.Stretch))
                AddPair(block, i => direction[i]);
        }
        else
        {
            foreach ((int j, double sign) in block.Select(j => (j, state.Sign())))
                points.Add(
                    Shifted([j], _ => state.Domain.Room(state.Centre[j], j, sign) < state.RadiusOf(j) ? -sign : sign, 1)
                );
        }

        if (ChecksResting)
        {
            int[] resting = state.Resting;
            double[] steps = Array.ConvertAll(resting, _ => RestingWidening * state.Sign());
            if (IsPaired)
                AddPair(resting, i => steps[i]);
            else
                points.Add(Shifted(resting, i => steps[i], 1));
        }

        return [.. points];

        void AddPair(int[] variables, Func<int, double> radii) =>
            points.AddRange([Shifted(variables, radii, 1), Shifted(variables, radii, -1)]);
    }

    // Random and orthogonal, with entries of about 1: each probe informs every slope, and none interferes with another.
    private List<double[]> Directions(int count)
    {
        var directions = new List<double[]>();
        while (directions.Count < count)
        {
            double[] next = [.. Enumerable.Range(0, count).Select(_ => state.Random.NextGaussian())];
            foreach (double[] earlier in directions)
                ShortVectors.AddScaled(earlier, -ShortVectors.Dot(earlier, next) / count, next);
            double scale = Math.Sqrt(count / ShortVectors.Dot(next, next));
            directions.Add(Array.ConvertAll(next, value => value * scale));
        }

        return directions;
    }

    private double[] Shifted(int[] variables, Func<int, double> radii, int side)
    {
        double[] point = [.. state.Centre];
        foreach ((int i, int j) in variables.Index())
            point[j] = state.Domain.Step(point[j], j, side * radii(i) * state.RadiusOf(j));
        return point;
    }

    // Each probe enters as a difference, with its opposite or with the centre, and again negated. That cancels
    // the intercept and, for pairs, all the curvature. A slope that no finite probe informs keeps its last value.
    private void Fit(double[][] points, double[] values)
    {
        int[] block = Block;
        double Change(int probe) => IsPaired ? values[2 * probe] - values[2 * probe + 1] : values[probe] - state.Value;
        double[][] offsets =
        [
            .. Enumerable
                .Range(0, block.Length)
                .Select(probe =>
                    state.Shape.Unstretch(
                        Array.ConvertAll(block, j =>
                            (
                                IsPaired
                                    ? points[2 * probe][j] - points[2 * probe + 1][j]
                                    : points[probe][j] - state.Centre[j]
                            ) / (state.Domain.Scales[j] * state.RadiusOf(j))
                        )
                    )
                ),
        ];
        double[] changes =
        [
            .. Enumerable.Range(0, 2 * block.Length).Select(row => (row % 2 == 0 ? 1 : -1) * Change(row / 2)),
        ];
        if (
            !LocalSlope.Load(
                state.Solver,
                changes,
                block.Length,
                (row, c) => (row % 2 == 0 ? 1 : -1) * offsets[row / 2][c],
                out double unit
            )
        )
            return;

        // The penalty removes only what the noise could have made.
        state.Solver.Solve(
            IsPaired
                ? 0.5 * state.Resolution / unit / Math.Sqrt(block.Length)
                : Math.Min(0.5 * state.Resolution / unit, 1e-9) / block.Length
        );
        double[] slopes = state.Shape.Slopes(state.Solver.Coefficients.ToArray());
        for (int c = 0; c < block.Length; c++)
        {
            if (IsPaired || double.IsFinite(values[c]))
                state.Gradient[block[c]] =
                    slopes[c] * unit / state.RadiusOf(block[c]) is var slope && double.IsFinite(slope) ? slope : 0;
        }

        // At a bound a pair is lopsided, and its rise is mostly slope.
        if (
            state.Shape.IsActive
            && points.All(point => block.All(j => point[j] > state.Domain.Lower[j] && point[j] < state.Domain.Upper[j]))
        )
            state.Shape.Learn(
                offsets,
                [.. values.Chunk(2).Select(pair => pair.Average() - state.Value)],
                state.Noise,
                0.5 / state.Radius
            );
    }
}
