namespace KnnGradient.Cli;

/// <summary>Something the user can put right. The message is one line that names the cause and the fix.</summary>
/// <param name="message">The line.</param>
/// <param name="isUsage">Whether the fault is in the command line (exit code 2) and not in a file (exit code 1).</param>
internal sealed class InputException(string message, bool isUsage = false) : Exception(message)
{
    private const int LongestQuote = 60; // Half a line of a wide terminal.

    public int ExitCode { get; private init; } = isUsage ? 2 : 1;

    /// <summary>A search has written its results, but no run met the constraints.</summary>
    public static InputException Infeasible(string message) => new(message) { ExitCode = 3 };

    /// <summary>Some of the user's text, quoted and cut to a length that fits in a message.</summary>
    public static string Quote(ReadOnlySpan<char> text) =>
        text.Length > LongestQuote ? $"'{text[..(LongestQuote - "...".Length)]}...'" : $"'{text}'";
}
