namespace KnnGradient;

/// <summary>
/// A value that one thread computes when it is first read. Unlike <see cref="Lazy{T}"/> it does not keep an exception, so a
/// model that ran out of memory once can answer later.
/// </summary>
internal sealed class Once<T>(Func<T> compute)
{
    private T? _value;
    private bool _isComputed;
    private object? _gate;

    public T Value => LazyInitializer.EnsureInitialized(ref _value!, ref _isComputed, ref _gate, compute);
}
