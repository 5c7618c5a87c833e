namespace KnnGradient.Cli.Minimizing;

/// <summary>A search has written its results, but no run met the constraints.</summary>
internal sealed class InfeasibleException(string message) : Exception(message)
{
    public const int ExitCode = 3;
}
