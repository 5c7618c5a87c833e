using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Trees;
using KnnGradient.Gradients;
using KnnGradient.Gradients.Local;
using KnnGradient.Gradients.Selection;
using KnnGradient.Preprocessing;

namespace KnnGradient.Forests.Training;

/// <summary>Gives each fold of the default forest its gradients and directions, and scores the local model on the fold's held-out rows.</summary>
internal sealed class FoldGradients(Problem problem)
{
    private const int AnchorsInAllFolds = 2400,
        DirectionSample = 4096;
    private const double Effort = 0.4;

    private readonly int[] _outputs = GradientField.GuidingOutputs(problem);
    private readonly Dictionary<int, (SelectionContext Context, Selected Choice)> _onAllRows = [];

    // With many rows per feature, the choice of features hardly depends on any one label, so the folds can share it.
    // Otherwise each fold chooses its own.
    private bool SharesSelection => problem.RowCount > Math.Max(2000, 100 * problem.Data.FeatureCount);

    public (Fold[] Folds, Member? Local) Estimate(Fold[] plain, Workers workers)
    {
        bool offersLocal = problem.Options.AllowLocalModel && problem.Outputs == 1;
        var heldOut = new double[problem.ValidationRows.Length];
        var folds = new Fold[plain.Length];
        for (int f = 0; f < folds.Length; f++)
        {
            Fold fold = plain[f];
            int[] anchors = GradientField.ChooseAnchors(
                fold.TrainingRows.Length,
                problem.Data.FeatureCount * _outputs.Length,
                AnchorsInAllFolds / folds.Length,
                problem.Random(Problem.Stage.Anchors, f)
            );
            var gradients = new List<float[]>();
            (LocalModel? lender, FeatureProfile? profile) = (null, null);
            foreach (int output in _outputs)
            {
                TrainingData data = problem.DataFor(output).Subset(fold.TrainingRows);
                (SelectionContext context, Selected choice) = SharesSelection ? OnAllRows(output) : Select(data);
                profile = context.Profile;

                // The Lasso's gradients are noisier than the refit's but more varied, and a forest needs variety.
                lender = new LocalModel(choice.Recipe, data, anchors.Length + fold.HeldOut.Length);
                gradients.Add(GradientField.Estimate(lender, anchors, profile, workers.Silent));
                gradients.Add(
                    GradientField.Estimate(
                        new LocalModel(Varied(context, choice, data.RowCount), data, anchors.Length),
                        anchors,
                        profile,
                        workers.Silent
                    )
                );
                if (offersLocal)
                    PredictHeldOut(
                        GradientModel.OfLocal(data.FeatureNames, new LocalFamily(lender, [], []), choice.Summary),
                        fold,
                        heldOut,
                        workers.Silent
                    );
            }

            var field = new GradientField(anchors, [.. gradients]);
            (DirectionSet directions, int[][] byAnchor) = DirectionPool.Build(
                field,
                profile!,
                problem.Random(Problem.Stage.Directions, f)
            );
            folds[f] = fold with
            {
                Directions = directions,
                Columns =
                [
                    .. fold.Columns,
                    .. DirectionPool.Bin(
                        directions,
                        problem.Data,
                        new BinEdges(fold.TrainingRows, DirectionSample),
                        workers.Silent
                    ),
                ],
                Guidance = field.Lend(problem, fold, lender!, byAnchor, workers.Silent),
            };
            workers.Report((f + 1.0) / folds.Length);
        }

        return (
            folds,
            offersLocal ? new Member("local linear predictor", heldOut) { FitLocal = () => FitLocal(folds) } : null
        );
    }

    // A lightly penalised Lasso on every feature, in neighbourhoods just large enough for that. They are narrow in the
    // features that matter most, so that the slopes show what still matters once a tree has split on those.
    private static LocalRecipe Varied(SelectionContext context, Selected choice, int rowCount)
    {
        int width = context.Data.FeatureCount,
            count = Math.Min(Math.Clamp(6 * width, 96, 192), Math.Max(4, rowCount / 2));
        LocalRecipe plain = context.PlainLasso();
        return (
            plain with
            {
                DistanceWeights =
                [
                    .. plain.Scales.Zip(choice.Summary.FeatureWeights, (scale, weight) => scale * (0.05 + weight)),
                ],
            }
        ).With(
            new Smoothing(count, Math.Min(0.01, 0.1 * Math.Pow((double)width / count, 2)) * context.LabelDeviation, 0)
        );
    }

    private (SelectionContext, Selected) Select(TrainingData data)
    {
        var context = new SelectionContext(
            data,
            new GradientOptions { Seed = problem.Options.Seed },
            problem.Workers.Silent,
            Effort / Math.Sqrt(_outputs.Length)
        );
        return (context, LocalSearch.Alone(context));
    }

    private (SelectionContext Context, Selected Choice) OnAllRows(int output) =>
        _onAllRows.TryGetValue(output, out var found) ? found : _onAllRows[output] = Select(problem.DataFor(output));

    private void PredictHeldOut(GradientModel model, Fold fold, double[] heldOut, Workers workers)
    {
        var estimates = new LocalEstimate[fold.HeldOut.Length];
        model.Estimate(
            problem.Data.Subset(Array.ConvertAll(fold.HeldOut, position => problem.ValidationRows[position])).Features,
            [],
            [],
            estimates,
            Wanted.Value,
            false,
            workers
        );
        for (int i = 0; i < estimates.Length; i++)
            heldOut[fold.HeldOut[i]] = problem.Scale.IsProbability
                ? Math.Clamp(estimates[i].Value, 0, 1)
                : estimates[i].Value;
    }

    private (GradientModel, double[]) FitLocal(Fold[] folds)
    {
        (SelectionContext context, Selected choice) = OnAllRows(0);
        var model = new LocalModel(choice.Recipe, context.Data);
        int width = problem.Data.FeatureCount;
        float[] gradients = GradientField.Estimate(
            model,
            GradientField.ChooseAnchors(
                problem.RowCount,
                width,
                200,
                problem.Random(Problem.Stage.Anchors, folds.Length)
            ),
            context.Profile,
            context.Workers
        );
        var importances = new double[width];
        for (int cell = 0; cell < gradients.Length; cell++)
            importances[cell % width] += (double)gradients[cell] * gradients[cell];
        return (
            GradientModel.OfLocal(problem.Data.FeatureNames, new LocalFamily(model, [], []), choice.Summary),
            importances
        );
    }
}
