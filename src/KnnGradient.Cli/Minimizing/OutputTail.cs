using System.Text;

namespace KnnGradient.Cli.Minimizing;

/// <summary>Reads a program's output to its end, and keeps only the last of it, so that endless output takes no memory.</summary>
internal sealed class OutputTail
{
    // Room for a number, or for the end of an error's trace.
    private const int KeptBytes = 4096;
    private const int BufferBytes = 1 << 16;

    private volatile byte[] _tail = [];

    public OutputTail(Stream stream) => Ended = ReadAsync(stream);

    public Task Ended { get; }

    /// <summary>The kept text. If earlier text was dropped it begins with dots, so that the end of a long line is no number.</summary>
    public string Text => (_tail.Length == KeptBytes ? "..." : "") + Encoding.UTF8.GetString(_tail).TrimStart('\uFEFF');

    /// <summary>The last line that is not blank. A progress bar's carriage return ends a line too.</summary>
    public string LastLine =>
        Text.Split(['\n', '\r'], StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries)
            .LastOrDefault("");

    private async Task ReadAsync(Stream stream)
    {
        var buffer = new byte[BufferBytes];

        // Endless output is always ready, and would never let the caller go on.
        await Task.Yield();
        try
        {
            for (int count; (count = await stream.ReadAsync(buffer)) > 0; )
            {
                int added = Math.Min(count, KeptBytes);
                _tail =
                [
                    .. _tail.AsSpan(Math.Max(0, _tail.Length + added - KeptBytes)),
                    .. buffer.AsSpan(count - added, added),
                ];
            }
        }
        catch (Exception exception)
            when (exception is IOException or ObjectDisposedException or OperationCanceledException)
        {
            // The run is over, and the pipe was closed while something that it left behind still held it.
        }
    }
}
