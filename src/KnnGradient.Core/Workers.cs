using System.Runtime.ExceptionServices;

namespace KnnGradient;

/// <summary>The threads, cancellation and progress of one job. Exceptions leave its loops unwrapped.</summary>
internal sealed class Workers : IProgress<double>
{
    // A pool with this many of ours in its queue has no thread to spare, and each keeps its job's memory alive.
    private const int MostUnstartedHelpers = 1024;

    private static int _unstartedHelpers;

    private readonly IProgress<double>? _progress;
    private readonly double _from;
    private readonly double _to;

    public Workers(int? threads = null, IProgress<double>? progress = null, CancellationToken cancellation = default)
        : this(Math.Min(threads ?? int.MaxValue, Math.Max(8, Environment.ProcessorCount)), progress, 0, 1, cancellation)
    {
        FitOptions.Require(
            threads is null or > 0,
            "numberOfThreads",
            threads,
            "at least 1, or null for all processors"
        );
        if (threads is null)
            Count = Environment.ProcessorCount;
    }

    public Workers(FitOptions options)
        : this(options.NumberOfThreads, options.Progress, options.CancellationToken) { }

    private Workers(int count, IProgress<double>? progress, double from, double to, CancellationToken cancellation)
    {
        Count = count;
        _progress = progress;
        _from = from;
        _to = to;
        Cancellation = cancellation;
    }

    public int Count { get; private init; }

    public CancellationToken Cancellation { get; }

    private bool MayWait { get; init; }

    /// <summary>The same workers, reporting no progress.</summary>
    public Workers Silent => new(Count, null, 0, 1, Cancellation);

    /// <summary>The calling thread alone, reporting no progress: for work inside an item that is already parallel.</summary>
    public Workers Single => new(1, null, 0, 1, Cancellation);

    /// <summary>The same workers, stopped by another token.</summary>
    public Workers CancelledBy(CancellationToken token) => new(Count, _progress, _from, _to, token);

    /// <summary>The same workers, with their progress mapped onto a part of this job's.</summary>
    public Workers Stage(double from, double to) => new(Count, _progress, Position(from), Position(to), Cancellation);

    /// <summary>Workers whose items may wait for something else, so that as many run at once as were asked for, however few the processors.</summary>
    public static Workers ForWaiting(int? threads) =>
        new(threads) { Count = threads ?? Environment.ProcessorCount, MayWait = true };

    /// <summary>Reports the share of this job that is done, and throws if it was cancelled.</summary>
    public void Report(double share)
    {
        Cancellation.ThrowIfCancellationRequested();
        _progress?.Report(Position(share));
    }

    public void For(int count, Action<int> body) => For(count, () => 0, (item, _) => body(item));

    /// <summary>
    /// Runs items 0 to <paramref name="count"/> - 1, each thread with its own scratch. An item's result must not
    /// depend on which scratch it got.
    /// </summary>
    public void For<TScratch>(int count, Func<TScratch> createScratch, Action<int, TScratch> body)
    {
        int taken = -1;
        int done = 0;
        int reportEvery = Math.Max(1, count / 100);
        ExceptionDispatchInfo? failure = null;
        var gate = new Lock();

        void Work()
        {
            try
            {
                if (Volatile.Read(ref taken) + 1 >= count)
                    return;
                TScratch scratch = createScratch();
                while (Volatile.Read(ref failure) is null)
                {
                    int item = Interlocked.Increment(ref taken);
                    if (item >= count)
                        return;
                    Cancellation.ThrowIfCancellationRequested();
                    body(item, scratch);
                    if (_progress is null)
                        continue;
                    lock (gate)
                    {
                        if (++done % reportEvery == 0 || done == count)
                            _progress.Report(Position((double)done / count));
                    }
                }
            }
            catch (Exception exception)
            {
                Interlocked.CompareExchange(ref failure, ExceptionDispatchInfo.Capture(exception), null);
            }
        }

        int threads = Math.Min(Count, count);
        if (threads > 1)
            Share(Work, helpers: threads - 1);
        else
            Work();
        failure?.Throw();
    }

    // The caller works too, and waits only for helpers that have started. So it can finish alone when the pool has no thread to spare.
    private void Share(Action work, int helpers)
    {
        var working = new CountdownEvent(1);
        void Help()
        {
            Interlocked.Decrement(ref _unstartedHelpers);
            if (!working.TryAddCount())
                return;
            work();
            working.Signal();
        }

        for (
            int helper = 0;
            helper < helpers && (MayWait || Volatile.Read(ref _unstartedHelpers) < MostUnstartedHelpers);
            helper++
        )
        {
            Interlocked.Increment(ref _unstartedHelpers);

            // The pool adds threads beyond the processors only slowly.
            if (MayWait && Count > Environment.ProcessorCount)
                new Thread(Help) { IsBackground = true }.Start();
            else
                ThreadPool.QueueUserWorkItem(_ => Help());
        }
        work();
        working.Signal();
        working.Wait(CancellationToken.None);
    }

    private double Position(double share) => share >= 1 ? _to : _from + (_to - _from) * share;
}
