using KnnGradient.Forests;
using KnnGradient.Forests.Boosting;
using KnnGradient.Forests.Ensemble;
using KnnGradient.Forests.Guidance;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;
using KnnGradient.Numerics;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Testing;
using KnnGradient.Validation;

namespace KnnGradient.Tests.Forests;

/// <summary>The parts of the default forest: members, their blend, tuners, effort and time.</summary>
public class MemberTests
{
    [Fact]
    public void Two_boosters_score_a_held_out_row_as_they_were_validated()
    {
        TrainingData data = Samples.Of(Synthetic.Gaussian(300, 3, 1), 3, x => x[0] * x[1] + x[2] > 0 ? 1 : 0);
        ForestProblem problem = ProblemOf(data, ForestTask.BinaryClassification);
        Fold[] folds = Fold.Split(problem, 4, taken: 1);
        Candidate[] candidates = Array.ConvertAll([1, 4], depth =>
        {
            var boosting = new BoostedTrees(
                problem,
                folds,
                new BoostingPlan("boosting", depth, 60, 0.3, 0.6, new TreeLimits(2, depth, 1), _ => new UniformProposal(
                    3,
                    2,
                    false
                ))
            );
            boosting.Train(0, double.PositiveInfinity, problem.Workers);
            return boosting.Conclude() with { Weight = 0.5 };
        });
        Forest forest = ForestAssembler.Assemble(
            ForestRows.Prepare(data, problem.Task, problem.Options, problem.Workers),
            problem,
            candidates,
            BlendWeights.HeldOut(problem, candidates),
            Twins.None
        );

        int[] rows = Array.ConvertAll(folds[0].HeldOut, i => problem.ValidationRows[i]);
        float[] scored = Predict(forest, data.Cells(rows));
        Assert.Equal(
            forest.OutOfBagError,
            rows.Select((row, i) => -Math.Log(data.Labels[row] > 0 ? scored[i] : 1 - scored[i])).Average(),
            1e-5
        );
    }

    [Fact]
    public void The_blend_drops_a_poor_candidate_and_shares_between_two_whose_errors_differ()
    {
        ForestProblem problem = ProblemOf(Samples.Friedman(1200, 5), ForestTask.Regression);
        Candidate Noisy(int seed, double size) =>
            new(
                $"{seed}",
                [.. Synthetic.Gaussian(1200, 1, seed).Select((noise, i) => problem.Targets[i] + size * noise)],
                null
            );

        // The best weights have a standard error of 0.015. Choosing one of the two would be off by 0.5.
        Assert.Equal(
            [0.5, 0.5, 0],
            BlendWeights
                .Weigh(problem, [Noisy(11, 0.3), Noisy(12, 0.3), Noisy(13, 3)])
                .Select(candidate => candidate.Weight),
            (a, b) => Math.Abs(a - b) < 0.08
        );
    }

    [Theory]
    [InlineData(300, 1)]
    [InlineData(1500, 3)]
    [InlineData(6000, 1)]
    [InlineData(6000, 5)]
    [InlineData(6000, 600)]
    public void No_guide_or_fold_learns_from_a_group_that_it_is_tested_on(int rowCount, int groupSize)
    {
        TrainingData rows = Samples.Friedman(rowCount, 5);
        var data = new TrainingData(
            rows.Features,
            5,
            rows.Labels,
            samplingKeys: [.. Enumerable.Range(0, rowCount).Select(row => row / groupSize)]
        );
        ForestProblem problem = ProblemOf(data, ForestTask.Regression, AutoForest.Reserve(data, new SeededRandom(1)));
        Fold[] folds = AutoForest.PlanFolds(problem);
        var tuners = AutoForest.PlanTuners(problem, folds);

        Assert.Equal(Enumerable.Range(0, folds.Length), tuners.SelectMany(tuner => tuner.Folds).Order());
        Assert.All(tuners, tuner => Assert.All(tuner.Folds, fold =>
            {
                Assert.True(tuner.Rows.Length > 100 && folds[fold].HeldOut.Length > 0);
                Assert.Empty(
                    folds[fold]
                        .HeldOut.Select(i => problem.ValidationRows[i] / groupSize)
                        .Intersect(tuner.Rows.Concat(folds[fold].TrainingRows).Select(row => row / groupSize))
                );
            }));
    }

