using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;

namespace KnnGradient.Optimization.Bayesian;

/// <summary>
/// Bayesian optimisation in a box: a Latin hypercube, and then an <see cref="Acquisition"/>. It keeps no state. Its choices
/// follow from the evaluations so far, so these may arrive in any order.
/// </summary>
/// <param name="domain">The domain as it is searched.</param>
/// <param name="evaluated">The points so far, oldest first, with their values.</param>
internal sealed class BayesianSearch(Domain domain, Observation[] evaluated)
{
    /// <summary>The model is fitted to this many evaluations at most, since its time grows with their cube.</summary>
    public const int MostEvaluations = 200;

    /// <summary>In more variables, a few hundred points say too little.</summary>
    public const int MostVariables = 32;

    // The space-filling start has this many points, and one more for every two variables.
    private const int FewestFirstPoints = 5;

    // Only a repeat can tell noise from roughness. One is spent, after this many evaluations, if the model sees this much of either.
    private const int FewestBeforeRepeat = 20;
    private const double SuspectNoiseShare = 0.1;

    // Under constraints, evaluations crowd at an edge, where even slight noise decides between them.
    private const double SuspectConstrainedShare = 0.01;

    // A repeat moves each continuous variable by this many scales, so that no caller sees the same point twice.
    private const double Nudge = 1e-9;

    // Readings that close together differ by less than this share of the values' spread, unless there is noise.
    private const double SmallestNoiseShare = 1e-3;

    private readonly Observation[] _finite = Array.FindAll(evaluated, seen => double.IsFinite(seen.Value));

    /// <summary>The outputs in which a repeat has shown noise: 0 for the value, and from 1 for the constraints.</summary>
    public int[] NoisyOutputs() =>
        [
            .. (
                from pair in Repeats()
                from output in Enumerable.Range(0, pair.First.Outputs.Length)
                where
                    Math.Abs(pair.First.Outputs[output] - pair.Second.Outputs[output])
                    > SmallestNoiseShare * SpreadOf(output)
                select output
            ).Distinct(),
        ];

    public static bool CanRun(Domain domain) =>
        domain.Free is { Length: > 0 and <= MostVariables } free && free.All(domain.IsBoxed);

    /// <summary>The number of points that are chosen before there is a model, the start included.</summary>
    public static int FirstPointCount(Domain domain) => FewestFirstPoints + domain.Free.Length / 2;

    /// <summary>Of too many evaluations, the best half and then the latest.</summary>
    public static Observation[] Used(Observation[] all) =>
        all.Length <= MostEvaluations
            ? all
            :
            [
                .. all.Where(seen => seen.IsComplete)
                    .OrderBy(seen => seen.Rank)
                    .Take(MostEvaluations / 2)
                    .Union(Enumerable.Reverse(all))
                    .Take(MostEvaluations),
            ];

    /// <summary>
    /// If a repeat has shown noise, the feasible evaluation that the model thinks best, with the model's value if that is noisy; otherwise null.
    /// A noisy constraint may have held by luck, so those come first where its model agrees.
    /// </summary>
    public Observation? Settle()
    {
        bool IsCandidate(Observation seen) => seen.IsFeasible && domain.Admits(seen.Point);
        Observation[] used = Used(_finite);
        int[] noisy = NoisyOutputs();
        if (noisy.Length == 0 || !used.Any(IsCandidate))
            return null;
        double[][] points = Array.ConvertAll(used, seen => seen.Point);
        var box = new Box(domain, points);
        ValueModel model = ValueModel.Fit(box, points, Array.ConvertAll(used, seen => seen.Value));
        ConstraintModel[] constraints =
        [
            .. ConstraintModel.OfConstraints(box, used).Where((_, c) => noisy.Contains(c + 1)),
        ];
        return used.Zip(model.Surrogate.Predict(points), (seen, guess) =>
                noisy.Contains(0) ? seen with { Value = model.Restore(guess.Mean) } : seen
            )
            .Where(IsCandidate)
            .MinBy(seen => (constraints.Count(constraint => constraint.Chances([seen.Point])[0] < 0.5), seen.Value));
    }

