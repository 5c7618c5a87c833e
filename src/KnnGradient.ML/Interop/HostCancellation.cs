using Microsoft.ML.Runtime;

namespace KnnGradient.ML.Interop;

/// <summary>A token that is set off when the <c>MLContext</c> is cancelled, as AutoML does to end a trial, or by the user's own token.</summary>
internal sealed class HostCancellation : IDisposable
{
    // ML.NET only sets a flag, so it is read this often.
    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(20);

    private readonly CancellationTokenSource _source;
    private readonly ManualResetEventSlim _done = new();
    private readonly Thread _watcher;

    private HostCancellation(IHostEnvironment host, CancellationToken user)
    {
        _source = CancellationTokenSource.CreateLinkedTokenSource(user);
        if (MLNetInternals.IsCanceled(host))
            _source.Cancel();

        // A thread of its own, since a fit can keep every thread of the pool busy.
        _watcher = new Thread(() => Watch(host)) { IsBackground = true };
        _watcher.Start();
    }

    /// <summary>Does some work under such a token. A task counts as cancelled only if the exception carries its own token, so it does.</summary>
    public static T Run<T>(IHostEnvironment host, Func<CancellationToken, T> work, CancellationToken user)
    {
        using var cancellation = new HostCancellation(host, user);
        try
        {
            return work(cancellation._source.Token);
        }
        catch (OperationCanceledException cancelled) when (user.IsCancellationRequested)
        {
            throw new OperationCanceledException(cancelled.Message, cancelled, user);
        }
    }

    public void Dispose()
    {
        _done.Set();
        _watcher.Join();
        _done.Dispose();
        _source.Dispose();
    }

    private void Watch(IHostEnvironment host)
    {
        while (!_done.Wait(PollInterval))
        {
            if (MLNetInternals.IsCanceled(host))
                _source.Cancel();
        }
    }
}
