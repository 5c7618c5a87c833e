using KnnGradient.Analysis;
using KnnGradient.Gradients;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Analysis;

public class GradientAnalysisTests
{
    private static readonly AnalysisOptions Quick = new() { NumberOfBootstraps = 0 };

    [Fact]
    public void Importance_is_the_slope_per_standard_deviation_in_any_units_and_its_range_holds_the_truth()
    {
        float[] features = Synthetic.Gaussian(500, 3, 1).Map(3, (j, value) => j == 1 ? 1000 * value : value);
        GradientAnalysis analysis = GradientAnalysis.Fit(
            Samples.Of(features, 3, x => 2 * x[0] - 0.001 * x[1], noise: 1)
        );
        IReadOnlyList<FeatureImportance> found = analysis.Importances;
        Assert.InRange(2 * analysis.Model.FeatureDeviations[0], found[0].Importance.Low, found[0].Importance.High);
        Assert.InRange(0.001 * analysis.Model.FeatureDeviations[1], found[1].Importance.Low, found[1].Importance.High);

        // Least squares would have a range of 4 standard errors, 0.18; the features' spread adds to it.
        Assert.InRange(found[0].Importance.High - found[0].Importance.Low, 0.08, 0.6);

        // The slope's standard error is 1 / (1,000 √500) = 4.5e-5.
        Assert.Equal(-0.001, found[1].MeanGradient, 2e-4);
        Assert.Equal([1, 0], found.Take(2).Select(feature => feature.PositiveShare));
    }

    [Fact]
    public void Exactly_Friedmans_five_features_are_relevant() =>
        Assert.Equal([0, 1, 2, 3, 4], GradientAnalysis.Fit(Samples.Friedman(1000, 40), Quick).FindRelevantFeatures());

