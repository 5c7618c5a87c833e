namespace KnnGradient.Cli;

/// <summary>Something the user can put right. The message is one line that names the cause and the fix.</summary>
/// <param name="message">The line.</param>
/// <param name="isUsage">Whether the fault is in the command line (exit code 2) and not in a file (exit code 1).</param>
internal sealed class InputException(string message, bool isUsage = false) : Exception(message)
{
    public int ExitCode => isUsage ? 2 : 1;

    /// <summary>Some of the user's text, quoted and cut to a length that fits in a message.</summary>
    public static string Quote(ReadOnlySpan<char> text) => text.Length > 60 ? $"'{text[..57]}...'" : $"'{text}'";
}
