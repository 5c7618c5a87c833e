using Spectre.Console;

namespace KnnGradient.Cli.Output;

/// <summary>Passes progress straight on. <see cref="Progress{T}"/> would queue it, and deliver it late and out of order.</summary>
internal sealed class Reporter(Action<double> report) : IProgress<double>
{
    public void Report(double value) => report(value);
}

/// <summary>Messages and progress, which go to standard error: bars on a terminal, plain lines otherwise.</summary>
/// <param name="error">Standard error.</param>
/// <param name="isInteractive">Whether it is a terminal.</param>
/// <param name="isQuiet">Whether to show only warnings.</param>
internal sealed class Terminal(TextWriter error, bool isInteractive, bool isQuiet)
{
    private const int QuietMilliseconds = 3000; // Lines that come faster would only fill a log.
    private const double AlmostDone = 0.999; // A full bar stops its clock, so it fills only when the work returns.

    /// <summary>Every warning so far, for the report.</summary>
    public List<string> Warnings { get; } = [];

    /// <summary>Text without the control characters by which a column name could break a line or drive the terminal.</summary>
    public static string OneLine(string text) => string.Concat(text.Select(c => char.IsControl(c) ? ' ' : c));

    public void Say(string message) => Show(OneLine(message));

    /// <summary>Prints text of our own making as it is.</summary>
    public void Show(string text)
    {
        if (!isQuiet)
            error.WriteLine(text);
    }

    /// <summary>A line of progress. On a terminal each replaces the last, until <see cref="EndStatus"/>.</summary>
    public void Status(string message)
    {
        const string ClearLine = "\r\e[K";
        if (isInteractive && !isQuiet)
            error.Write(ClearLine + OneLine(message));
        else
            Say(message);
    }

    public void EndStatus()
    {
        if (isInteractive)
            Show("");
    }

    /// <summary>Shows another program's lines, even when quiet.</summary>
    public void Relay(string text)
    {
        foreach (string line in text.TrimEnd().Split('\n'))
            error.WriteLine($"  {OneLine(line)}");
    }

    public void Warn(string message)
    {
        Warnings.Add(OneLine(message));
        error.WriteLine($"warning: {Warnings[^1]}");
    }

    public T Run<T>(string title, Func<IProgress<double>, T> work)
    {
        if (isInteractive && !isQuiet)
            return WithBar(title, work);

        // A plain line each time that another quarter is done, but no more than one every few seconds.
        Say($"{title}...");
        int quarters = 0;
        long lastLine = Environment.TickCount64;
        return work(
            new Reporter(share =>
            {
                if (
                    (int)(share * 4) <= quarters
                    || share >= 1
                    || Environment.TickCount64 - lastLine < QuietMilliseconds
                )
                    return;
                quarters = (int)(share * 4);
                lastLine = Environment.TickCount64;
                Say($"{title}: {share * 100:F0}%");
            })
        );
    }

    private T WithBar<T>(string title, Func<IProgress<double>, T> work) =>
        AnsiConsole
            .Create(
                new AnsiConsoleSettings
                {
                    Out = new AnsiConsoleOutput(error),
                    Ansi = AnsiSupport.Yes,
                    Interactive = InteractionSupport.Yes,
                }
            )
            .Progress()
            .Columns(
                new TaskDescriptionColumn(),
                new ProgressBarColumn(),
                new PercentageColumn(),
                new ElapsedTimeColumn()
            )
            .Start(context =>
            {
                ProgressTask bar = context.AddTask(Markup.Escape(OneLine(title)), maxValue: 1);
                T result = work(new Reporter(share => bar.Value = Math.Min(share, AlmostDone)));
                bar.Value = 1;
                return result;
            });
}
