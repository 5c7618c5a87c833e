using System.Runtime.Loader;

namespace KnnGradient.Cli;

/// <summary>
/// On a small table, much of a run is .NET compiling methods one at a time. The runtime can note which methods a command
/// needed, and compile them on an idle core the next time. The notes hold nothing of the user's data.
/// </summary>
internal sealed class StartupProfile(string shared) : IDisposable
{
    private const string OffSwitch = "KNNGRADIENT_NO_CACHE";

    private static readonly string[] Commands = ["gradients", "train", "predict", "evaluate", "explain"];
    private static readonly string[] FlagsWithOtherCode = ["--report", "--why"];

    // The runtime rewrites its file in place, so each process works on a copy, which then replaces the shared one whole.
    private readonly string _copy = $"{shared}.{Environment.ProcessId}";

    /// <summary>Null if there is nothing to gain, or no folder to keep the notes in.</summary>
    public static StartupProfile? Begin(string[] arguments)
    {
        string root = Environment.GetFolderPath(
            Environment.SpecialFolder.LocalApplicationData,
            Environment.SpecialFolderOption.DoNotVerify
        );
        if (
            arguments is not [var command, _, _, ..]
            || !Commands.Contains(command)
            || root == ""
            || Environment.GetEnvironmentVariable(OffSwitch) is not null
        )
            return null;
        try
        {
            string folder = Directory.CreateDirectory(Path.Combine(root, "knngradient")).FullName;
            string name = command + string.Concat(Array.FindAll(FlagsWithOtherCode, arguments.Contains));
            string shared = Path.Combine(folder, name);
            var profile = new StartupProfile(shared);
            if (File.Exists(shared))
                File.Copy(shared, profile._copy, overwrite: true);
            AssemblyLoadContext.Default.SetProfileOptimizationRoot(folder);
            AssemblyLoadContext.Default.StartProfileOptimization(Path.GetFileName(profile._copy));
            return profile;
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }

    public void Dispose()
    {
        try
        {
            // Starting no profile makes the runtime write the one that it has.
            AssemblyLoadContext.Default.StartProfileOptimization(null);
            File.Move(_copy, shared, overwrite: true);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            // The next run is only slower.
        }
    }
}