    [Fact]
    public void A_folds_gradients_are_fitted_to_its_own_rows_alone()
    {
        TrainingData data = Samples.Of(Synthetic.Gaussian(400, 4, 1), 4, x => x[0] + x[1] > 0 ? 1 : 0);
        double[][] Directions(Func<int, bool> isFlipped)
        {
            ForestProblem problem = ProblemOf(
                data.WithLabels([.. data.Labels.Select((label, row) => isFlipped(row) ? 1 - label : label)]),
                ForestTask.BinaryClassification
            );
            var fold = new Fold([.. Enumerable.Range(0, 300)], [], problem.Columns);
            return new FoldGradients(problem, fold.TrainingRows, stream: 0)
                .AddTo(fold, kernel: null, problem.Workers)
                .Directions.Factors;
        }

        Assert.Equal(Directions(_ => false), Directions(row => row >= 300));
        Assert.NotEqual(Directions(_ => false), Directions(row => row < 30));
    }

    [Fact]
    public void The_smallest_leaf_does_not_grow_with_the_classes()
    {
        float[] features = Synthetic.Uniform(6000, 1, 1);
        ForestProblem problem = ProblemOf(
            new TrainingData(features, 1, features.Map(1, (_, x) => MathF.Floor(40 * x))),
            ForestTask.MulticlassClassification
        );
        Assert.Equal(1, new TreePlans(problem, Fold.Split(problem, 4)).SmallestLeaf);
    }

    [Fact]
    public void Boosting_goes_on_past_600_rounds_if_that_helps_and_stops_early_if_it_is_hopeless()
    {
        ForestProblem problem = ProblemOf(Samples.Friedman(400, 5, noise: 0), ForestTask.Regression);
        int Rounds(double lossToBeat)
        {
            var boosting = new BoostedTrees(
                problem,
                Fold.Split(problem, 4, taken: 1),
                new BoostingPlan("b", 0, 2000, 0.02, 0.6, new TreeLimits(2, 2, 1), _ => new UniformProposal(
                    5,
                    3,
                    false
                ))
            );
            boosting.Train(0, lossToBeat, problem.Workers);
            return int.Parse(
                boosting.Conclude().Description.Split('(', ' ')[2],
                System.Globalization.CultureInfo.InvariantCulture
            );
        }

        Assert.InRange(Rounds(double.PositiveInfinity), 601, 2000);
        Assert.InRange(Rounds(1e-4), 1, 60);
    }

    [Fact]
    public void A_kernel_wins_on_a_smooth_label_unless_training_rows_may_not_be_stored()
    {
        TrainingData data = Samples.Friedman(700, 5, noise: 0.1);
        Forest with = Forest.Fit(data, options: new() { NumberOfTrees = 10 });
        Forest without = Forest.Fit(data, options: new() { NumberOfTrees = 10, AllowLocalModel = false });

        // The noise gives 0.01, which 700 rows measure to 5%. The kernel's misses may add one and a half times that.
        Assert.InRange(with.OutOfBagError, 0.008, 0.025);
        Assert.All(with.Parts.Members, member => Assert.IsType<RegressorMember>(member.Member));
        Assert.DoesNotContain(without.Parts.Members, member =>
            member.Member is RegressorMember { Regressor: KernelRegressor }
        );
    }

