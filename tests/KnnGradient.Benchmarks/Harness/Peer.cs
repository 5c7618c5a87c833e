using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Text.Json;

namespace KnnGradient.Benchmarks;

/// <summary>
/// Runs a script from <c>Peers/</c> in a scratch folder. Arrays travel as raw little-endian files;
/// the script prints one JSON document.
/// </summary>
internal sealed class Peer : IDisposable
{
    public string Folder { get; } = Directory.CreateTempSubdirectory("knngradient-peer").FullName;

    private static string Python => Environment.GetEnvironmentVariable("PYTHON") ?? "/usr/bin/python3";

    /// <summary>Starts a Python script to talk to, line by line.</summary>
    public static Process Start(string script) =>
        Process.Start(
            new ProcessStartInfo(Python, [Path.Combine(AppContext.BaseDirectory, "Peers", script)])
            {
                RedirectStandardInput = true,
                RedirectStandardOutput = true,
            }
        )!;

    /// <summary>Gives a started script a job, and answers each point that it prints with a value, until it says that it is done.</summary>
    public static void Converse(Process peer, string job, Func<double[], double> valueAt)
    {
        peer.StandardInput.WriteLine(job);
        for (string line; (line = peer.StandardOutput.ReadLine()!) != "done"; )
            peer.StandardInput.WriteLine(valueAt(Array.ConvertAll(line.Split(' '), double.Parse)));
    }

    /// <summary>A slow peer's results, from a file if an earlier run left them there.</summary>
    public static T Kept<T>(string path, Func<T> measure)
    {
        if (!File.Exists(path))
            File.WriteAllText(path, JsonSerializer.Serialize(measure()));
        return JsonSerializer.Deserialize<T>(File.ReadAllText(path))!;
    }

    public void Write<T>(string name, T[] values)
        where T : unmanaged => File.WriteAllBytes(Path.Combine(Folder, name), MemoryMarshal.AsBytes(values.AsSpan()));

    public T[] Read<T>(string name)
        where T : unmanaged => MemoryMarshal.Cast<byte, T>(File.ReadAllBytes(Path.Combine(Folder, name))).ToArray();

    /// <summary>Runs a <c>.py</c> script with Debian's Python (or <c>$PYTHON</c>), or an <c>.R</c> script with Rscript.</summary>
    public JsonElement Run(string script, params object[] arguments)
    {
        string interpreter = script.EndsWith(".R", StringComparison.Ordinal) ? "Rscript" : Python;
        string path = Path.Combine(AppContext.BaseDirectory, "Peers", script);
        return JsonSerializer.Deserialize<JsonElement>(
            Execute(interpreter, [path, .. arguments.Select(argument => $"{argument}")])
        );
    }

    /// <summary>Runs a program in the scratch folder and returns its standard output.</summary>
    public string Execute(string program, IEnumerable<string> arguments)
    {
        using var process = Process.Start(
            new ProcessStartInfo(program, arguments) { WorkingDirectory = Folder, RedirectStandardOutput = true }
        )!;
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        return process.ExitCode == 0
            ? output
            : throw new InvalidOperationException(
                $"{program} exited with {process.ExitCode}. docs/benchmarks.md lists the packages the peers need."
            );
    }

    public void Dispose() => Directory.Delete(Folder, recursive: true);
}
