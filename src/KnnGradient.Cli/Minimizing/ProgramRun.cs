using System.Collections.Concurrent;
using System.ComponentModel;
using System.Diagnostics;
using System.Runtime.InteropServices;
using KnnGradient.Cli.Output;

namespace KnnGradient.Cli.Minimizing;

/// <summary>How one run of the user's program ended.</summary>
/// <param name="Numbers">The value and the measures that it printed; null if it failed.</param>
/// <param name="Seconds">How long it took.</param>
/// <param name="Status">"ok", or why it failed.</param>
/// <param name="ErrorOutput">The end of its standard error.</param>
internal sealed record Reading(double[]? Numbers, double Seconds, string Status, string ErrorOutput)
{
    public bool HasStarted { get; init; } = true;
}

/// <summary>Runs the user's program, with no shell, and reads its value.</summary>
internal static class ProgramRun
{
    // A child that the program leaves running keeps its pipes open. Their last text is awaited only this long.
    private static readonly TimeSpan PipeGrace = TimeSpan.FromSeconds(1);

    // Ctrl+C reaches the program as it reaches the tool, and may end it first. These exit codes wait to see if that was the cause.
    private static readonly int[] InterruptCodes = [129, 130, 143];

    // A program that catches the signal may exit with any code, so other failures wait a moment too.
    private static readonly TimeSpan SignalGrace = TimeSpan.FromMilliseconds(50);

    private static readonly ConcurrentDictionary<ProcessFamily, bool> Running = new();
    private static readonly Lock Gate = new();
    private static bool _isStopping;

    public static bool HasStarted { get; private set; }

    /// <summary>Until it is disposed, a terminal that closes ends the programs before it ends the tool.</summary>
    public static IDisposable StopOnHangUp() => PosixSignalRegistration.Create(PosixSignal.SIGHUP, _ =>
        {
            StopAll();
            OutputFile.AbandonAll();
        });

    /// <summary>Ends every program that is running, as the tool is being stopped. None of them gives a reading.</summary>
    public static void StopAll()
    {
        lock (Gate)
            _isStopping = true;
        ProcessFamily.End([.. Running.Keys]);
    }

    /// <param name="words">The program and its arguments.</param>
    /// <param name="names">What its last line must hold.</param>
    /// <param name="timeout">The time after which it is ended, or null.</param>
    /// <param name="abandon">Ends it at once.</param>
    public static async Task<Reading> RunAsync(
        string[] words,
        string[] names,
        TimeSpan? timeout,
        CancellationToken abandon
    )
    {
        long start = Stopwatch.GetTimestamp();
        using var family = new ProcessFamily(words);
        try
        {
            lock (Gate)
            {
                if (!_isStopping)
                {
                    Running[family] = family.Start();
                    HasStarted = true;
                }
            }

            await WaitIfStoppingAsync();
        }
        catch (Exception exception) when (exception is Win32Exception or InvalidOperationException)
        {
            string reason = exception is Win32Exception { NativeErrorCode: var code }
                ? new Win32Exception(code).Message
                : exception.Message;
            return new Reading(null, 0, $"could not start: {reason}", exception.Message) { HasStarted = false };
        }

        Process process = family.Leader;
        process.StandardInput.Close();
        using Stream outputPipe = process.StandardOutput.BaseStream,
            errorPipe = process.StandardError.BaseStream;
        OutputTail output = new(outputPipe);
        OutputTail error = new(errorPipe);
        Task exit = process.WaitForExitAsync(CancellationToken.None);
        await exit.WaitAsync(timeout ?? Timeout.InfiniteTimeSpan, abandon)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        bool isLate = !exit.IsCompleted;
        double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;
        if (isLate)
            ProcessFamily.End([family]);
        await Task.WhenAny(Task.WhenAll(output.Ended, error.Ended), Task.Delay(PipeGrace, CancellationToken.None));
        if (!isLate && process.ExitCode != 0)
            await Task.Delay(
                InterruptCodes.Contains(process.ExitCode) ? PipeGrace : SignalGrace,
                CancellationToken.None
            );
        await WaitIfStoppingAsync();
        Running.TryRemove(family, out _);

        string lastLine = output.LastLine;
        double[]? numbers = ResultLine.Parse(lastLine, names);
        string lacking = names.Length == 1 ? "no number" : $"no number for each of {string.Join(" and ", names)}";
        string? failure =
            isLate ? "timeout"
            : process.ExitCode != 0 ? $"exit code {process.ExitCode}"
            : lastLine.Length == 0 ? "no number: it printed nothing"
            : numbers is null ? $"{lacking}: its last line was {InputException.Quote(lastLine)}"
            : null;
        return new Reading(failure is null ? numbers : null, seconds, failure ?? "ok", error.Text);
    }

    // The process is about to exit, and an interrupted run must not be recorded as a failed one.
    private static Task WaitIfStoppingAsync() =>
        Volatile.Read(ref _isStopping) ? Task.Delay(Timeout.Infinite) : Task.CompletedTask;
}