    /// <summary>New points, each chosen as if those before it were under way. Fewer if the box has no more.</summary>
    /// <param name="count">How many.</param>
    /// <param name="pending">The points that are under way.</param>
    /// <param name="taken">The points that may not be chosen. The new ones are added.</param>
    /// <param name="seed">The search's seed.</param>
    /// <param name="firstId">The number of points that were asked for before, or evaluated elsewhere.</param>
    public List<double[]> Propose(int count, double[][] pending, HashSet<double[]> taken, int seed, int firstId)
    {
        var box = new Box(domain, [.. evaluated.Select(observed => observed.Point), .. pending]);
        double[][] first = [domain.Start, .. box.LatinHypercube(FirstPointCount(domain) - 1, new SeededRandom(seed))];
        var random = new SeededRandom(seed, stream: firstId + 1);

        // Values that hardly differ say nothing, unless there are failures or constraints to learn from.
        bool hasLimits = _finite.Length > 0 && (_finite.Length < evaluated.Length || _finite[0].Constraints.Length > 0);
        bool hasModel =
            firstId + count > first.Length && (hasLimits || _finite.DistinctBy(seen => seen.Value).Skip(2).Any());
        Acquisition? acquisition = hasModel ? new Acquisition(box, Used(evaluated)) : null;
        acquisition?.Await(pending[..Math.Min(pending.Length, MostEvaluations)]);
        List<double[]> chosen = NeedsRepeat(acquisition, pending) ? [Nudged(acquisition!.Best)] : [];
        while (chosen.Count < count)
        {
            int id = firstId + chosen.Count;
            bool isModelled = acquisition is not null && id >= first.Length && chosen.Count < MostEvaluations;
            double[]? point =
                id < first.Length ? first[id]
                : isModelled ? acquisition!.Choose(candidate => !taken.Contains(candidate), random)
                : _finite.Length == 0 && evaluated.Length > 0
                    ? box.FarFrom(
                        [
                            .. Used(evaluated).Select(seen => seen.Point),
                            .. pending.Concat(chosen).Take(MostEvaluations),
                        ],
                        random
                    )
                : null;

            // Evaluations from elsewhere may hold a first point already. Only among whole numbers is there a next one.
            if (point is null || (taken.Contains(point) && double.IsInfinity(domain.PointCount)))
                point = box.At(_ => random.NextDouble());
            if (Unused(point, taken) is not { } unused)
                break;
            chosen.Add(unused);
            taken.Add(unused);
            if (chosen.Count < Math.Min(count, MostEvaluations))
                acquisition?.Await([unused]);
        }

        return chosen;
    }

    private bool NeedsRepeat(Acquisition? acquisition, double[][] pending)
    {
        if (acquisition is null || evaluated.Length < FewestBeforeRepeat || Repeats().Any())
            return false;
        return evaluated[0].Constraints.Length == 0
            ? acquisition.NoiseShare > SuspectNoiseShare && pending.Length == 0
            : acquisition.NoiseShare > SuspectConstrainedShare
                && !pending.Contains(Nudged(acquisition.Best), PointComparer.Instance);
    }

    private double[] Nudged(double[] point) =>
        [.. point.Select((value, j) => domain.Step(value, j, domain.Room(value, j, 1) > Nudge ? Nudge : -Nudge))];

    private double SpreadOf(int output)
    {
        double[] readings = [.. evaluated.Select(seen => seen.Outputs[output]).Where(double.IsFinite)];
        return Quantiles.Of(readings, 0.5) - Quantiles.Of(readings, 0);
    }

    // The two readings of each repeat.
    private IEnumerable<(Observation First, Observation Second)> Repeats() =>
        from later in evaluated.Index()
        let repeat = later.Item.Point
        from earlier in evaluated.Take(later.Index)
        where
            repeat
                .Index()
                .All(coordinate =>
                    Math.Abs(coordinate.Item - earlier.Point[coordinate.Index])
                    <= 2 * Nudge * domain.Scales[coordinate.Index]
                )
        select (earlier, later.Item);

    // The point or, among whole numbers, the next that is not taken, counting as an odometer does. Null if all are.
    private double[]? Unused(double[] point, HashSet<double[]> taken)
    {
        point = [.. point];
        for (int turn = 0; turn <= taken.Count; turn++)
        {
            if (!taken.Contains(point))
                return point;
            foreach (int j in domain.Free.Where(domain.IsInteger))
            {
                point[j] = point[j] < domain.Upper[j] ? point[j] + 1 : domain.Lower[j];
                if (point[j] > domain.Lower[j])
                    break;
            }
        }

        return null;
    }
}
