using Microsoft.ML.Runtime;

namespace KnnGradient.ML.Data;

/// <summary>Writes to the <c>MLContext</c>'s log under a component's name.</summary>
internal sealed class ComponentLog(IHostEnvironment environment, string name)
{
    private int _hasWarnedOnce;
    private long _farRows;

    public void Info(FormattableString message) => Send(ChannelMessageKind.Info, message);

    public void Warning(FormattableString message) => Send(ChannelMessageKind.Warning, message);

    /// <summary>Passes on what a fit had to say about its rows.</summary>
    public void Warnings(IEnumerable<string> messages)
    {
        foreach (string message in messages)
            Warning($"{message}");
    }

    /// <summary>For a fault that every row of a data view might repeat.</summary>
    public void WarningOnce(FormattableString message)
    {
        if (Interlocked.Exchange(ref _hasWarnedOnce, 1) == 0)
            Warning(message);
    }

    /// <summary>Counts a row that lies far outside the training rows. A view has no known end, so the count is logged at each power of ten.</summary>
    public void CountFarRow()
    {
        long count = Interlocked.Increment(ref _farRows);
        if (double.IsInteger(Math.Log10(count)))
            Warning(
                $"{count:N0} of the rows so far lie far outside the training rows. Their values level off, and their errors are wide. A forest may take a value very far out for a typo, and use the median."
            );
    }

    private void Send(ChannelMessageKind kind, FormattableString message)
    {
        using IChannel channel = environment.Start(name);
        if (kind == ChannelMessageKind.Warning)
            channel.Warning(MessageSensitivity.Schema, FormattableString.Invariant(message));
        else
            channel.Info(MessageSensitivity.Schema, FormattableString.Invariant(message));
    }
}
