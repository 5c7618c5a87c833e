using KnnGradient.Forests.Trees;
using KnnGradient.Gradients;
using KnnGradient.Gradients.Local;
using KnnGradient.Gradients.Selection;

namespace KnnGradient.Forests.Training;

/// <summary>The paper's two forests: the unguided control and Algorithm 2, with the authors' settings.</summary>
internal static class PlainForest
{
    private const double DrawsPerRow = 0.7;
    private const int MinimumLeaf = 5,
        MostAnchors = 5000,
        CheckFolds = 5;

    // With fewer rows per feature than this, guidance can find features that fit the noise of the out-of-bag rows.
    private const int SafeRowsPerFeature = 20;

    public static Member[] Train(Problem problem)
    {
        ForestOptions options = problem.Options;
        bool isGuided = options.UseGradients && problem.RowCount > CheckFolds;
        bool isChecked = isGuided && problem.RowCount < SafeRowsPerFeature * problem.Data.FeatureCount;
        Member forest = Grow(
            problem,
            [Fold.Whole(problem)],
            options.NumberOfTrees,
            isGuided,
            problem.Workers.Stage(0, isChecked ? 0.25 : 0.95)
        );
        if (isChecked)
            forest = forest with
            {
                HeldOut = Grow(
                    problem,
                    Fold.Split(problem, CheckFolds),
                    (options.NumberOfTrees + 1) / 2,
                    isGuided,
                    problem.Workers.Stage(0.25, 0.95)
                ).HeldOut,
            };
        return [forest with { Weight = 1 }];
    }

    private static Member Grow(Problem problem, Fold[] folds, int trees, bool isGuided, Workers workers)
    {
        ForestOptions options = problem.Options;
        int width = problem.Data.FeatureCount,
            quota = options.NumberOfFeaturesPerSplit ?? problem.RootOfFeatureCount;
        double guiding = isGuided ? 0.5 : 0;
        if (isGuided)
            folds =
            [
                .. folds.Select(
                    (fold, f) =>
                        Guide(
                            problem,
                            fold,
                            workers.Stage(guiding * f / folds.Length, guiding * (f + 1) / folds.Length)
                        )
                ),
            ];
        var plan = new Bagging.Plan(
            0,
            trees,
            DrawsPerRow,
            new TreeLimits(options.MinimumExampleCountPerLeaf ?? MinimumLeaf, options.MaximumDepth),
            fold =>
                fold.Guidance is { } guidance
                    ? new GuidedProposal(guidance, GuidedDraw.Paper, quota, true)
                    : new UniformProposal(width, quota, true)
        );
        return new Bagging(problem, folds, plan, workers.Stage(guiding, 1)).Prune(
            isGuided ? "guided forest" : "unguided forest",
            0
        );
    }

    private static Fold Guide(Problem problem, Fold fold, Workers workers)
    {
        var options = new GradientOptions
        {
            Method = Method.Paper,
            SelectPerQuery = false,
            Seed = problem.Options.Seed,
        };
        int[] anchors = GradientField.ChooseAnchors(
            fold.TrainingRows.Length,
            problem.Data.FeatureCount,
            MostAnchors,
            problem.Random(Problem.Stage.Anchors)
        );
        LocalModel? model = null;
        float[][] gradients =
        [
            .. GradientField
                .GuidingOutputs(problem)
                .Select(output =>
                {
                    TrainingData data = problem.DataFor(output).Subset(fold.TrainingRows);
                    var context = new SelectionContext(data, options, workers.Silent, effort: 0.5);
                    model = new LocalModel(PaperSelection.Run(context).Recipe, data, anchors.Length);
                    return GradientField.Estimate(model, anchors, context.Profile, workers.Silent);
                }),
        ];
        return fold with { Guidance = new GradientField(anchors, gradients).Lend(problem, fold, model!, [], workers) };
    }
}
