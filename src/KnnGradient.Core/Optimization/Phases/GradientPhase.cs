using KnnGradient.Lasso;
using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>
/// Measures the gradient in the active variables by a local Lasso fit to probes around the centre, a block of variables at
/// a time so that the fit's cost per evaluation is bounded. It also checks the inactive variables, all together.
/// </summary>
internal sealed class GradientPhase(SearchState state) : Phase(state)
{
    // A tiny probe is suspect at this many times the change that the last slopes predict.
    private const double SmoothOutlierRatio = 1000;

    // A wide probe is suspect at this many times the median change.
    private const double WideOutlierRatio = 12;

    // Probes that rise by fewer deviations of the noise than this are still too narrow to show curvature.
    private const double VisibleRise = 2;

    // However wide the probes, their shape may stretch this far. If it could only shrink, it would collapse.
    private const double SureStretch = 3;

    private readonly LassoSolver _solver = new();
    private readonly double[] _gradient = [.. state.Descent.Gradient];
    private readonly List<double> _rises = [];

    public override IEnumerable<Batch> Run()
    {
        int[] inactive = State.Inactive;
        double inactiveSlope = 0;
        int[][] blocks = [.. State.Active.Chunk(LocalSlope.BlockSize)];
        foreach ((int b, int[] block) in blocks.Index())
        {
            double[][] repeats =
                b == 0 && State.NoiseRegime == NoiseRegime.Noisy ? NoisePhase.Line(State, State.Centre, 2, Random) : [];
            double[][] ofBlock = Probes(block);
            double[][] together = b == blocks.Length - 1 && inactive.Length > 0 ? InactiveProbes(inactive) : [];
            var all = new Batch([.. repeats, .. ofBlock, .. together]);
            yield return all;

            var probes = new Batch(ofBlock) { Values = all.Values[repeats.Length..^together.Length] };
            if (repeats.Length > 0)
                TrackNoise(all.Values[0], all.Values[1]);
            foreach (Batch batch in RepeatOutlyingReadings(probes, OutlierLimit(block, probes.Values)))
                yield return batch;
            Fit(block, probes);
            inactiveSlope = together.Length > 0 ? InactiveSlope(all.Values[^together.Length..]) : 0;
        }

        Descent = Descent with
        {
            Gradient = _gradient,
            Rise = _rises.DefaultIfEmpty().Average(),
            Steepness = Steps.Length(_gradient),
        };
        Outcome = Conclude(inactiveSlope);
    }

    private Outcome Conclude(double inactiveSlope)
    {
        // The inactive variables now matter more than the active ones. Their slopes are missing from the secant origin, so it goes.
        double size = Steps.Length(LinePhase.Downhill(State));
        if (inactiveSlope > size / 2 && (Descent.LastStep.Length > 0 || size == 0))
        {
            Descent = Descent.WithoutSecantOrigin() with { LastStep = [] };
            return Outcome.NeedsVariables;
        }

        LearnCurvature();

        return size > 0 && double.IsFinite(size) ? Outcome.Done : Outcome.Stalled;
    }

    // Under noise, short steps add up until the gradient has changed by four deviations since the secant origin.
    private void LearnCurvature()
    {
        // A smaller change in the gradient could be noise, and would spoil the curvature.
        const double Deviations = 4;
        bool isNoisy = State.NoiseRegime == NoiseRegime.Noisy;
        CurvatureMemory memory = Descent.Memory.Copy();
        if (isNoisy && Descent.Rise < VisibleRise * State.Noise)
        {
            Descent = Descent.WithoutSecantOrigin();
            return;
        }
        if (Descent.SecantOrigin.Length > 0)
        {
            double[] step = Domain.Between(Descent.SecantOrigin, State.Centre);
            double[] change = [.. _gradient.Zip(Descent.OriginGradient, (now, before) => now - before)];
            double slopeNoise =
                State.Resolution
                / Descent.Radius
                / Math.Sqrt(2.0 * Math.Clamp(State.Active.Length, 1, LocalSlope.BlockSize));
            double riseNoise = isNoisy
                ? Deviations * slopeNoise * Steps.Length(State.Shaped(step, Descent.Shape.Unstretch))
                : 0;
            if (!memory.TryAdd(step, change, riseNoise) && isNoisy)
                return;
        }

        Descent = Descent with { Memory = memory, SecantOrigin = State.Centre, OriginGradient = _gradient };
    }

    // The reading that won the centre its place was lucky, so a fresh one replaces it, unless that is the odd one of the three.
    private void TrackNoise(double first, double second)
    {
        if (!double.IsFinite(first - second))
            return;

        double usual = Quantiles.LowerMedian([first, second, State.Value]);
        double largest = RunningNoise.LargestDeviation * State.Noise;
        State = State with
        {
            Value = Math.Abs(first - usual) <= largest ? first : usual,
            Noise = RunningNoise.After(State.Noise, first - second),
        };
    }

    private double OutlierLimit(int[] block, double[] values)
    {
        if (!IsPaired)
        {
            double radius = block.Max(State.RadiusOf);
            return SmoothOutlierRatio
                * (
                    State.Resolution
                    + radius * (Descent.Steepness + radius * double.MaxNumber(0, Descent.Memory.Stiffness))
                );
        }

        bool mayHaveOutliers = State.NoiseRegime == NoiseRegime.Noisy || State.Has(SearchFlags.Outliers);
        return mayHaveOutliers
            ? WideOutlierRatio
                * (State.Resolution + Quantiles.LowerMedian(values.Select(value => Math.Abs(value - State.Value))))
            : double.PositiveInfinity;
    }

