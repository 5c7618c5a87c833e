using KnnGradient.Numerics;
using KnnGradient.Optimization.Bayesian;
using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// Decides who chooses the next points. A small budget in a box opens with a <see cref="BayesianSearch"/>. After that a
/// <see cref="Strategy"/> asks for one batch at a time, and a caller who wants more points gets spare ones.
/// </summary>
internal sealed class Schedule(Domain domain, EvaluationLog log, Strategy strategy, int budget, int seed)
{
    // A budget up to this says that evaluations are costly enough for a few milliseconds of thought each.
    private const int SmallBudget = 500;

    // The opening then has this many evaluations. It has them all if the rest would not pay for ten gradients.
    private const int OpeningLength = 100;
    private const int FewestGradients = 10;

    // Without a box, spare points lie around the best one, at a log-uniform number of scales between these.
    private const double NearestSpare = 1e-3;
    private const double FarthestSpare = 2;
    private const int DrawsPerSpare = 100; // After this many draws that are all taken, there is no spare point.

    private readonly Domain _searched = domain.Searched();

    // The ids of the strategy's open batch; null during the opening.
    private (int First, int Count)? _batch;
    private int _untoldInBatch;

    public Domain Domain => domain;

    public EvaluationLog Log => log;

    public int Budget => budget;

    public bool IsOpening => _batch is null;

    /// <summary>Whether the strategy has ended, and no value is awaited.</summary>
    public bool HasEnded => _batch?.Count == 0 && log.Evaluations == log.NextId;

    public bool IsFinished => HasEnded || log.Evaluations >= budget;

    /// <summary>Where a noisy search has settled; null if no noise has been seen.</summary>
    public (double[] Point, double Value)? Settled =>
        (IsOpening ? new BayesianSearch(_searched, Evaluated()).Settle() : strategy.Settled) is var (point, value)
            ? (domain.FromSearched(point), value)
            : null;

    /// <summary>The evaluations that a log must keep, whatever history the caller wants.</summary>
    public static int KeptEvaluations(Domain domain) => BayesianSearch.CanRun(domain.Searched()) ? SmallBudget : 0;

    public static Schedule Read(
        ModelReader reader,
        Domain domain,
        EvaluationLog log,
        int budget,
        Func<int, Strategy> readStrategy
    )
    {
        // Before version 4, the open trials were the batch.
        int firstOpen = log.NextId - log.OpenIds.Count();
        (int seed, bool isOpening) = reader.Version < 4 ? (0, false) : (reader.Read<int>(), reader.ReadBoolean());
        int first = reader.Version < 4 ? firstOpen : reader.ReadInt32(0, log.NextId);
        int count = reader.Version < 4 ? log.NextId - first : reader.ReadInt32(0, log.NextId - first);
        Strategy strategy = readStrategy(isOpening ? -1 : count);
        var schedule = new Schedule(domain, log, strategy, budget, seed)
        {
            _batch = isOpening ? null : (first, count),
            _untoldInBatch = Enumerable.Range(first, count).Count(log.IsWanted),
        };
        ModelReader.Check(
            isOpening
                ? strategy is PhasedSearch && BayesianSearch.CanRun(schedule._searched)
                : count == 0
                    || (
                        first >= firstOpen
                        && schedule._untoldInBatch > 0
                        && Enumerable.Range(first, count).All(id => log.StatusOf(id) != TrialStatus.Used)
                    ),
            "the open batch"
        );
        schedule.Advance();
        return schedule;
    }

