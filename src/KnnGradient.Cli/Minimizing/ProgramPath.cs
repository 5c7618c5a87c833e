using System.Buffers;

namespace KnnGradient.Cli.Minimizing;

/// <summary>Finds the program that a command names. .NET by itself would look in the current folder before PATH.</summary>
internal static class ProgramPath
{
    private const UnixFileMode Executable =
        UnixFileMode.UserExecute | UnixFileMode.GroupExecute | UnixFileMode.OtherExecute;

    private static readonly SearchValues<char> CommandSyntax = SearchValues.Create("&|<>^%!\"\r\n");

    public static string Find(string name)
    {
        string[] folders =
            Path.GetFileName(name) == name
                ? Environment.GetEnvironmentVariable("PATH")?.Split(Path.PathSeparator) ?? []
                : [];
        string file = OperatingSystem.IsWindows() && !Path.HasExtension(name) ? name + ".exe" : name;
        string? found = folders.Append("").Select(folder => Path.Combine(folder, file)).FirstOrDefault(CanRun);
        return found is null ? name : Path.GetFullPath(found);
    }

    /// <summary>Windows runs a batch file through cmd.exe, for which no quoting is safe. Returns an argument that it would act on, or null.</summary>
    public static string? UnsafeInBatchFile(string[] words) =>
        Path.GetExtension(words[0].TrimEnd('.', ' ')).ToUpperInvariant() is ".CMD" or ".BAT"
            ? words.Skip(1).FirstOrDefault(word => word.AsSpan().ContainsAny(CommandSyntax))
            : null;

    private static bool CanRun(string path) =>
        File.Exists(path) && (OperatingSystem.IsWindows() || (File.GetUnixFileMode(path) & Executable) != 0);
}
