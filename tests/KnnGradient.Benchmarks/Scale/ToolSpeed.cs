using System.IO.Compression;
using MathNet.Numerics.Statistics;

namespace KnnGradient.Benchmarks;

/// <summary>The tool's commands on small tables, as whole processes, beside another build of the tool.</summary>
internal static class ToolSpeed
{
    private const int FewestRows = 500;
    private const int MostRows = 2000;

    private static readonly string[] Commands =
    [
        "gradients table.csv --label y",
        "train table.csv --label y --model model.zip",
        "train table.csv --label y --model other.zip --report report.html",
        "predict model.zip table.csv --why",
    ];

    [Experiment(
        "tool-speed",
        "Whole commands on the tables of 500 to 2,000 rows in --data FOLDER/arena: --tool PATH --before PATH [--only NAMES]"
    )]
    public static void Run(Arguments arguments)
    {
        string PathOf(string flag) =>
            Path.GetFullPath(
                arguments.Text(flag) ?? throw new ArgumentException($"Pass --{flag} PATH, a build of the tool.")
            );
        (string tool, string before) = (PathOf("tool"), PathOf("before"));
        Report.Table(
            "Seconds, and their share of the other build's",
            "Table",
            "`gradients`",
            "`train`",
            "`train --report`",
            "`predict --why`"
        );
        List<double[]> ratios = [];
        foreach (
            string path in Directory
                .GetFiles(Path.Combine(arguments.DataFolder, "arena"), "*.csv.gz")
                .Order()
                .Where(arguments.Includes)
        )
        {
            using var reader = new StreamReader(new GZipStream(File.OpenRead(path), CompressionMode.Decompress));
            string table = reader.ReadToEnd();
            if (table.Count(character => character == '\n') - 1 is < FewestRows or > MostRows)
                continue;
            (double[] ours, double[] theirs) = (Time(tool, table), Time(before, table));
            ratios.Add([.. ours.Zip(theirs, (seconds, other) => seconds / other)]);
            Report.Row([
                Path.GetFileName(path).Split('.')[0],
                .. ours.Zip(ratios[^1], (seconds, ratio) =>
                    double.IsNaN(seconds) ? "refused" : $"{seconds:F1} ({ratio:F2})"
                ),
            ]);
        }

        Report.Row([
            "Geometric mean; median; worst",
            .. Commands.Select((_, c) => Summary([.. ratios.Select(row => row[c]).Where(double.IsFinite)])),
        ]);
    }

    private static double[] Time(string tool, string table)
    {
        using var folder = new Peer();
        File.WriteAllText(Path.Combine(folder.Folder, "table.csv"), table);
        return Array.ConvertAll(Commands, command =>
        {
            try
            {
                return Report.Seconds(() => folder.Execute(tool, [.. command.Split(' '), "--quiet"]));
            }
            catch (InvalidOperationException)
            {
                // A label of several classes has no gradient.
                return double.NaN;
            }
        });
    }

    private static string Summary(double[] ratios) =>
        ratios.Length == 0 ? "" : $"{ratios.GeometricMean():F2}; {ratios.Median():F2}; {ratios.Max():F2}";
}
