using System.Text.Json;
using MathNet.Numerics.Statistics;

namespace KnnGradient.Benchmarks;

/// <summary>The time and peak memory that the tool takes to read Parquet, as a whole process, beside another build of it.</summary>
internal static class ParquetReading
{
    [Experiment(
        "parquet-reading",
        "Reading ten columns of Parquet: --tool PATH --before PATH [--rows 1000000] [--pairs 5]"
    )]
    public static void Run(Arguments arguments)
    {
        string Build(string flag) =>
            Path.GetFullPath(arguments.Text(flag) ?? throw new ArgumentException($"Pass --{flag} PATH."));
        int rows = arguments.Number("rows", 1_000_000);
        using var peer = new Peer();

        // Each pair is this build's seconds and megabytes, and then the other's.
        double[][] pairs = peer.Run(
                "parquet_reading.py",
                Build("tool"),
                Build("before"),
                rows,
                arguments.Number("pairs", 5)
            )
            .Deserialize<double[][]>()!;
        Report.Table(
            $"{rows:N0} rows of Parquet: medians of {pairs.Length} pairs",
            "",
            "This build",
            "The other",
            "Ratio"
        );
        string[] measures = ["Seconds", "Peak MB"];
        foreach ((int ours, string measure) in measures.Index())
        {
            int theirs = ours + measures.Length;
            Report.Row(
                measure,
                $"{pairs.Select(pair => pair[ours]).Median():F1}",
                $"{pairs.Select(pair => pair[theirs]).Median():F1}",
                $"{pairs.Select(pair => pair[ours] / pair[theirs]).Median():F2}"
            );
        }
    }
}
