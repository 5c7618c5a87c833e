using System.Text.Json.Serialization;

namespace KnnGradient;

/// <summary>The settings that every component shares.</summary>
public abstract record FitOptions
{
    /// <summary>The version of the algorithm. The default is <see cref="Method.Auto"/>.</summary>
    public Method Method { get; init; }

    /// <summary>Seeds every random choice. When null, ML.NET components use the <c>MLContext</c>'s seed, and all else uses 0.</summary>
    public int? Seed { get; init; }

    /// <summary>The most threads to use; null means one per processor. It never changes the result.</summary>
    public int? NumberOfThreads { get; init; }

    /// <summary>Receives the share of the work that is done, from 0 to 1, possibly on a worker thread.</summary>
    [JsonIgnore]
    public IProgress<double>? Progress { get; init; }

    /// <summary>Stops the work. A fit then throws an <see cref="OperationCanceledException"/>.</summary>
    [JsonIgnore]
    public CancellationToken CancellationToken { get; init; }

    /// <summary>Throws if a setting is out of range.</summary>
    internal virtual void Validate()
    {
        Require(Enum.IsDefined(Method), nameof(Method), Method, "Auto or Paper");
        Require(
            NumberOfThreads is null or > 0,
            nameof(NumberOfThreads),
            NumberOfThreads,
            "at least 1, or null for all processors"
        );
    }

    internal static void Require(bool holds, string name, object? value, string expectation)
    {
        if (!holds)
            throw new ArgumentOutOfRangeException(
                name,
                FormattableString.Invariant($"{name} is {value}, but must be {expectation}.")
            );
    }
}
