using KnnGradient.Numerics;
using KnnGradient.Optimization.Bayesian;
using KnnGradient.Optimization.Evolution;
using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// Decides who chooses the next points. A small budget in a box opens with a <see cref="BayesianSearch"/>. After that a
/// <see cref="Strategy"/> asks for one batch at a time, and a caller who wants more points gets spare ones. A search
/// with constraints always has an opening, in which a <see cref="ConstrainedStep"/> takes some of the turns.
/// </summary>
internal sealed class Schedule(Domain domain, EvaluationLog log, Strategy strategy, int budget, int seed)
{
    // A budget up to this says that evaluations are costly enough for a few milliseconds of thought each.
    private const int SmallBudget = 500;

    // The opening then has this many evaluations. It has them all if the rest would not pay for ten gradients.
    private const int OpeningLength = 100;
    private const int FewestGradients = 10;

    // Without a box, an opening has at least enough evaluations to show the sizes of the constraints.
    private const int FewestWithoutBox = 8;

    // Of this many turns in a box, the constrained step has all but one while it gains, and otherwise one.
    private const int Turns = 3;

    // It moves no whole number, so where there are some it waits for this many evaluations.
    private const int FewestBeforeMixedSteps = 30;

    // It may prolong the opening by this many gradients' worth of evaluations.
    private const int MostSteppingGradients = 60;

    // Without a box, spare points lie around the best one, at a log-uniform number of scales between these.
    private const double NearestSpare = 1e-3;
    private const double FarthestSpare = 2;
    private const int DrawsPerSpare = 100; // After this many draws that are all taken, there is no spare point.

    private readonly Domain _searched = domain.Searched();

    // The ids of the strategy's open batch; null during the opening.
    private (int First, int Count)? _batch;
    private int _untoldInBatch;
    private Strategy _strategy = strategy;

    // How many of the earlier evaluations the strategy has been given.
    private int _usedEarlier;

    public int ConstraintCount { get; private set; }

    public Domain Domain => domain;

    public EvaluationLog Log => log;

    public int Budget => budget;

    public bool IsOpening => _batch is null;

    /// <summary>Whether the strategy has ended, and no value is awaited.</summary>
    public bool HasEnded => _batch?.Count == 0 && log.Evaluations == log.NextId;

    public bool IsFinished => HasEnded || log.Evaluations >= budget;

    /// <summary>Where a noisy search has settled; null if no noise has been seen.</summary>
    public Observation? Settled =>
        SettledSearched() is { } seen ? seen with { Point = domain.FromSearched(seen.Point) } : null;