    [Fact]
    public void A_kernel_gives_calibrated_classes()
    {
        static TrainingData Rings(int seed) =>
            Samples.Of(Synthetic.Gaussian(400, 3, seed), 3, x =>
                Math.Min(2, Math.Floor(0.7 * (x[0] * x[0] + x[1] * x[1] + x[2] * x[2]) / 1.3))
            );
        Forest forest = Forest.Fit(Rings(1), ForestTask.MulticlassClassification, new() { NumberOfTrees = 10 });
        float[] probabilities = Predict(forest, Rings(2).Features);

        // The weight is empirical: it tells a kernel that takes part in the blend from one that is all but left out.
        Assert.InRange(
            forest
                .Components.Where(part => part.Description.StartsWith("kernel", StringComparison.Ordinal))
                .Sum(part => part.Weight),
            0.2,
            1.0001
        );

        // Each side is a mean over 400 rows. This is two standard errors if a row's loss has a deviation of 0.5.
        Assert.Equal(
            forest.OutOfBagError,
            Rings(2).Labels.Select((label, row) => -Math.Log(probabilities[3 * row + (int)label])).Average(),
            0.07
        );
    }

    [Fact]
    public void A_fast_forest_is_a_few_hundred_trees_and_far_better_than_the_mean()
    {
        Forest forest = Forest.Fit(Samples.Friedman(5000, 8), options: new() { Effort = Effort.Fast });

        // A fast forest has about three rounds for each of the 100 trees that the options ask for.
        Assert.InRange(
            Assert.IsType<TreeMember>(Assert.Single(forest.Parts.Members).Member).Trees.Roots.Length,
            50,
            302
        );

        // The noise gives 1, a plane 7, and the mean 25.
        Assert.InRange(forest.OutOfBagError, 1, 2.2);
    }

    [Fact]
    public void A_spent_time_limit_still_gives_a_model_and_an_ample_one_tries_everything()
    {
        TrainingData data = Samples.Friedman(300, 5);
        Forest hurried = Forest.Fit(data, options: new() { TimeLimit = TimeSpan.FromTicks(1) });
        Assert.StartsWith("fast boosting", Assert.Single(hurried.Components).Description);

        // Friedman's function runs from 0 to 30. The noise gives an error of 1, a plane 7, and the mean 25.
        Assert.All(Predict(hurried, data.Features), value => Assert.InRange(value, 0, 30));
        Assert.InRange(
            Forest.Fit(data, options: new() { NumberOfTrees = 10, TimeLimit = TimeSpan.MaxValue }).OutOfBagError,
            0.7,
            2
        );
        Assert.Contains(
            "positive",
            Assert
                .Throws<ArgumentOutOfRangeException>(() =>
                    Forest.Fit(data, options: new() { TimeLimit = TimeSpan.Zero })
                )
                .Message
        );
        Assert.Contains(
            "NumberOfTrees",
            Assert
                .Throws<ArgumentOutOfRangeException>(() =>
                    Forest.Fit(data, options: new() { Method = Method.Paper, Effort = Effort.Fast })
                )
                .Message
        );
    }

    [Fact]
    public void Work_that_outlasts_the_clock_is_abandoned_but_the_users_cancellation_is_not_swallowed()
    {
        static void Endless(Workers workers) => workers.For(int.MaxValue, _ => Thread.Sleep(1));
        Assert.False(new Clock(TimeSpan.FromMilliseconds(30)).TryWithin(new Workers(1), Endless));
        Assert.Throws<OperationCanceledException>(() =>
            new Clock(null).TryWithin(new Workers(1, null, new CancellationToken(canceled: true)), Endless)
        );
    }

    internal static float[] Predict(Forest forest, float[] features)
    {
        var predictions = new float[features.Length / forest.FeatureCount * forest.OutputCount];
        forest.CreateEngine().Predict(features, predictions);
        return predictions;
    }

    internal static ForestProblem ProblemOf(TrainingData data, ForestTask task, int[] reserved = null) =>
        new(
            PreparedData.Of(data, new Workers(), hasNumericLabel: false).Data,
            task,
            ForestProblem.OutputsFor(data, task, 0),
            new ForestOptions(),
            reserved ?? [],
            new Clock(null)
        );
}
