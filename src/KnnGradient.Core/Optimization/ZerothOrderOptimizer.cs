using System.Diagnostics;
using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.Search;
using KnnGradient.Optimization.State;
using KnnGradient.Storage;

namespace KnnGradient.Optimization;

/// <summary>
/// Minimises a function from its values alone: by a Gaussian process on a small budget in a box, and otherwise on gradients from local Lasso fits. Call <c>Minimize</c>, or
/// create an optimiser and use <see cref="Ask(int)"/> and <see cref="Tell"/> to run the evaluations anywhere.
/// An instance is not safe to use from several threads at once.
/// </summary>
public sealed partial class ZerothOrderOptimizer
{
    private const string FileKind = "OPTM";

    private readonly ZerothOrderOptions _options;
    private readonly Schedule _schedule;

    /// <summary>Begins a search. A start outside the bounds is moved onto them.</summary>
    /// <exception cref="ArgumentException">The start is empty or not finite, or an option is out of range or of the wrong length.</exception>
    public ZerothOrderOptimizer(ReadOnlySpan<double> start, ZerothOrderOptions? options = null)
    {
        _options = options ?? new ZerothOrderOptions();
        _options.Validate();
        var domain = Domain.Create(start, _options);
        int budget = _options.MaximumEvaluations ?? Math.Max(2000, 200 * start.Length);
        Strategy strategy =
            _options.Method == Method.Paper
                ? new PaperDescent(domain.Searched(), _options.Paper, _options.Seed ?? 0)
                : new PhasedSearch(SearchState.AtStart(domain.Searched(), _options, budget));
        var log = new EvaluationLog(start.Length, _options.HistoryLength);
        _schedule = new Schedule(domain, log, strategy, budget, _options.Seed ?? 0);
        _schedule.Begin(_options.IsCostly, _options.NumberOfConstraints);
    }

    // Layout: method, budget, history length, the paper's settings, the domain, the log, the schedule.
    private ZerothOrderOptimizer(ModelReader reader, ZerothOrderOptions? overrides)
    {
        Method method = reader.ReadEnum<Method>();
        int budget = reader.ReadInt32(1, int.MaxValue);
        int historyLength = reader.ReadInt32(0, int.MaxValue);
        _options = (overrides ?? new ZerothOrderOptions()) with
        {
            Method = method,
            HistoryLength = historyLength,
            Paper = PaperDescent.ReadOptions(reader),
        };
        budget = _options.MaximumEvaluations ?? budget;
        var domain = Domain.Read(reader);
        var log = EvaluationLog.Read(reader, domain, historyLength);
        Strategy ReadStrategy(int pendingCount) =>
            method == Method.Paper ? PaperDescent.Read(reader, domain.Searched(), _options.Paper, pendingCount)
            : reader.Version < 3 ? Version1Search.Read(reader, domain, log, budget)
            : PhasedSearch.Read(reader, domain.Searched());
        _schedule = Schedule.Read(reader, domain, log, budget, ReadStrategy);
    }

    /// <summary>Whether the search has converged or used its budget.</summary>
    public bool IsFinished => _schedule.IsFinished;

    /// <summary>The result so far.</summary>
    public ZerothOrderResult Result => Report(StopReason.Running);

    /// <summary>Finds a local minimum of <paramref name="objective"/>, which may be noisy, and may return NaN where it is undefined.</summary>
    /// <exception cref="ArgumentException">The start or an option is not valid.</exception>
    /// <exception cref="ObjectiveFailedException">The objective threw. The exception holds the search so far.</exception>
    public static ZerothOrderResult Minimize(
        ObjectiveFunction objective,
        ReadOnlySpan<double> start,
        ZerothOrderOptions? options = null
    ) => new ZerothOrderOptimizer(start, options).Run(objective);

    /// <summary>Finds the least value of <paramref name="objective"/> at which its <see cref="ZerothOrderOptions.NumberOfConstraints"/> constraints hold. Check <see cref="ZerothOrderResult.IsFeasible"/>.</summary>
    /// <exception cref="ArgumentException">The start or an option is not valid, or the options give no constraints.</exception>
    /// <exception cref="ObjectiveFailedException">The objective threw. The exception holds the search so far.</exception>
    public static ZerothOrderResult MinimizeWithConstraints(
        ConstrainedObjectiveFunction objective,
        ReadOnlySpan<double> start,
        ZerothOrderOptions options
    )
    {
        ArgumentNullException.ThrowIfNull(options);
        int count = options.NumberOfConstraints;
        FitOptions.Require(
            count > 0,
            nameof(options.NumberOfConstraints),
            count,
            "the number of constraints that the objective fills in"
        );
        return new ZerothOrderOptimizer(start, options).RunWithConstraints(objective);
    }

