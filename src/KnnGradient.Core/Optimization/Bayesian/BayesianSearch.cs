using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;

namespace KnnGradient.Optimization.Bayesian;

/// <summary>
/// Bayesian optimisation in a box: a Latin hypercube, and then an <see cref="Acquisition"/>. It keeps no state. Its choices
/// follow from the evaluations so far, so these may arrive in any order.
/// </summary>
/// <param name="domain">The domain as it is searched.</param>
/// <param name="evaluated">The points so far, oldest first, with their values.</param>
internal sealed class BayesianSearch(Domain domain, (double[] Point, double Value)[] evaluated)
{
    /// <summary>The model is fitted to this many evaluations at most, since its time grows with their cube.</summary>
    public const int MostEvaluations = 200;

    // In more variables, a few hundred points say too little.
    private const int MostVariables = 32;

    // The space-filling start has this many points, and one more for every two variables.
    private const int FewestFirstPoints = 5;

    // Only a repeat can tell noise from roughness. One is spent, after this many evaluations, if the model sees this much of either.
    private const int FewestBeforeRepeat = 20;
    private const double SuspectNoiseShare = 0.1;

    // A repeat moves each continuous variable by this many scales, so that no caller sees the same point twice.
    private const double Nudge = 1e-9;

    // Readings that close together differ by less than this share of the values' spread, unless there is noise.
    private const double SmallestNoiseShare = 1e-3;

    private readonly (double[] Point, double Value)[] _finite = Array.FindAll(evaluated, own =>
        double.IsFinite(own.Value)
    );

    public static bool CanRun(Domain domain) =>
        domain.Free is { Length: > 0 and <= MostVariables } free && free.All(domain.IsBoxed);

    /// <summary>The number of points that are chosen before there is a model, the start included.</summary>
    public static int FirstPointCount(Domain domain) => FewestFirstPoints + domain.Free.Length / 2;

    /// <summary>If a repeat has shown noise, the point that the model thinks best, and its value there; otherwise null.</summary>
    public (double[] Point, double Value)? Settle()
    {
        double spread =
            Quantiles.Of(_finite.Select(own => own.Value), 0.5) - Quantiles.Of(_finite.Select(own => own.Value), 0);
        if (!RepeatGaps().Any(gap => gap > SmallestNoiseShare * spread))
            return null;
        (double[] Point, double Value)[] used = Used(_finite);
        double[][] points = Array.ConvertAll(used, own => own.Point);
        ValueModel model = ValueModel.Fit(new Box(domain, points), points, Array.ConvertAll(used, own => own.Value));
        return points
            .Zip(model.Surrogate.Predict(points), (point, own) => (Point: point, Value: model.Restore(own.Mean)))
            .MinBy(own => own.Value);
    }

    /// <summary>New points, each chosen as if those before it were under way. Fewer if the box has no more.</summary>
    /// <param name="count">How many.</param>
    /// <param name="pending">The points that are under way.</param>
    /// <param name="taken">The points that may not be chosen. The new ones are added.</param>
    /// <param name="seed">The search's seed.</param>
    /// <param name="firstId">The number of points that were asked for before.</param>
    public List<double[]> Propose(int count, double[][] pending, HashSet<double[]> taken, int seed, int firstId)
    {
        var box = new Box(domain, [.. evaluated.Select(own => own.Point), .. pending]);
        double[][] first = [domain.Start, .. box.LatinHypercube(FirstPointCount(domain) - 1, new SeededRandom(seed))];
        var random = new SeededRandom(seed, stream: firstId + 1);
        bool hasModel = firstId + count > first.Length && _finite.DistinctBy(own => own.Value).Skip(2).Any();
        Acquisition? acquisition = hasModel ? new Acquisition(box, Used(evaluated)) : null;
        acquisition?.Await(pending[..Math.Min(pending.Length, MostEvaluations)]);
        List<double[]> chosen = pending.Length == 0 && NeedsRepeat(acquisition) ? [Nudged(acquisition!.Best)] : [];
        while (chosen.Count < count)
        {
            int id = firstId + chosen.Count;
            bool isModelled = acquisition is not null && id >= first.Length && chosen.Count < MostEvaluations;
            double[]? point =
                id < first.Length ? first[id]
                : isModelled ? acquisition!.Choose(own => !taken.Contains(own), random)
                : null;
            if (Unused(point ?? box.At(_ => random.NextDouble()), taken) is not { } unused)
                break;
            chosen.Add(unused);
            taken.Add(unused);
            if (chosen.Count < Math.Min(count, MostEvaluations))
                acquisition?.Await([unused]);
        }

        return chosen;
    }

    // Of too many, the best half and then the latest.
    private static (double[] Point, double Value)[] Used((double[] Point, double Value)[] all) =>
        all.Length <= MostEvaluations
            ? all
            :
            [
                .. all.Where(own => double.IsFinite(own.Value))
                    .OrderBy(own => own.Value)
                    .Take(MostEvaluations / 2)
                    .Union(Enumerable.Reverse(all))
                    .Take(MostEvaluations),
            ];

    private bool NeedsRepeat(Acquisition? acquisition) =>
        evaluated.Length >= FewestBeforeRepeat && acquisition?.NoiseShare > SuspectNoiseShare && !RepeatGaps().Any();

    private double[] Nudged(double[] point) =>
        [.. point.Select((value, j) => domain.Step(value, j, domain.Room(value, j, 1) > Nudge ? Nudge : -Nudge))];

    // The differences between the readings of each repeat.
    private IEnumerable<double> RepeatGaps() =>
        from later in evaluated.Index()
        let repeat = later.Item.Point
        from earlier in evaluated.Take(later.Index)
        where
            repeat
                .Index()
                .All(own => Math.Abs(own.Item - earlier.Point[own.Index]) <= 2 * Nudge * domain.Scales[own.Index])
        select Math.Abs(later.Item.Value - earlier.Value);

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