    private double[][] Probes(int[] block)
    {
        if (IsPaired)
            return
            [
                .. Directions(block.Length)
                    .Select(Descent.Shape.Stretch)
                    .SelectMany(direction => Pair(block, direction)),
            ];

        double Inwards(int j, double sign) => Domain.Room(State.Centre[j], j, sign) < State.RadiusOf(j) ? -sign : sign;
        return Array.ConvertAll(block, j => Shifted([j], [Inwards(j, RandomSign())], side: 1));
    }

    private double InactiveWidening => IsPaired ? 3 : 10;

    private double[][] InactiveProbes(int[] inactive)
    {
        double[] radii = Array.ConvertAll(inactive, _ => InactiveWidening * RandomSign());
        return IsPaired ? Pair(inactive, radii) : [Shifted(inactive, radii, side: 1)];
    }

    // 0 if it is within three deviations of the noise.
    private double InactiveSlope(double[] values)
    {
        double change = Math.Abs(IsPaired ? (values[0] - values[1]) / 2 : values[0] - State.Value);
        return change > 3 * State.Resolution ? change / (InactiveWidening * Descent.Radius) : 0;
    }

    // Random and orthogonal, with entries of about 1: each probe informs every slope, and none interferes with another.
    private List<double[]> Directions(int count)
    {
        var directions = new GramSchmidt<double>(count);
        while (directions.Vectors.Count < count)
            directions.Add([.. Enumerable.Range(0, count).Select(_ => Random.NextGaussian())]);
        return directions.Vectors;
    }

    private double[][] Pair(int[] variables, double[] radii) =>
        [Shifted(variables, radii, side: 1), Shifted(variables, radii, side: -1)];

    private double[] Shifted(int[] variables, double[] radii, int side)
    {
        double[] point = [.. State.Centre];
        foreach ((int i, int j) in variables.Index())
            point[j] = Domain.Step(point[j], j, side * Balanced(radii[i] * State.RadiusOf(j), j));
        return point;
    }

    // A wide pair that a bound cuts on one side takes curvature for slope, so under noise both sides are cut alike.
    private double Balanced(double move, int j)
    {
        // On the bound itself, a one-sided probe of this share still shows whether to leave it.
        const double ShortestShare = 0.25;
        if (State.NoiseRegime != NoiseRegime.Noisy)
            return move;
        double room = Math.Min(Domain.Room(State.Centre[j], j, 1), Domain.Room(State.Centre[j], j, -1));
        return Math.CopySign(Math.Clamp(room, ShortestShare * Math.Abs(move), Math.Abs(move)), move);
    }

    // Each probe enters as a difference, with its opposite or with the centre, and again negated. That cancels
    // the intercept and, for pairs, all the curvature. A slope that no finite probe informs keeps its last value.
    private void Fit(int[] block, Batch probes)
    {
        double[][] points = probes.Points;
        double[] values = probes.Values;

        _rises.Add(values.Where(double.IsFinite).DefaultIfEmpty(State.Value).Average() - State.Value);

        double Change(int probe) => IsPaired ? values[2 * probe] - values[2 * probe + 1] : values[probe] - State.Value;
        double Run(int probe, int j) =>
            IsPaired ? points[2 * probe][j] - points[2 * probe + 1][j] : points[probe][j] - State.Centre[j];
        static double Sign(int row) => row % 2 == 0 ? 1 : -1;
        double[] units = Array.ConvertAll(block, j => Domain.Scales[j] * State.RadiusOf(j));
        double[][] offsets =
        [
            .. block.Select(
                (_, probe) => Descent.Shape.Unstretch([.. block.Select((j, c) => Run(probe, j) / units[c])])
            ),
        ];
        double[] changes = [.. Enumerable.Range(0, 2 * block.Length).Select(row => Sign(row) * Change(row / 2))];
        if (
            !LocalSlope.Load(
                _solver,
                changes,
                block.Length,
                (row, c) => Sign(row) * offsets[row / 2][c],
                out double unit
            )
        )
            return;

        // The penalty removes only what the noise could have made, and from tiny probes next to nothing.
        const double LargestSmoothPenalty = 1e-9;
        double noise = State.Resolution / unit / 2;
        _solver.Solve(
            IsPaired ? noise / Math.Sqrt(block.Length) : Math.Min(noise, LargestSmoothPenalty) / block.Length
        );
        double[] slopes = Descent.Shape.Slopes(_solver.Coefficients.ToArray());
        foreach ((int c, int j) in block.Index().Where(place => IsPaired || double.IsFinite(values[place.Index])))
        {
            double slope = slopes[c] * unit / State.RadiusOf(j);
            _gradient[j] = double.IsFinite(slope) ? slope : 0;
        }

        // At a bound a pair is lopsided, and its rise is mostly slope.
        if (
            Descent.Shape.IsActive
            && points.All(point => block.All(j => point[j] > Domain.Lower[j] && point[j] < Domain.Upper[j]))
        )
            Descent = Descent with
            {
                Shape = Descent.Shape.After(
                    offsets,
                    [.. values.Chunk(2).Select(pair => pair.Average() - State.Value)],
                    State.Noise,
                    Math.Max(SureStretch, Radii.Widest / Descent.Radius)
                ),
            };
    }
}