    private bool IsBoxed => BayesianSearch.CanRun(_searched);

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
        bool isEarlier = reader.Version < 5 || reader.Remaining == 0;
        if (isEarlier)
            schedule.Constrain(0);
        else
            schedule.ReadConstraints(reader);
        ModelReader.Check(
            isOpening
                ? strategy is PhasedSearch && (schedule.IsBoxed || schedule.ConstraintCount > 0)
                : count == 0
                    || (
                        first >= firstOpen
                        && schedule._untoldInBatch > 0
                        && Enumerable.Range(first, count).All(id => log.StatusOf(id) != TrialStatus.Used)
                    ),
            "the open batch"
        );
        bool IsOut(double[][] points) =>
            points
                .Select(domain.FromSearched)
                .SequenceEqual(Enumerable.Range(first, count).Select(log.PointOf), PointComparer.Instance);
        if (!isOpening)
            (strategy as PhasedSearch)?.Resume(IsOut, isEarlier);
        schedule.Advance();
        return schedule;
    }

    /// <summary>Layout: the seed, whether it is the opening, the batch's first id and length, the strategy. Then, unless an early file of version 5 ends there: the number of constraints, the log's constraints, the number of earlier evaluations that were used, and with constraints the rounds.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(seed);
        writer.Write(IsOpening);
        writer.Write(_batch?.First ?? 0);
        writer.Write(_batch?.Count ?? 0);
        _strategy.Write(writer);
        writer.Write(ConstraintCount);
        log.WriteConstraints(writer);
        writer.Write(_usedEarlier);
        (_strategy as LagrangianSearch)?.WriteRounds(writer);
    }

    public void Begin(bool isCostly, int constraintCount)
    {
        Constrain(constraintCount);
        bool hasChoices = Array.IndexOf(domain.Kinds, VariableKind.Categorical) >= 0;
        bool isBayesian = _strategy is PhasedSearch && (isCostly || budget <= SmallBudget || hasChoices) && IsBoxed;
        if (!isBayesian && constraintCount == 0)
            Open(_strategy.Begin([]));
    }

    /// <summary>Takes an evaluation that was made elsewhere. Returns whether the search could have chosen its point.</summary>
    public bool AddEarlier(Observation seen)
    {
        bool isAdmitted = domain.Admits(seen.Point);
        log.AddEarlier(seen, canBeBest: isAdmitted);
        if (double.IsFinite(_searched.PointCount) && log.Evaluations + log.Earlier.Count >= _searched.PointCount)
            Advance();
        return isAdmitted;
    }

    /// <summary>Takes a point whose evaluation is under way elsewhere as a trial of its own.</summary>
    public void AddPending(double[] point)
    {
        if (!domain.Admits(point))
            return;
        log.Add([point]);
        log.HandOut(log.NextId - 1);
    }

    /// <summary>Every trial that awaits its value.</summary>
    public Trial[] Untold()
    {
        if (IsOpening && log.Evaluations == log.NextId)
            AddSpares(
                IsBoxed ? Math.Max(1, BayesianSearch.FirstPointCount(_searched) - log.NextId - log.Earlier.Count) : 1
            );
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

    public void Tell(int id, double value, double[] constraints)
    {
        log.Record(id, value, constraints);
        if (_batch is var (first, count) && id >= first && id < first + count && --_untoldInBatch == 0)
            Open(_strategy.Continue([.. Enumerable.Range(first, count).Select(log.Use).Select(Searched)], UseSpares()));
        Advance();
    }

    private void Constrain(int count)
    {
        ConstraintCount = count;

        // The models need the latest evaluations, whatever history the caller wants.
        log.Keep(count > 0 || IsBoxed ? SmallBudget : 0);
        if (count > 0)
            _strategy = new LagrangianSearch(_searched, (PhasedSearch)_strategy, count);
    }

    private void ReadConstraints(ModelReader reader)
    {
        Constrain(reader.ReadInt32(0, _strategy is PhasedSearch ? ZerothOrderOptions.MostConstraints : 0));
        log.ReadConstraints(reader, ConstraintCount);
        _usedEarlier = reader.ReadInt32(0, log.Earlier.Count);
        (_strategy as LagrangianSearch)?.ReadRounds(reader);
    }

    // The local search knows no constraints, so under them the nearest feasible evaluation stands for its place.
    private Observation? SettledSearched()
    {
        if (IsOpening)
            return IsBoxed ? new BayesianSearch(_searched, Evaluated()).Settle() : null;
        if (_strategy.Settled is not var (point, value))
            return null;
        if (ConstraintCount == 0)
            return new Observation(point, value, []);
        Observation[] feasible = Array.FindAll(Evaluated(), seen => seen.IsFeasible && _searched.Admits(seen.Point));
        return feasible.Length > 0 ? feasible.MinBy(seen => Steps.Length(_searched.Between(point, seen.Point))) : null;
    }

    private IEnumerable<int> WantedIds() => log.OpenIds.Where(id => id < budget && log.IsWanted(id));

    // Ends the opening when its time has come, or when it has evaluated every point of a box of whole numbers.
    private void Advance()
    {
        if (!IsOpening || log.Evaluations >= budget)
            return;
        int gradient = _searched.Free.Length + 1;
        bool isDue =
            log.Evaluations >= (IsBoxed ? OpeningLength : FewestWithoutBox)
            && budget - log.Evaluations >= FewestGradients * gradient
            && (
                ConstraintCount == 0
                || log.Evaluations >= OpeningLength + MostSteppingGradients * gradient
                || new ConstrainedStep(_searched, Evaluated(), ConstraintCount).IsOver
            );
        if (isDue || IsExhausted())
            Open(_strategy.Begin(UseSpares()));
    }

    private bool IsExhausted() =>
        double.IsFinite(_searched.PointCount)
        && log.Evaluations
            + log.Earlier.Select(seen => seen.Point).Where(domain.Admits).Distinct(PointComparer.Instance).Count()
            >= _searched.PointCount;

    private void Open(double[][] searched)
    {
        log.File();
        _batch = (log.NextId, searched.Length);
        _untoldInBatch = searched.Length;
        log.Add(searched.Select(domain.FromSearched));
    }

    private Observation Searched(Observation seen) => seen with { Point = domain.ToSearched(seen.Point) };

    private Observation[] UseSpares()
    {
        Observation[] earlier = [.. log.Earlier.Skip(_usedEarlier).Where(seen => domain.Admits(seen.Point))];
        _usedEarlier = log.Earlier.Count;
        IEnumerable<Observation> told = log.OpenIds.Where(id => log.StatusOf(id) == TrialStatus.Told).Select(log.Use);
        return [.. earlier.Select(seen => seen.OrFailed()).Concat(told).Select(Searched)];
    }

    // An earlier evaluation that lacks a constraint has not failed: its value still counts.
    private Observation[] Evaluated()
    {
        Observation[] earlier = [.. log.Earlier.Select(Searched).Where(seen => _searched.IsNear(seen.Point))];
        Observation[] latest = [.. log.History(SmallBudget).Select(trial => trial.Seen.OrFailed())];
        Observation[] best = log.Evaluations > latest.Length && log.Best is { } seen ? [seen] : [];
        return [.. BayesianSearch.Used(earlier), .. best.Concat(latest).Select(Searched)];
    }

    private void AddSpares(int count)
    {
        count = Math.Min(count, budget - log.NextId);
        if (count <= 0)
            return;
        double[][] pending = [.. WantedIds().Select(id => domain.ToSearched(log.PointOf(id)))];
        Observation[] evaluated = Evaluated();
        IEnumerable<double[]> known = evaluated.Concat(log.Earlier.Select(Searched)).Select(seen => seen.Point);
        var taken = new HashSet<double[]>([.. known, .. pending], PointComparer.Instance);
        int turn = log.NextId + log.Earlier.Count;

        double[]? lead =
            !IsOpening ? null
            : log.Evaluations == 0 && !taken.Contains(_searched.Start) ? _searched.Start
            : ConstrainedStepAt(turn, count, evaluated, pending);
        List<double[]> spares = lead is not null && taken.Add(lead) ? [lead] : [];
        if (spares.Count < count && IsBoxed)
        {
            int firstId = IsOpening ? turn + spares.Count : Math.Max(turn, OpeningLength);
            var search = new BayesianSearch(_searched, evaluated);
            spares.AddRange(search.Propose(count - spares.Count, [.. pending, .. spares], taken, seed, firstId));
        }
        else if (spares.Count < count)
        {
            spares.AddRange(AroundBest(count - spares.Count, taken));
        }

        log.Add([.. spares.Select(domain.FromSearched)]);
    }

    // Null unless that step has one of the next turns. Under noise its models would follow the noise.
    private double[]? ConstrainedStepAt(int turn, int count, Observation[] evaluated, double[][] pending)
    {
        if (ConstraintCount == 0)
            return null;
        var step = new ConstrainedStep(_searched, evaluated, ConstraintCount);
        if (IsBoxed && log.NextId < OpeningLength)
        {
            bool isMixed = _searched.Free.Any(_searched.IsInteger);
            int firstTurn = isMixed ? FewestBeforeMixedSteps : BayesianSearch.FirstPointCount(_searched);
            bool isGaining = step.PoorSteps <= _searched.Free.Length && !isMixed;
            bool hasTurn = Enumerable.Range(turn, count).Any(next => isGaining ? next % Turns != 0 : next % Turns == 1);
            if (turn < firstTurn || !hasTurn || new BayesianSearch(_searched, evaluated).NoisyOutputs().Contains(0))
                return null;
        }

        return step.Propose(pending, new SeededRandom(seed, stream: -turn));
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