    /// <summary>Resumes from a checkpoint, exactly as if the search had never stopped. One from an earlier format version goes on from its best point.</summary>
    /// <param name="stream">What <see cref="Save"/> wrote.</param>
    /// <param name="options">A new budget, time limit, token, progress or threading. All else comes from the checkpoint.</param>
    /// <exception cref="InvalidDataException">The bytes are damaged, or from a newer release.</exception>
    public static ZerothOrderOptimizer Load(Stream stream, ZerothOrderOptions? options = null)
    {
        options?.Validate();
        return ModelFile.Read(stream, FileKind, reader => new ZerothOrderOptimizer(reader, options));
    }

    /// <summary>Writes a checkpoint, at any time, with whatever values have been told.</summary>
    public void Save(Stream stream) => ModelFile.Write(stream, FileKind, writer =>
        {
            writer.Write(_options.Method);
            writer.Write(_schedule.Budget);
            writer.Write(_options.HistoryLength);
            PaperDescent.WriteOptions(writer, _options.Paper);
            _schedule.Domain.Write(writer);
            _schedule.Log.Write(writer);
            _schedule.Write(writer);
        });

    /// <summary>The points whose values are wanted now, in any order or all at once. Each is listed until it is told; none once the search is finished.</summary>
    public IReadOnlyList<Trial> Ask() => IsFinished ? [] : _schedule.Untold();

    /// <summary>
    /// That many new points, which differ from each other and from all that still await their values. There are fewer only
    /// if the budget or the points run out, or the search has converged. <see cref="Ask()"/> lists the pending ones again.
    /// </summary>
    /// <exception cref="ArgumentOutOfRangeException">The count is negative.</exception>
    public IReadOnlyList<Trial> Ask(int count)
    {
        FitOptions.Require(count >= 0, nameof(count), count, "at least 0");
        return IsFinished ? [] : _schedule.Fresh(count);
    }

    /// <summary>Gives the value of a point from <see cref="Ask()"/>, in any order. Pass NaN for an evaluation that failed.</summary>
    /// <exception cref="ArgumentException">No value is wanted for this id, or a finite value lacks its constraints.</exception>
    public void Tell(int id, double value) => TellWithConstraints(id, value, []);

    /// <summary>Gives the value of a point and its constraints, each of which holds at 0 or below. If any of them is not finite, the evaluation has failed.</summary>
    /// <exception cref="ArgumentException">No value is wanted for this id, or the number of constraints is wrong.</exception>
    public void TellWithConstraints(int id, double value, ReadOnlySpan<double> constraints)
    {
        if (id >= _schedule.Budget || !_schedule.Log.IsWanted(id))
            throw new ArgumentException(
                $"No value is wanted for trial {id}. Tell each trial from Ask once.",
                nameof(id)
            );
        _schedule.Tell(id, value, Checked(value, constraints));
    }

    /// <summary>Gives it an evaluation that was made elsewhere, at any time. It does not count against the budget, and is not in the history.</summary>
    /// <param name="point">The variables.</param>
    /// <param name="value">The objective's value there, or NaN if it failed.</param>
    /// <param name="constraints">The constraints there, with NaN for any that was not measured.</param>
    /// <returns>False if the point lies outside the bounds, or is not whole where it must be. It then cannot be the result, and only guides a search that models a box near it.</returns>
    /// <exception cref="ArgumentException">The point is not finite, or it or the constraints have the wrong length.</exception>
    /// <exception cref="InvalidOperationException">The method is the paper's, which uses only its own draws.</exception>
    public bool Add(ReadOnlySpan<double> point, double value, ReadOnlySpan<double> constraints = default)
    {
        if (_options.Method == Method.Paper)
            throw new InvalidOperationException(
                "The paper's method uses only its own draws. Use Method.Auto, or start from this point."
            );
        double[] copy = point.ToArray();
        if (copy.Length != _schedule.Domain.Count || !Array.TrueForAll(copy, double.IsFinite))
            throw new ArgumentException(
                $"The point must be {_schedule.Domain.Count} finite numbers, one per variable.",
                nameof(point)
            );
        return _schedule.AddEarlier(new Observation(copy, value, Checked(value, constraints)));
    }

