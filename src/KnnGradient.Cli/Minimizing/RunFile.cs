using KnnGradient.Cli.Output;

namespace KnnGradient.Cli.Minimizing;

/// <summary>A file that holds finished runs, and is replaced after each. One search at a time may have it.</summary>
internal sealed class RunFile(string path, FileStream heldLock, Terminal terminal) : IDisposable
{
    private bool _isBehind;

    public static RunFile Claim(string path, Terminal terminal)
    {
        // The file itself is replaced by renaming, so the lock is on another beside it.
        string target = OutputFile.Resolve(path);
        string lockPath = Path.Combine(Path.GetDirectoryName(target)!, $".{Path.GetFileName(target)}.lock");
        try
        {
            var heldLock = new FileStream(
                lockPath,
                FileMode.OpenOrCreate,
                FileAccess.Write,
                FileShare.None,
                1,
                FileOptions.DeleteOnClose
            );
            return new RunFile(path, heldLock, terminal);
        }
        catch (IOException) when (File.Exists(lockPath))
        {
            throw new InputException($"Another search is using {path}. Wait for it to end, or name another file.");
        }
    }

    /// <summary>Copies the file to a free name if it holds a line that would not be written again.</summary>
    public void KeepOtherRuns(Action<Stream> write)
    {
        var known = new MemoryStream();
        write(known);
        string[] lines = System.Text.Encoding.UTF8.GetString(known.ToArray()).Split('\n');
        if (!File.Exists(path) || !File.ReadLines(path).Except(lines).Any())
            return;
        string backup = FreeName();
        File.Copy(path, backup);
        terminal.Warn(
            $"{path} exists, and is kept as {backup}. To build on the runs in such a file, pass it to --earlier."
        );
    }

    /// <summary>Replaces the file, or warns that it cannot for now.</summary>
    public void Replace(Action<Stream> write)
    {
        try
        {
            Write(path, write);
            _isBehind = false;
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or InputException)
        {
            if (!_isBehind)
                terminal.Warn(
                    $"{path} cannot be written just now, and is tried again after the next run. {exception.Message}"
                );
            _isBehind = true;
        }
    }

    /// <summary>Replaces the file for the last time, or else writes under a free name.</summary>
    public void Finish(Action<Stream> write)
    {
        Replace(write);
        if (!_isBehind)
            return;
        string other = FreeName();
        Write(other, write);
        terminal.Warn($"{path} still cannot be written, so the runs are in {other}.");
    }

    public void Dispose() => heldLock.Dispose();

    private static void Write(string path, Action<Stream> write)
    {
        using var file = OutputFile.Open(path);
        write(file.Stream);
        file.Commit();
    }

    // runs.1.csv, runs.2.csv and so on.
    private string FreeName() =>
        Enumerable
            .Range(1, int.MaxValue)
            .Select(number => Path.ChangeExtension(path, $"{number}{Path.GetExtension(path)}"))
            .First(name => !Path.Exists(name));
}
