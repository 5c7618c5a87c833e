using System.Globalization;

namespace KnnGradient.Benchmarks;

/// <summary>The <c>--name value</c> pairs after an experiment's name.</summary>
internal sealed class Arguments(string[] words)
{
    /// <summary>The folder with the paper's data sets, from <c>--data</c>.</summary>
    public string DataFolder =>
        Text("data") ?? throw new ArgumentException("Pass --data FOLDER, the folder that holds the paper's data sets.");

    /// <summary>Where plots go, from <c>--out</c>.</summary>
    public string OutputFolder => Directory.CreateDirectory(Text("out") ?? "artifacts").FullName;

    public bool Has(string name) => words.Contains("--" + name);

    public string? Text(string name) => words.SkipWhile(word => word != "--" + name).Skip(1).FirstOrDefault();

    public int Number(string name, int fallback) =>
        Text(name) is { } text ? int.Parse(text, CultureInfo.InvariantCulture) : fallback;

    /// <summary>Whether a case runs: all do, unless <c>--only a,b</c> names parts of their titles.</summary>
    public bool Includes(string title) =>
        Text("only") is not { } only
        || only.Split(',').Any(part => title.Contains(part, StringComparison.OrdinalIgnoreCase));
}
