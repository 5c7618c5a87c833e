using System.IO.Compression;
using nietras.SeparatedValues;

namespace KnnGradient.Benchmarks;

/// <summary>Training rows, and other points with their true gradients. Matrices are row-major.</summary>
internal sealed record GradientFile(
    string Name,
    int Width,
    float[] Features,
    float[] Labels,
    float[] Points,
    float[] Truth
)
{
    private const string TrainingSuffix = ".train.csv.gz";
    private const string TruthSuffix = ".truth.csv.gz";

    public TrainingData Data => new(Features, Width, Labels);

    /// <summary>Every pair of NAME.train.csv.gz (features, then the label) and NAME.truth.csv.gz (features, then slopes).</summary>
    public static IEnumerable<GradientFile> All(string folder) =>
        Directory
            .GetFiles(folder, "*" + TrainingSuffix)
            .Select(path => path[..^TrainingSuffix.Length])
            .Order(StringComparer.Ordinal)
            .Select(Load);

    /// <summary>|estimate - truth| / |truth|, with each slope multiplied by its feature's standard deviation.</summary>
    public double Error(float[] gradients)
    {
        double[] variances = [.. Enumerable.Range(0, Width).Select(Variance)];
        double missed = gradients
            .Select((slope, cell) => Math.Pow(slope - Truth[cell], 2) * variances[cell % Width])
            .Sum();
        double size = Truth.Select((slope, cell) => Math.Pow(slope, 2) * variances[cell % Width]).Sum();
        return Math.Sqrt(missed / size);
    }

    private double Variance(int feature)
    {
        double[] values = [.. Features.Where((_, cell) => cell % Width == feature).Select(value => (double)value)];
        double mean = values.Average();
        return values.Average(value => Math.Pow(value - mean, 2));
    }

    private static GradientFile Load(string stem)
    {
        List<float[]> training = ReadRows(stem + TrainingSuffix);
        List<float[]> truth = ReadRows(stem + TruthSuffix);
        int width = training[0].Length - 1;
        return new GradientFile(
            Path.GetFileName(stem),
            width,
            Features: [.. training.SelectMany(row => row[..width])],
            Labels: [.. training.Select(row => row[width])],
            Points: [.. truth.SelectMany(row => row[..width])],
            Truth: [.. truth.SelectMany(row => row[^width..])]
        );
    }

    private static List<float[]> ReadRows(string path)
    {
        using var text = new GZipStream(File.OpenRead(path), CompressionMode.Decompress);
        using var reader = Sep.New(',').Reader().From(text);
        var rows = new List<float[]>();
        foreach (var row in reader)
            rows.Add(row[..].ParseToArray<float>());
        return rows;
    }
}