    /// <summary>Asks, evaluates and tells until the search finishes, its time is up or it is cancelled. It can be called again to go on.</summary>
    /// <exception cref="ObjectiveFailedException">The objective threw.</exception>
    /// <exception cref="InvalidOperationException">The search has constraints.</exception>
    public ZerothOrderResult Run(ObjectiveFunction objective)
    {
        ArgumentNullException.ThrowIfNull(objective);
        return _schedule.ConstraintCount == 0
            ? RunWithConstraints((point, _) => objective(point))
            : throw new InvalidOperationException(
                "This search has constraints. Call MinimizeWithConstraints or RunWithConstraints."
            );
    }

    /// <summary>As <see cref="Run(ObjectiveFunction)"/>, for an objective that measures the constraints too.</summary>
    /// <exception cref="ObjectiveFailedException">The objective threw.</exception>
    public ZerothOrderResult RunWithConstraints(ConstrainedObjectiveFunction objective)
    {
        ArgumentNullException.ThrowIfNull(objective);
        long start = Stopwatch.GetTimestamp();
        Workers workers = Workers.ForWaiting(_options.EvaluateInParallel ? _options.NumberOfThreads : 1);
        StopReason Interruption() =>
            _options.CancellationToken.IsCancellationRequested ? StopReason.Cancelled
            : Stopwatch.GetElapsedTime(start) >= _options.TimeLimit ? StopReason.TimeLimitReached
            : StopReason.Running;

        while (Interruption() == StopReason.Running && Ask() is { Count: > 0 } trials)
        {
            // The number of processors must not change a result, so only a given number of threads sets a batch.
            if (_schedule.IsOpening && _options.NumberOfThreads is not null && trials.Count < workers.Count)
                trials = [.. trials, .. Ask(workers.Count - trials.Count)];
            var values = new Observation?[trials.Count];
            try
            {
                workers.For(trials.Count, i =>
                    values[i] = Interruption() == StopReason.Running ? Evaluate(objective, trials[i]) : null
                );
            }
            finally
            {
                for (int i = 0; i < values.Length; i++)
                {
                    if (values[i] is { } seen)
                        TellWithConstraints(trials[i].Id, seen.Value, seen.Constraints);
                }
            }

            _options.Progress?.Report(IsFinished ? 1 : (double)_schedule.Log.Evaluations / _schedule.Budget);
        }

        return Report(Interruption());
    }

    /// <summary>The trials that were handed out and not told.</summary>
    internal Trial[] Pending() => _schedule.Pending();

    /// <summary>Keeps new points away from one that is being evaluated elsewhere. It takes a place in the budget.</summary>
    internal void AddPending(double[] point) => _schedule.AddPending(point);

    private double[] Unmeasured() =>
        _schedule.ConstraintCount == 0 ? [] : [.. Enumerable.Repeat(double.NaN, _schedule.ConstraintCount)];

    // A failed evaluation needs no constraints.
    private double[] Checked(double value, ReadOnlySpan<double> constraints) =>
        constraints.Length == _schedule.ConstraintCount ? constraints.ToArray()
        : constraints.IsEmpty && !double.IsFinite(value) ? Unmeasured()
        : throw new ArgumentException(
            $"NumberOfConstraints is {_schedule.ConstraintCount}, but {constraints.Length} were given. Pass one number for each to TellWithConstraints or Add.",
            nameof(constraints)
        );

    private Observation Evaluate(ConstrainedObjectiveFunction objective, Trial trial)
    {
        try
        {
            double[] constraints = Unmeasured();
            return new Observation(trial.Point, objective(trial.Point, constraints), constraints);
        }
        catch (Exception exception)
        {
            throw new ObjectiveFailedException(this, trial, exception);
        }
    }

    private ZerothOrderResult Report(StopReason interruption)
    {
        EvaluationLog log = _schedule.Log;
        Observation? settled = _schedule.Settled;
        Observation best = settled ?? log.Best ?? new Observation(_schedule.Domain.Start, double.NaN, Unmeasured());
        static Evaluation Listed((int Id, Observation Seen) trial) =>
            new(trial.Id, trial.Seen.Point, trial.Seen.Value)
            {
                Constraints = trial.Seen.Constraints.Length > 0 ? trial.Seen.Constraints : null,
            };
        return new ZerothOrderResult
        {
            Point = [.. best.Point],
            Value = best.Value,
            IsFeasible = best.IsFeasible,
            Constraints = [.. best.Constraints],
            Evaluations = log.Evaluations,
            NonFiniteEvaluations = log.NonFinite,
            IsNoisy = settled is not null,
            StopReason =
                !IsFinished ? interruption
                : log.Best is null ? StopReason.NothingFinite
                : _schedule.HasEnded ? StopReason.Converged
                : StopReason.BudgetReached,
            History = [.. log.History(_options.HistoryLength).Select(Listed)],
        };
    }
}
