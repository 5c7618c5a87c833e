using KnnGradient.Lasso;
using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// The paper's Algorithm 3: fit the gradient at the best point to its nearest evaluations, step, draw a batch around
/// where the step lands, and repeat.
/// </summary>
internal sealed class PaperDescent(Domain domain, PaperDescentOptions options, int seed) : Strategy
{
    // The paper keeps every evaluation, but the search has long left older ones behind.
    private const int Window = 4096;

    // Bounds the window's memory with many variables.
    private const int MostCells = 20_000_000;

    private readonly SeededRandom _random = new(seed);
    private readonly LassoSolver _solver = new();
    private readonly List<double[]> _points = [];
    private double[] _values = [];
    private double[] _velocity = new double[domain.Count];
    private double[] _best = domain.Start;
    private double[] _settled = domain.Start;
    private double _bestValue = double.PositiveInfinity;
    private double _settledValue = double.NaN;
    private bool _isNoisy;

    public override (double[] Point, double Value)? Settled =>
        _isNoisy && double.IsFinite(_settledValue) ? (_settled, _settledValue) : null;

    public static void WriteOptions(ModelWriter writer, PaperDescentOptions options)
    {
        writer.WriteArray<int>([options.BatchSize, options.NumberOfNeighbors ?? -1]);
        writer.WriteArray<double>([
            options.StepSize,
            options.Momentum,
            options.SamplingDeviation,
            options.GradientClip,
            options.Lambda ?? -1,
        ]);
    }

    public static PaperDescentOptions ReadOptions(ModelReader reader)
    {
        int[] counts = reader.ReadArray<int>(2);
        double[] numbers = reader.ReadArray<double>(5);
        ModelReader.Check(
            counts[0] is >= 2 and <= 4096 && counts[1] is -1 or >= 2 && numbers[..4].All(number => number >= 0),
            "a setting"
        );
        return new PaperDescentOptions
        {
            BatchSize = counts[0],
            NumberOfNeighbors = counts[1] < 0 ? null : counts[1],
            StepSize = numbers[0],
            Momentum = numbers[1],
            SamplingDeviation = numbers[2],
            GradientClip = numbers[3],
            Lambda = numbers[4] >= 0 ? numbers[4] : null,
        };
    }

    // The start is evaluated twice, which shows whether the objective is noisy.
    public override double[][] Begin(Observation[] earlier) => [domain.Start, domain.Start, .. Draw(domain.Start)];

    public override double[][] Continue(Observation[] batch, Observation[] spares)
    {
        double[][] points = Array.ConvertAll(batch, seen => seen.Point);
        double[] values = Array.ConvertAll(batch, seen => seen.Value);
        _isNoisy |= _points.Count == 0 && Math.Abs(values[0] - values[1]) > 0;
        Remember(points, values);
        double[] gradient = Gradient();
        double[] step = new double[domain.Count];
        for (int j = 0; j < step.Length; j++)
        {
            double descent = -options.StepSize * Math.Clamp(gradient[j], -options.GradientClip, options.GradientClip);
            _velocity[j] = options.Momentum * _velocity[j] + descent;
            step[j] = options.Momentum * _velocity[j] + descent;
        }

        return Draw(domain.Step(_best, step));
    }

    public static PaperDescent Read(ModelReader reader, Domain domain, PaperDescentOptions options, int pendingCount)
    {
        var descent = new PaperDescent(domain, options, seed: 0);
        descent._random.State = reader.Read<ulong>();
        descent._points.AddRange(reader.ReadVectors(domain.Count));
        descent._values = reader.ReadArray<double>(descent._points.Count);
        descent._velocity = reader.ReadArray<double>(domain.Count);
        descent._best = reader.ReadArray<double>(domain.Count);
        descent._bestValue = reader.Read<double>();
        descent._settled = reader.ReadArray<double>(domain.Count);
        descent._settledValue = reader.Read<double>();
        descent._isNoisy = reader.ReadBoolean();
        ModelReader.Check(
            domain.Contains(descent._best) && domain.Contains(descent._settled) && pendingCount >= options.BatchSize,
            "the paper's search"
        );
        return descent;
    }

    /// <summary>Layout: the random state, the past points and their values, the velocity, the best and the settled point each with its value, whether there is noise.</summary>
    public override void Write(ModelWriter writer)
    {
        writer.Write(_random.State);
        writer.WriteVectors(_points);
        writer.WriteArray<double>(_values);
        writer.WriteArray<double>(_velocity);
        writer.WriteArray<double>(_best);
        writer.Write(_bestValue);
        writer.WriteArray<double>(_settled);
        writer.Write(_settledValue);
        writer.Write(_isNoisy);
    }

    private double[][] Draw(double[] centre) =>
        [
            .. Enumerable
                .Range(0, options.BatchSize)
                .Select(_ =>
                    domain.Step(
                        centre,
                        Array.ConvertAll(centre, _ => _random.NextGaussian()),
                        options.SamplingDeviation
                    )
                ),
        ];

    private void Remember(double[][] points, double[] values)
    {
        for (int i = 0; i < points.Length; i++)
        {
            if (values[i] < _bestValue)
                (_best, _bestValue) = (points[i], values[i]);
        }

        _points.AddRange(points);
        int excess = Math.Max(0, _points.Count - Math.Max(points.Length, Math.Min(Window, MostCells / domain.Count)));
        _points.RemoveRange(0, excess);
        _values = [.. _values.Concat(values).Skip(excess)];
    }

    private double[] Gradient()
    {
        int count = options.NumberOfNeighbors ?? Math.Max(options.BatchSize, 2 * domain.Count);
        int[] near =
        [
            .. Enumerable
                .Range(0, _points.Count)
                .Where(i => double.IsFinite(_values[i]))
                .OrderBy(i => Distance(_points[i]))
                .Take(count),
        ];
        double[][] offsets = Array.ConvertAll(near, i => domain.Between(_best, _points[i]));
        if (
            !LocalSlope.Load(
                _solver,
                Array.ConvertAll(near, i => _values[i]),
                domain.Count,
                (i, j) => offsets[i][j],
                out double unit
            )
        )
            return new double[domain.Count];
        _solver.Solve(options.Lambda / unit ?? _solver.LargestLambda() / 100, LassoSolver.Rough);
        double[] gradient = [.. _solver.Coefficients.ToArray().Select(slope => slope * unit)];

        // The fit averages the noise away, so its lowest neighbour is a fairer answer than the lowest value.
        int lowest = near[Enumerable.Range(0, near.Length).MinBy(i => ShortVectors.Dot(offsets[i], gradient))];
        _settled = _points[lowest];
        _settledValue = _values[lowest];
        return gradient;
    }

    private double Distance(double[] point)
    {
        double largest = 0;
        for (int j = 0; j < point.Length; j++)
            largest = double.MaxNative(largest, Math.Abs(point[j] - _best[j]) / domain.Scales[j]);
        return largest;
    }
}
