using System.Collections.Concurrent;

namespace KnnGradient.Cli.Output;

/// <summary>
/// A result's destination. A file is written beside its final name and renamed on <see cref="Commit"/>, so a failure
/// never damages an earlier one. Opening it first finds a bad path before any long work.
/// </summary>
internal sealed class OutputFile : IDisposable
{
    private static readonly ConcurrentDictionary<string, bool> Unfinished = new();

    private readonly string? _path;
    private readonly string? _temporary;
    private readonly bool _ownsStream;

    private OutputFile(Stream stream, bool ownsStream, string? path = null, string? temporary = null)
    {
        Stream = stream;
        _ownsStream = ownsStream;
        _path = path;
        _temporary = temporary;
    }

    public Stream Stream { get; }

    /// <summary>Whether it is written in place, and so only once.</summary>
    public bool IsDevice => _temporary is null;

    /// <summary>Wraps standard output.</summary>
    public static OutputFile Over(Stream stream) => new(stream, ownsStream: false);

    /// <param name="path">The file to write.</param>
    /// <param name="others">The command's other files, none of which it may replace.</param>
    public static OutputFile Open(string path, params string?[] others)
    {
        if (OpenIfDevice(path) is { } device)
            return new OutputFile(device, ownsStream: true);

        string target = Resolve(path);
        string? folder = Path.GetDirectoryName(target);
        if (others.OfType<string>().Any(other => Resolve(other) == target))
            throw new InputException(
                $"{path} is also one of this command's other files, and would be overwritten. Choose another name.",
                isUsage: true
            );
        if (Directory.Exists(target))
            throw new InputException($"{path} cannot be written: it is a folder. Name a file.");
        if (!Directory.Exists(folder))
            throw new InputException($"{path} cannot be written: its folder does not exist. Create it first.");

        string temporary = Path.Combine(folder, $".{Guid.NewGuid():N}.tmp");
        Unfinished[temporary] = true;
        var stream = new FileStream(temporary, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.Delete, 1 << 16);
        return new OutputFile(stream, ownsStream: true, target, temporary);
    }

    /// <summary>The same for a flag that need not be given.</summary>
    public static OutputFile? OpenIfNamed(string? path, params string?[] others) =>
        path is null ? null : Open(path, others);

    /// <summary>The full path, past any links.</summary>
    public static string Resolve(string path)
    {
        string full = Path.GetFullPath(path);
        FileSystemInfo? target = File.Exists(path) ? File.ResolveLinkTarget(full, returnFinalTarget: true) : null;
        return target?.FullName ?? full;
    }

    /// <summary>Deletes every temporary file, as the process is being stopped.</summary>
    public static void AbandonAll()
    {
        foreach (string temporary in Unfinished.Keys)
            File.Delete(temporary);
    }

    public void Commit()
    {
        Stream.Flush();
        if (_temporary is null)
            return;
        ((FileStream)Stream).Flush(flushToDisk: true);
        Stream.Dispose();
        if (!OperatingSystem.IsWindows() && File.Exists(_path))
            File.SetUnixFileMode(_temporary, File.GetUnixFileMode(_path));
        File.Move(_temporary, _path!, overwrite: true);
    }

    public void Dispose()
    {
        if (_temporary is not null && Unfinished.TryRemove(_temporary, out _))
            File.Delete(_temporary);
        if (_ownsStream)
            Stream.Dispose();
    }

    // A device or a pipe is written in place, since a rename would replace it. .NET does not tell a file's kind, but only
    // those have no length and cannot be given one.
    private static FileStream? OpenIfDevice(string path)
    {
        if (!File.Exists(path) || new FileInfo(Resolve(path)) is { Exists: true, Length: > 0 })
            return null;

        var stream = new FileStream(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        try
        {
            stream.SetLength(stream.Length);
        }
        catch (Exception exception) when (exception is IOException or NotSupportedException)
        {
            return stream;
        }

        stream.Dispose();
        return null;
    }
}
