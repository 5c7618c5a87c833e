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
        var log = new EvaluationLog(start.Length, Math.Max(_options.HistoryLength, Schedule.KeptEvaluations(domain)));
        _schedule = new Schedule(domain, log, strategy, budget, _options.Seed ?? 0);
        _schedule.Begin(_options.IsCostly);
    }

    // Layout: method, budget, history length, the paper's settings, the domain, the log, the schedule.
    private ZerothOrderOptimizer(ModelReader reader, ZerothOrderOptions? overrides)
    {
        (Method method, int budget, int historyLength) = (
            reader.ReadEnum<Method>(),
            reader.ReadInt32(1, int.MaxValue),
            reader.ReadInt32(0, int.MaxValue)
        );
        _options = (overrides ?? new ZerothOrderOptions()) with
        {
            Method = method,
            HistoryLength = historyLength,
            Paper = PaperDescent.ReadOptions(reader),
        };
        budget = _options.MaximumEvaluations ?? budget;
        var domain = Domain.Read(reader);
        var log = EvaluationLog.Read(reader, domain, Math.Max(historyLength, Schedule.KeptEvaluations(domain)));
        Strategy ReadStrategy(int pendingCount) =>
            method == Method.Paper ? PaperDescent.Read(reader, domain.Searched(), _options.Paper, pendingCount)
            : reader.Version < 3 ? Version1Search.Read(reader, domain, log, budget)
            : PhasedSearch.Read(reader, domain.Searched(), pendingCount);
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
    /// <exception cref="ArgumentException">No value is wanted for this id.</exception>
    public void Tell(int id, double value)
    {
        if (id >= _schedule.Budget || !_schedule.Log.IsWanted(id))
            throw new ArgumentException(
                $"No value is wanted for trial {id}. Tell each trial from Ask once.",
                nameof(id)
            );
        _schedule.Tell(id, value);
    }

    /// <summary>Asks, evaluates and tells until the search finishes, its time is up or it is cancelled. It can be called again to go on.</summary>
    /// <exception cref="ObjectiveFailedException">The objective threw.</exception>
    public ZerothOrderResult Run(ObjectiveFunction objective)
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
            var values = new double?[trials.Count];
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
                    if (values[i] is double value)
                        Tell(trials[i].Id, value);
                }
            }

            _options.Progress?.Report(IsFinished ? 1 : (double)_schedule.Log.Evaluations / _schedule.Budget);
        }

        return Report(Interruption());
    }

    /// <summary>The trials that were handed out and not told.</summary>
    internal Trial[] Pending() => _schedule.Pending();

    private double Evaluate(ObjectiveFunction objective, Trial trial)
    {
        try
        {
            return objective(trial.Point);
        }
        catch (Exception exception)
        {
            throw new ObjectiveFailedException(this, trial, exception);
        }
    }

    private ZerothOrderResult Report(StopReason interruption)
    {
        (EvaluationLog log, (double[], double)? settled) = (_schedule.Log, _schedule.Settled);
        (double[] point, double value) = settled ?? log.Best ?? (_schedule.Domain.Start, double.NaN);
        return new ZerothOrderResult
        {
            Point = [.. point],
            Value = value,
            Evaluations = log.Evaluations,
            NonFiniteEvaluations = log.NonFinite,
            IsNoisy = settled is not null,
            StopReason =
                !IsFinished ? interruption
                : log.Best is null ? StopReason.NothingFinite
                : _schedule.HasEnded ? StopReason.Converged
                : StopReason.BudgetReached,
            History = log.History(_options.HistoryLength),
        };
    }
}
