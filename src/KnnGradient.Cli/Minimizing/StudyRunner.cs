using KnnGradient.Optimization;

namespace KnnGradient.Cli.Minimizing;

/// <summary>Keeps some runs of the program going until the budget is used. As each ends, the next is chosen.</summary>
/// <param name="study">The search.</param>
/// <param name="budget">The most runs.</param>
/// <param name="parallel">The most runs at once.</param>
/// <param name="timeout">The longest that one may take, or null.</param>
internal sealed class StudyRunner(Study study, int budget, int parallel, TimeSpan? timeout)
{
    /// <summary>With this many failures and no success, the command is more likely wrong than the points.</summary>
    public const int SuspectFailures = 8;

    // But only a corner of the box may work, so the search goes on for this share of its budget.
    private const double FailingShare = 0.5;

    /// <summary>Whether it gave up, because no run succeeded.</summary>
    public bool IsHopeless { get; private set; }

    /// <summary>The latest run that failed, with its command; or null.</summary>
    public (string[] Words, Reading Reading)? LastFailure { get; private set; }

    /// <param name="recorded">Called after each result.</param>
    public void Run(Action recorded)
    {
        double mostFailures = study.Runs.Count + Math.Max(SuspectFailures, FailingShare * budget);
        string[] names = [Goal.Value, .. study.Goal.Measures];
        using var abandon = new CancellationTokenSource();
        Dictionary<Task<Reading>, Trial> running = [];

        // What was under way when a checkpoint was written is run again first.
        var waiting = new Queue<Trial>(study.Optimizer.Pending());
        try
        {
            while (true)
            {
                // Failures often end sooner than successes, so the runs that are under way are still awaited.
                bool cannotStart =
                    LastFailure is { Reading.HasStarted: false, Words: var words } && words[0] == study.Command[0];
                IsHopeless =
                    study.Runs.All(run => run.Value is null) && (cannotStart || study.Runs.Count >= mostFailures);
                int room = IsHopeless ? 0 : Math.Max(0, parallel - running.Count - waiting.Count);
                foreach (Trial trial in study.Optimizer.Ask(room))
                    waiting.Enqueue(trial);
                while (running.Count < parallel && waiting.TryDequeue(out Trial? trial))
                    running[Task.Run(() => ProgramRun.RunAsync(WordsOf(trial), names, timeout, abandon.Token))] = trial;
                if (running.Count == 0)
                    return;

                // Every result that is in is saved before anything more is chosen.
                Task<Reading>[] tasks = [.. running.Keys];
                Task.WaitAny(tasks);
                foreach (Task<Reading> task in tasks.Where(started => started.IsCompleted))
                {
                    running.Remove(task, out Trial? done);
                    study.Record(done!, task.Result);
                    LastFailure = task.Result.Numbers is null ? (WordsOf(done!), task.Result) : LastFailure;
                    recorded();
                }
            }
        }
        finally
        {
            abandon.Cancel();
            Task.WhenAny(Task.WhenAll(running.Keys)).Wait();
        }
    }

    private string[] WordsOf(Trial trial) =>
        Array.ConvertAll(study.Command, word => Variable.Fill(word, study.Goal.Variables, trial.Point));
}
