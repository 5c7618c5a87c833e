using KnnGradient.Cli.Output;

namespace KnnGradient.Cli.Minimizing;

/// <summary>A file that holds finished runs, and is replaced after each. One search at a time may have it.</summary>
internal sealed class RunFile : IDisposable
{
    private readonly string _path;
    private readonly Terminal _terminal;
    private readonly FileStream _lock;
    private bool _isBehind;

    public RunFile(string path, Terminal terminal)
    {
        _path = path;
        _terminal = terminal;

        // The file itself is replaced by renaming, so the lock is on another beside it.
        string target = (
            File.Exists(path) ? File.ResolveLinkTarget(Path.GetFullPath(path), returnFinalTarget: true)?.FullName : null
        ) ?? Path.GetFullPath(path);
        string lockPath = Path.Combine(Path.GetDirectoryName(target)!, $".{Path.GetFileName(target)}.lock");
        try
        {
            _lock = new FileStream(
                lockPath,
                FileMode.OpenOrCreate,
                FileAccess.Write,
                FileShare.None,
                1,
                FileOptions.DeleteOnClose
            );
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
        if (!File.Exists(_path) || !File.ReadLines(_path).Except(lines).Any())
            return;
        string backup = FreeName();
        File.Copy(_path, backup);
        _terminal.Warn(
            $"{_path} exists, and is kept as {backup}. To build on the runs in such a file, pass it to --earlier."
        );
    }

    /// <summary>Replaces the file, or warns that it cannot for now.</summary>
    public void Replace(Action<Stream> write)
    {
        try
        {
            Write(_path, write);
            _isBehind = false;
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or InputException)
        {
            if (!_isBehind)
                _terminal.Warn(
                    $"{_path} cannot be written just now, and is tried again after the next run. {exception.Message}"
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
        _terminal.Warn($"{_path} still cannot be written, so the runs are in {other}.");
    }

    public void Dispose() => _lock.Dispose();

    private static void Write(string path, Action<Stream> write)
    {
        using var file = new OutputFile(path);
        write(file.Stream);
        file.Commit();
    }

    // runs.1.csv, runs.2.csv and so on.
    private string FreeName() =>
        Enumerable
            .Range(1, int.MaxValue)
            .Select(number => Path.ChangeExtension(_path, $"{number}{Path.GetExtension(_path)}"))
            .First(name => !Path.Exists(name));
}