    [Fact]
    public void A_two_valued_feature_and_a_pure_interaction_are_relevant()
    {
        float[] features = Synthetic
            .Gaussian(700, 12, 1)
            .Map(12, (j, value) => j < 3
                    ? value > 0.5
                        ? 1
                        : 0
                    : value);
        Assert.Equal(
            [1, 4, 9],
            GradientAnalysis
                .Fit(Samples.Of(features, 12, x => 1.5 * x[1] + x[4] * x[9], noise: 0.5), Quick)
                .FindRelevantFeatures()
        );
    }

    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Paper)]
    public void Nothing_is_relevant_in_pure_noise(Method method) =>
        Assert.Empty(
            GradientAnalysis
                .Fit(Samples.Of(Synthetic.Gaussian(300, 10, 4), 10, _ => 0, noise: 1), Quick with { Method = method })
                .FindRelevantFeatures()
        );

    [Fact]
    public void Two_arbitrary_directions_are_recovered_with_their_rank()
    {
        double[][] truth =
        [
            .. MathNet
                .Numerics.LinearAlgebra.Matrix<double>.Build.Dense(
                    10,
                    2,
                    [.. Synthetic.Gaussian(10, 2, 5).Select(value => (double)value)]
                )
                .QR()
                .Q.ToColumnArrays(),
        ];
        double Along(int d, ReadOnlySpan<float> x) => x.ToArray().Zip(truth[d], (a, b) => a * b).Sum();
        TrainingData data = Samples.Of(
            Synthetic.Gaussian(800, 10, 1),
            10,
            x => Math.Sin(1.5 * Along(0, x)) + 0.4 * Math.Pow(Along(1, x), 2),
            noise: 0.1
        );
        ActiveSubspace subspace = GradientAnalysis.Fit(data, new() { NumberOfBootstraps = 4 }).FindActiveSubspace();
        Assert.Equal(2, subspace.Rank);

        // Within 6 degrees, a direction keeps 99% of its squared length.
        // The range must be neither 0 nor so wide as to say nothing.
        Assert.InRange(
            SubspaceFit.LargestAngle(truth, [.. subspace.Directions.Select(direction => direction.ToArray())]),
            0,
            6
        );
        Assert.InRange(subspace.AngleRange, 0.1, 25);
    }

    [Fact]
    public void A_subspace_exists_with_more_features_than_rows_and_is_orthonormal_at_any_rank()
    {
        GradientAnalysis analysis = GradientAnalysis.Fit(
            Samples.Of(Synthetic.Gaussian(60, 200, 1), 200, x => 3 * x[10] - 4 * x[150], noise: 0.1),
            Quick
        );
        ActiveSubspace subspace = analysis.FindActiveSubspace(70);

        // Either column alone would be off by 0.6 or more.
        Assert.Equal([-0.6, 0.8], [subspace.Directions[0][10], subspace.Directions[0][150]], (a, b) =>
            Math.Abs(a - b) < 0.1
        );
        Assert.All(subspace.Directions.Index(), a =>
            Assert.All(subspace.Directions.Index(), b =>
                Assert.Equal(a.Index == b.Index ? 1 : 0, a.Item.Zip(b.Item, (x, y) => x * y).Sum(), 1e-6)
            )
        );
        Assert.Throws<ArgumentOutOfRangeException>(() => analysis.FindActiveSubspace(201));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(7)]
    public void Disentanglement_falls_from_one_as_an_attribute_is_rotated_over_more_axes(int axes)
    {
        TrainingData data = Samples.Of(
            Synthetic.Gaussian(500, 7, 1),
            7,
            z => Math.Tanh(z[..axes].ToArray().Sum() / Math.Sqrt(axes)),
            noise: 0.05
        );
        Disentanglement result = GradientAnalysis.Fit(data, Quick).MeasureDisentanglement();

        // The three true scores, 1, 0.71 and 0.38, lie about ten times as far apart as this.
        Assert.Equal(1 / Math.Sqrt(axes), result.Score, 0.03);
        Assert.Equal(Enumerable.Range(0, axes), result.DominantAxes.Order());
    }

    [Fact]
    public void An_edit_moves_only_what_carries_the_attribute_and_says_when_the_target_is_out_of_reach()
    {
        var editor = new LatentEditor(
            GradientModel.Fit(Samples.Of(Synthetic.Gaussian(600, 4, 1), 4, z => Math.Tanh(z[2]), noise: 0.02))
        );

        // An idle axis may take 4% of the step, and the target may be missed by twice the labels' noise.
        Assert.Equal([1, 1, -0.5f, 1], editor.Step([1, 1, 0, 1], -0.5).Point, (a, b) => Math.Abs(a - b) < 0.02);
        LatentEdit edit = editor.MoveTo([1, 1, -1, 1], 0.7);
        Assert.True(edit.Succeeded);
        Assert.Equal(0.7, Math.Tanh(edit.Point[2]), 0.04);
        Assert.False(editor.MoveTo([1, 1, -1, 1], 5).Succeeded);
    }

    [Fact]
    public void The_papers_bounds_match_their_formulas_and_hold()
    {
        // The ball of the bound holds 2k of the n uniform rows.
        double radius = PaperBounds.Radius(200, 10_000, 2, 1);
        Assert.Equal(400, 10_000 * Math.Pow(2 * radius, 2), 1e-9);
        Assert.Equal(
            0.1 * (Math.Sqrt(0.5 * Math.Log(160) / 200) + 0.03),
            PaperBounds.Lambda(radius, 200, 2, 0.5, 3, 0.1),
            1e-12
        );
        Assert.Equal(
            576 * (10 * Math.Sqrt(0.5 * Math.Log(320) / 200) + 0.3),
            PaperBounds.GradientError(radius, 200, 2, 1, 0.5, 3, 0.1),
            1e-9
        );
        Assert.Equal(
            (100, 100),
            (PaperBounds.GradientNeighborCount(1000, 2), PaperBounds.ValueNeighborCount(10_000, 2))
        );

        var options = new GradientOptions
        {
            Method = Method.Paper,
            Standardize = false,
            NumberOfNeighbors = 200,
            Lambda = double.PositiveInfinity,
        };
        LocalEstimate estimate = GradientModel
            .Fit(Samples.Of(Synthetic.Uniform(10_000, 2, 1), 2, x => 3 * x[0] * x[0], noise: 0.5), options)
            .CreateEngine()
            .Estimate([0.5f, 0.5f], new float[2]);

        // The nearest k of those 2k rows reach to 1 / √2 of the radius.
        Assert.InRange(estimate.Radius, radius / 2, radius);
        Assert.InRange(Math.Abs(estimate.Value - 0.75), 0, PaperBounds.ValueError(radius, 200, 0.5, 3.6, 0.1));
        Assert.Throws<ArgumentOutOfRangeException>(() => PaperBounds.Lambda(radius, 200, 2, 0.5, 3, 1));
    }
}
