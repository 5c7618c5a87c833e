using System.Diagnostics;

namespace KnnGradient.Forests.Training;

/// <summary>Tells training when its <see cref="ForestOptions.TimeLimit"/> is near. It starts when it is made.</summary>
internal sealed class Clock(TimeSpan? limit)
{
    // The rest of the time is left for blending, intervals and building the model.
    private const double SearchShare = 0.85;

    private readonly long _start = Stopwatch.GetTimestamp();

    public bool IsUp => limit is not null && Remaining <= TimeSpan.Zero;

    /// <summary>The time left for searching. There must be a limit.</summary>
    public TimeSpan Remaining => limit!.Value * SearchShare - Stopwatch.GetElapsedTime(_start);

    /// <summary>Runs work that may be abandoned. Returns false if time ran out first.</summary>
    public bool TryWithin(Workers workers, Action<Workers> work)
    {
        // A timer cannot be set further ahead than about this.
        TimeSpan longestTimer = TimeSpan.FromDays(20);
        using var deadline = CancellationTokenSource.CreateLinkedTokenSource(workers.Cancellation);
        TimeSpan remaining = limit is null ? longestTimer : Remaining;
        if (remaining < longestTimer)
        {
            if (remaining <= TimeSpan.Zero)
                return false;
            deadline.CancelAfter(remaining);
        }

        try
        {
            work(workers.CancelledBy(deadline.Token));
            return true;
        }
        catch (OperationCanceledException)
        {
            workers.Cancellation.ThrowIfCancellationRequested();
            return false;
        }
    }
}
