using Microsoft.ML.Runtime;

namespace KnnGradient.ML.Interop;

/// <summary>A token that is set off when the <c>MLContext</c> is cancelled, as AutoML does to end a trial, or by the user's own token.</summary>
internal static class HostCancellation
{
    // ML.NET only sets a flag, so it is read this often.
    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(20);

    /// <summary>Does some work under such a token. A task counts as cancelled only if the exception carries its own token, so it does.</summary>
    public static T Run<T>(IHostEnvironment host, Func<CancellationToken, T> work, CancellationToken user)
    {
        using var source = CancellationTokenSource.CreateLinkedTokenSource(user);
        using var done = new ManualResetEventSlim();
        void Poll()
        {
            if (MLNetInternals.IsCanceled(host))
                source.Cancel();
        }
        void Watch()
        {
            while (!done.Wait(PollInterval, CancellationToken.None))
                Poll();
        }

        Poll();
        // A thread of its own, since a fit can keep every thread of the pool busy.
        var watcher = new Thread(Watch) { IsBackground = true };
        watcher.Start();
        try
        {
            return work(source.Token);
        }
        catch (OperationCanceledException cancelled) when (user.IsCancellationRequested)
        {
            throw new OperationCanceledException(cancelled.Message, cancelled, user);
        }
        finally
        {
            done.Set();
            watcher.Join();
        }
    }
}
