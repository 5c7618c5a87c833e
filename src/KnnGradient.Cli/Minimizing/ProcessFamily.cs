using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;

namespace KnnGradient.Cli.Minimizing;

/// <summary>
/// A program and all that it starts. A child whose parent has gone is no longer in the program's tree, so on Linux the
/// family is also known by a variable in its environment that is unique to this run.
/// </summary>
internal sealed class ProcessFamily(string[] words) : IDisposable
{
    private const string MarkName = "KNNGRADIENT_RUN";

    // A program that is asked to end gets this long to tidy up. A scheduler's client uses it to cancel its job.
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(2);

    // The runtime ignores SIGPIPE, and a program would inherit that. One that is caught goes back to its default instead.
    private static readonly Lazy<PosixSignalRegistration> BrokenPipes = new(() =>
    {
        const int BrokenPipe = 13;
        _ = SetHandler(BrokenPipe, handler: 0);
        return PosixSignalRegistration.Create((PosixSignal)BrokenPipe, signal => signal.Cancel = true);
    });

    private readonly string _mark = $"{Guid.NewGuid():N}";

    public Process Leader { get; } = new();

    /// <summary>Ends some families: on Linux by asking first, and then by force.</summary>
    public static void End(ProcessFamily[] families)
    {
        const int Terminate = 15;
        const int Kill = 9;
        if (OperatingSystem.IsLinux() && families.Length > 0)
        {
            // All are asked, since a scheduler's client may be a wrapper's child.
            IEnumerable<int> leaders = families.Where(family => family.IsRunning).Select(family => family.Leader.Id);
            Try(() => Array.ForEach([.. leaders.Union(Marked(families))], id => _ = Signal(id, Terminate)));
            SpinWait.SpinUntil(() => families.All(family => !family.IsRunning) && Marked(families).Count == 0, Grace);
        }

        foreach (ProcessFamily family in families)
            Try(() => family.Leader.Kill(entireProcessTree: true));
        foreach (int id in OperatingSystem.IsLinux() && families.Length > 0 ? Marked(families) : [])
            _ = Signal(id, Kill);
    }

    public bool Start()
    {
        if (!OperatingSystem.IsWindows())
            _ = BrokenPipes.Value;
        else if (ProgramPath.UnsafeInBatchFile(words) is { } word)
            throw new InvalidOperationException(
                $"cmd.exe would act on {InputException.Quote(word)}. Call the program itself, and not a batch file"
            );
        Leader.StartInfo = new ProcessStartInfo(ProgramPath.Find(words[0]), words[1..])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        Leader.StartInfo.Environment[MarkName] = _mark;
        return Leader.Start();
    }

    public void Dispose() => Leader.Dispose();

    private bool IsRunning
    {
        get
        {
            bool isRunning = false;
            Try(() => isRunning = !Leader.HasExited);
            return isRunning;
        }
    }

    private static List<int> Marked(ProcessFamily[] families)
    {
        List<int> ids = [];
        foreach (string folder in Directory.EnumerateDirectories("/proc"))
        {
            if (!int.TryParse(Path.GetFileName(folder), CultureInfo.InvariantCulture, out int id))
                continue;
            Try(() =>
            {
                string environment = File.ReadAllText(Path.Combine(folder, "environ"), Encoding.Latin1);
                if (
                    families.Any(family => environment.Contains($"{MarkName}={family._mark}", StringComparison.Ordinal))
                )
                    ids.Add(id);
            });
        }

        return ids;
    }

    // Any process may have ended meanwhile, or be another user's.
    private static void Try(Action action)
    {
        try
        {
            action();
        }
        catch (Exception exception)
            when (exception
                    is InvalidOperationException
                        or Win32Exception
                        or AggregateException
                        or IOException
                        or UnauthorizedAccessException
            ) { }
    }

    [DllImport("libc", EntryPoint = "kill")]
    [DefaultDllImportSearchPaths(DllImportSearchPath.SafeDirectories)]
    private static extern int Signal(int processId, int signal);

    [DllImport("libc", EntryPoint = "signal")]
    [DefaultDllImportSearchPaths(DllImportSearchPath.SafeDirectories)]
    private static extern nint SetHandler(int signal, nint handler);
}