    /// <summary>Layout: the seed, whether it is the opening, the batch's first id and length, the strategy.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(seed);
        writer.Write(IsOpening);
        writer.Write(_batch?.First ?? 0);
        writer.Write(_batch?.Count ?? 0);
        strategy.Write(writer);
    }

    public void Begin(bool isCostly)
    {
        bool hasChoices = Array.IndexOf(domain.Kinds, VariableKind.Categorical) >= 0;
        if (
            strategy is not PhasedSearch
            || !(isCostly || budget <= SmallBudget || hasChoices)
            || !BayesianSearch.CanRun(_searched)
        )
            Open(strategy.Begin([]));
    }

    /// <summary>Every trial that awaits its value.</summary>
    public Trial[] Untold()
    {
        if (IsOpening && log.Evaluations == log.NextId)
            AddSpares(Math.Max(1, BayesianSearch.FirstPointCount(_searched) - log.NextId));
        return [.. WantedIds().Select(log.HandOut)];
    }

    /// <summary>Those of them that have been handed out.</summary>
    public Trial[] Pending() =>
        [.. WantedIds().Where(id => log.StatusOf(id) == TrialStatus.HandedOut).Select(log.HandOut)];

    /// <summary>Trials that have not been handed out, and differ from all that are under way.</summary>
    public Trial[] Fresh(int count)
    {
        var underWay = new HashSet<double[]>(Pending().Select(trial => trial.Point), PointComparer.Instance);
        int[] ready =
        [
            .. WantedIds()
                .Where(id => log.StatusOf(id) == TrialStatus.Waiting && underWay.Add(log.PointOf(id)))
                .Take(count),
        ];
        int firstSpare = log.NextId;
        if (_batch?.Count != 0)
            AddSpares(count - ready.Length);
        return [.. ready.Concat(Enumerable.Range(firstSpare, log.NextId - firstSpare)).Select(log.HandOut)];
    }

    public void Tell(int id, double value)
    {
        log.Record(id, value);
        if (_batch is var (first, count) && id >= first && id < first + count && --_untoldInBatch == 0)
        {
            double[] values = [.. Enumerable.Range(first, count).Select(own => log.Use(own).Value)];
            double[][] points = [.. Enumerable.Range(first, count).Select(own => domain.ToSearched(log.PointOf(own)))];
            Open(strategy.Continue(points, values, UseSpares()));
        }

        Advance();
    }

    private IEnumerable<int> WantedIds() => log.OpenIds.Where(id => id < budget && log.IsWanted(id));

    // Ends the opening when its time has come, or when it has evaluated every point of a box of whole numbers.
    private void Advance()
    {
        if (!IsOpening || log.Evaluations >= budget)
            return;
        bool isDue =
            log.Evaluations >= OpeningLength
            && budget - log.Evaluations >= FewestGradients * (_searched.Free.Length + 1);
        if (isDue || log.Evaluations >= _searched.PointCount)
            Open(strategy.Begin(UseSpares()));
    }

    private void Open(double[][] searched)
    {
        log.File();
        (_batch, _untoldInBatch) = ((log.NextId, searched.Length), searched.Length);
        log.Add(searched.Select(domain.FromSearched));
    }

    private (double[] Point, double Value)[] UseSpares() =>
        [
            .. log
                .OpenIds.Where(id => log.StatusOf(id) == TrialStatus.Told)
                .Select(log.Use)
                .Select(own => (domain.ToSearched(own.Point), own.Value)),
        ];

    private (double[] Point, double Value)[] Evaluated() =>
        [
            .. log.History(SmallBudget)
                .Select(own => (Point: own.Point.ToArray(), own.Value))
                .Concat(log.Evaluations > SmallBudget && log.Best is { } best ? [best] : [])
                .Select(own => (domain.ToSearched(own.Point), own.Value)),
        ];

    private void AddSpares(int count)
    {
        count = Math.Min(count, budget - log.NextId);
        if (count <= 0)
            return;
        double[][] pending = [.. WantedIds().Select(id => domain.ToSearched(log.PointOf(id)))];
        (double[] Point, double Value)[] evaluated = Evaluated();
        var taken = new HashSet<double[]>([.. evaluated.Select(own => own.Point), .. pending], PointComparer.Instance);
        IEnumerable<double[]> spares = BayesianSearch.CanRun(_searched)
            ? new BayesianSearch(_searched, evaluated).Propose(
                count,
                pending,
                taken,
                seed,
                IsOpening ? log.NextId : Math.Max(log.NextId, OpeningLength)
            )
            : AroundBest(count, taken);
        log.Add([.. spares.Select(domain.FromSearched)]);
    }

    private IEnumerable<double[]> AroundBest(int count, HashSet<double[]> taken)
    {
        var random = new SeededRandom(seed, stream: log.NextId + 1);
        double[] best = domain.ToSearched(log.Best?.Point ?? domain.Start);
        double[] Draw(int attempt)
        {
            // Among whole numbers the nearby points run out, so the reach grows.
            double reach =
                NearestSpare
                * Math.Pow(FarthestSpare * (1 + (double)attempt / DrawsPerSpare) / NearestSpare, random.NextDouble());
            return _searched.Step(
                best,
                Array.ConvertAll(best, _ => random.NextGaussian()),
                reach / Math.Sqrt(best.Length)
            );
        }

        return Enumerable
            .Range(0, (int)Math.Min(int.MaxValue, (long)count * DrawsPerSpare))
            .Select(Draw)
            .Where(taken.Add)
            .Take(count);
    }
}
