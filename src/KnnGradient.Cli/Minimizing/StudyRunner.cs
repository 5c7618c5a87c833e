using KnnGradient.Optimization;

namespace KnnGradient.Cli.Minimizing;

/// <summary>Keeps some runs of the program going until the budget is used. As each ends, the next is chosen.</summary>
/// <param name="study">The search.</param>
/// <param name="words">The program and its arguments, with names in braces.</param>
/// <param name="parallel">The most runs at once.</param>
/// <param name="timeout">The longest that one may take, or null.</param>
internal sealed class StudyRunner(Study study, string[] words, int parallel, TimeSpan? timeout)
{
    // With this many failures and no success, the command is more likely wrong than the points.
    private const int MostFirstFailures = 8;

    /// <summary>The latest run that failed, with its command; or null.</summary>
    public (string[] Words, Reading Reading)? LastFailure { get; private set; }

    /// <param name="recorded">Called after each result.</param>
    public void Run(Action recorded)
    {
        int earlierRuns = study.Runs.Count;
        using var abandon = new CancellationTokenSource();
        Dictionary<Task<Reading>, Trial> running = [];

        // What was under way when a checkpoint was written is run again first.
        var waiting = new Queue<Trial>(study.Optimizer.Pending());
        try
        {
            while (true)
            {
                // Failures often end sooner than successes, so the runs that are under way are still awaited.
                bool isHopeless = study.BestRun is null && study.Runs.Count - earlierRuns >= MostFirstFailures;
                foreach (
                    Trial trial in study.Optimizer.Ask(
                        isHopeless ? 0 : Math.Max(0, parallel - running.Count - waiting.Count)
                    )
                )
                    waiting.Enqueue(trial);
                while (running.Count < parallel && waiting.TryDequeue(out Trial? trial))
                    running[Task.Run(() => ProgramRun.RunAsync(WordsOf(trial), timeout, abandon.Token))] = trial;
                if (running.Count == 0)
                    return;

                // Every result that is in is saved before anything more is chosen.
                Task<Reading>[] tasks = [.. running.Keys];
                Task.WaitAny(tasks);
                foreach (Task<Reading> task in tasks.Where(own => own.IsCompleted))
                {
                    running.Remove(task, out Trial? done);
                    study.Record(done!, task.Result);
                    LastFailure = task.Result.Value is null ? (WordsOf(done!), task.Result) : LastFailure;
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
        Array.ConvertAll(words, word => Variable.Fill(word, study.Variables, trial.Point));
}
