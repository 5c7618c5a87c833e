using KnnGradient.Data;
using KnnGradient.Forests;
using KnnGradient.Forests.Ensemble;
using KnnGradient.Forests.Guidance;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;
using KnnGradient.Numerics;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Forests;

/// <summary>The parts of the default forest that decide what is trained.</summary>
public class RaceTests
{
    [Theory]
    [InlineData(0.01, false)]
    [InlineData(50, true)]
    public void Trees_finish_the_race_only_if_no_rival_is_far_ahead(double rivalNoise, bool treesFinish)
    {
        ForestProblem problem = MemberTests.ProblemOf(Samples.Friedman(700, 5), ForestTask.Regression);
        Fold[] folds = Fold.Split(problem, 4);
        double[] heldOut =
        [
            .. Synthetic.Gaussian(700, 1, 9).Select((noise, i) => problem.Targets[i] + rivalNoise * noise),
        ];
        (List<Candidate> finished, List<Candidate> dropped) = ([new("rival", heldOut, null)], []);
        Fold Guided(int f, Workers workers) =>
            new FoldGradients(problem, folds[f].TrainingRows, f).AddTo(folds[f], null, workers);

        new TreeRace(problem, folds, Guided, finished, dropped).Run(problem.Workers);
        Assert.Equal(treesFinish, finished.Count > 1);
        if (!treesFinish)
            Assert.NotEmpty(dropped);
    }

    [Fact]
    public void A_bin_edge_is_moved_between_the_two_rows_on_either_side_of_a_step()
    {
        float[] x = Synthetic.Uniform(5000, 1, 1);
        ForestProblem problem = MemberTests.ProblemOf(
            Samples.Of(x, 1, row => row[0] > 0.3137 ? 5 : row[0]),
            ForestTask.Regression
        );
        bool Straddles(BinnedColumn column) =>
            x.Index()
                .GroupBy(row => column.Bins[row.Index], row => row.Item)
                .Any(bin => bin.Min() < 0.3137 && bin.Max() > 0.3137);
        Assert.True(Straddles(problem.Columns[0]));
        Assert.False(Straddles(StepEdges.Refine(problem, Fold.Whole(problem))[0]));
    }

    [Fact]
    public void The_pool_of_directions_holds_both_of_two_kinds_of_gradient()
    {
        var field = new GradientField(
            [.. Enumerable.Range(0, 40)],
            [
                [.. Enumerable.Range(0, 40).SelectMany(a => new[] { 1f, a % 2 * 2 - 1 })],
            ]
        );
        var profile = FeatureProfile.Of(new TrainingData([-1, -1, 1, 1], 2, [0, 1]), new Workers());
        (DirectionSet set, int[][] byLandmark) = DirectionPool.Build(field, profile, new SeededRandom(1));
        Assert.Equal([1, -1], set.Factors[byLandmark[0][^1] - 2]);
        Assert.Equal([1, 1], set.Factors[byLandmark[1][^1] - 2]);
    }
}
