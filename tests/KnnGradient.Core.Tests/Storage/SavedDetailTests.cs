using System.Globalization;
using KnnGradient.Forests;
using KnnGradient.Gradients;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Storage;

/// <summary>
/// Beside a saved model, a .details file holds what a release gave at an ordinary row, a far one and one with a gap: slopes
/// with their standard errors, or intervals and contributions. They must never be written again.
/// </summary>
public class SavedDetailTests
{
    private static readonly string Fixtures = Path.Combine(Repository.Root, "tests/KnnGradient.Core.Tests/Fixtures");

    public static TheoryData<string> Files =>
        [
            .. Directory
                .GetFiles(Fixtures, "*.details", SearchOption.AllDirectories)
                .Select(path => Path.GetRelativePath(Fixtures, path).Replace('\\', '/'))
                .Order(),
        ];

    [Theory]
    [MemberData(nameof(Files))]
    public void A_released_file_gives_the_errors_intervals_and_contributions_it_gave(string name)
    {
        string path = Path.Combine(Fixtures, name);
        float[] expected = [.. File.ReadAllLines(path).Select(line => float.Parse(line, CultureInfo.InvariantCulture))];
        byte[] file = File.ReadAllBytes(Path.ChangeExtension(path, "bin"));

        Assert.NotEmpty(expected);
        Assert.Equal(expected, Details(name, file), AreAlike);
        Assert.Equal(expected, Details(name, SavedAgain(name, file)), AreAlike);
    }

    internal static float[] Details(string name, byte[] file) =>
        name.Contains("gradient")
            ? Details(GradientModel.Load(new MemoryStream(file)))
            : Details(Forest.Load(new MemoryStream(file)));

    private static bool AreAlike(float a, float b) => a.Equals(b) || Math.Abs(a - b) <= 1e-3 * (1 + Math.Abs(a));

    private static byte[] SavedAgain(string name, byte[] file) =>
        name.Contains("gradient")
            ? Samples.Bytes(GradientModel.Load(new MemoryStream(file)).Save)
            : Samples.Bytes(Forest.Load(new MemoryStream(file)).Save);

    private static float[] Details(GradientModel model)
    {
        float[] rows = Rows(model.FeatureCount);
        var slopes = new float[rows.Length];
        var errors = new float[rows.Length];
        var estimates = new LocalEstimate[3];
        model.EstimateWithErrors(rows, slopes, errors, estimates);
        return [.. estimates.Select(estimate => estimate.Value), .. slopes, .. errors];
    }

    private static float[] Details(Forest forest)
    {
        float[] rows = Rows(forest.FeatureCount);
        ForestEngine engine = forest.CreateEngine();
        var predictions = new float[3 * forest.OutputCount];
        var quantiles = new float[forest.Task == ForestTask.Regression ? 6 : 0];
        var contributions = new float[rows.Length * forest.OutputCount];
        var baseline = new float[forest.OutputCount];
        engine.Predict(rows, predictions);
        if (quantiles.Length > 0)
            engine.PredictQuantiles(rows, [0.05, 0.95], quantiles);
        try
        {
            engine.Explain(rows, contributions, baseline);
        }
        catch (NotSupportedException)
        {
            // A forest of format version 1 with a local model has none.
            return [.. predictions, .. quantiles];
        }
        return [.. predictions, .. quantiles, .. contributions, .. baseline];
    }

    private static float[] Rows(int width)
    {
        float[] ordinary =
        [
            .. Enumerable
                .Range(0, width)
                .Select(j =>
                    j < 5 ? 0.2f + 0.15f * j
                    : j == 7 ? 1
                    : 0
                ),
        ];
        return [.. ordinary, 40, .. ordinary[1..], float.NaN, .. ordinary[1..]];
    }
}
