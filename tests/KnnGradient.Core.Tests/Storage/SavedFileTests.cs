using System.IO.Compression;
using KnnGradient.Forests;
using KnnGradient.Gradients;
using KnnGradient.Optimization;
using KnnGradient.Testing;
using KnnGradient.Tests.Optimization;

namespace KnnGradient.Tests.Storage;

/// <summary>
/// The files under Fixtures were saved in the format version that their folder names, each beside the results it gave. They must never be
/// saved again: a new format version gets a folder of its own.
/// </summary>
public class SavedFileTests
{
    private static readonly string Fixtures = Path.Combine(
        Repository.Root,
        "tests",
        "KnnGradient.Core.Tests",
        "Fixtures"
    );

    public static TheoryData<string> Files =>
        [
            .. Directory
                .GetFiles(Fixtures, "*.bin", SearchOption.AllDirectories)
                .Select(path => Path.ChangeExtension(Path.GetRelativePath(Fixtures, path), null).Replace('\\', '/'))
                .Order(),
        ];

    [Theory]
    [MemberData(nameof(Files))]
    public void A_released_file_opens_and_gives_the_results_it_gave(string name)
    {
        double[] expected =
        [
            .. File.ReadAllLines(PathOf(name, "txt"))
                .Select(line => double.Parse(line, System.Globalization.CultureInfo.InvariantCulture)),
        ];
        Assert.NotEmpty(expected);
        Assert.Equal(expected, Use(name, File.OpenRead(PathOf(name, "bin"))), (a, b) =>
            a.Equals(b) || Math.Abs(a - b) <= 1e-4 * (1 + Math.Abs(a))
        );
    }

    [Theory]
    [MemberData(nameof(Files))]
    public void Any_truncation_or_changed_byte_is_refused(string name)
    {
        byte[] file = File.ReadAllBytes(PathOf(name, "bin"));
        for (int at = 0; at < file.Length; at += at < 40 ? 1 : file.Length / 50)
        {
            Assert.Throws<InvalidDataException>(() => Use(name, new MemoryStream(file[..at])));
            Assert.Throws<InvalidDataException>(() =>
                Use(name, new MemoryStream([.. file[..at], (byte)(file[at] ^ 0x40), .. file[(at + 1)..]]))
            );
        }
    }

    [Theory]
    [MemberData(nameof(Files))]
    public void A_forged_file_is_refused_or_usable_and_never_takes_much_memory(string name)
    {
        int refused = 0;
        foreach (byte[] forged in Fuzzing.Forgeries(File.ReadAllBytes(PathOf(name, "bin")), Fuzzing.Cases(80)))
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            Exception failure = Record.Exception(() => Use(name, new MemoryStream(forged)));
            Assert.True(failure is null or InvalidDataException, failure?.ToString());

            // A reader that believed a forged length could ask for gigabytes.
            Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 20_000_000);
            refused += failure is null ? 0 : 1;
        }

        Assert.NotEqual(0, refused);
    }

    [Fact]
    public void A_newer_version_another_kind_and_a_false_length_each_get_their_own_message()
    {
        byte[] file = File.ReadAllBytes(PathOf("v2/linear", "bin"));
        Assert.Contains(
            "Update the KnnGradient packages",
            Assert
                .Throws<InvalidDataException>(() =>
                    LinearModel.Load(new MemoryStream([.. file[..8], 99, .. file[9..]]))
                )
                .Message
        );
        Assert.Contains(
            "kind expected",
            Assert.Throws<InvalidDataException>(() => Forest.Load(new MemoryStream(file))).Message
        );

        // A stream that cannot say how long it is.
        byte[] zipped = Samples.Bytes(stream =>
        {
            using var zip = new GZipStream(stream, CompressionLevel.Fastest, leaveOpen: true);
            zip.Write([.. file[..15], 0x70, .. file[16..]]);
        });
        Assert.InRange(
            Samples.SteadyAllocation(() =>
                Assert.Contains(
                    "truncated",
                    Assert
                        .Throws<InvalidDataException>(() =>
                            LinearModel.Load(new GZipStream(new MemoryStream(zipped), CompressionMode.Decompress))
                        )
                        .Message
                )
            ),
            0,
            1_000_000
        );
    }

    internal static double[] Use(string name, Stream stream)
    {
        using (stream)
        {
            switch (Path.GetFileName(name).Split('-')[0])
            {
                case "gradient":
                    GradientModel model = GradientModel.Load(stream);
                    float[] gradient = new float[model.FeatureCount];
                    float value = model
                        .CreateEngine()
                        .Estimate(Row(model.FeatureCount), gradient, excludeMatchingRows: true)
                        .Value;
                    return [value, .. gradient, .. model.FeatureWeights, model.NumberOfNeighbors ?? -1];
                case "forest":
                    Forest forest = Forest.Load(stream);
                    float[] predictions = new float[forest.OutputCount],
                        quantiles = new float[forest.Task == ForestTask.Regression ? 1 : 0];
                    forest
                        .CreateEngine()
                        .Predict(Row(forest.FeatureCount), predictions, quantiles.Length > 0 ? [0.9] : [], quantiles);
                    return [.. predictions, .. quantiles, .. forest.FeatureImportances, forest.OutOfBagError];
                case "linear":
                    LinearModel linear = LinearModel.Load(stream);
                    return
                    [
                        linear.Probability(linear.Score(Row(linear.Weights.Count))),
                        linear.Bias,
                        .. linear.Weights,
                    ];
                default:
                    ZerothOrderOptimizer optimizer = ZerothOrderOptimizer.Load(stream);
                    double[] state =
                    [
                        optimizer.Result.Evaluations,
                        optimizer.Result.Value,
                        .. optimizer.Result.Point,
                        .. optimizer.Ask().Take(1).SelectMany(trial => trial.Point),
                    ];

                    // Each point of an opening fits a Gaussian process, whose garbage would pass for a forged length.
                    optimizer.Advance(
                        trial => Objectives.Bowl(trial.Point),
                        name.EndsWith("opening", StringComparison.Ordinal) ? 6 : 40
                    );
                    return state;
            }
        }
    }

    private static float[] Row(int width) => [.. Enumerable.Range(0, width).Select(j => 0.2f + 0.15f * j)];

    private static string PathOf(string name, string extension) => Path.Combine(Fixtures, $"{name}.{extension}");
}
