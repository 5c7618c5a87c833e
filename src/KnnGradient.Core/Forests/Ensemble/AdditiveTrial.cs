using KnnGradient.Data;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// The additive model and the plain regression as candidates, under the likelihood that suits the label. They do best where
/// the rows say little: with rare events, counts and large losses, and past the end of a series.
/// </summary>
internal static class AdditiveTrial
{
    // Time is cubic in the inputs, and with more of them trees and kernels nearly always win.
    private const int MostInputs = 64;

    // With fewer rows per input, a regression on all of them fits mostly noise.
    private const int RowsPerInput = 5;

    // Where held-out rows cannot tell members apart, the one with the fewest assumptions to pay for in variance is the safer.
    // The plain regression, which the additive model contains, gets half of this.
    private const double HeadStart = 20;

    public static bool IsTooWide(ForestProblem problem) =>
        problem.Profile.Varying().Length > Math.Min(MostInputs, problem.RowCount / RowsPerInput);

    public static Candidate[] Run(ForestProblem problem, Workers workers)
    {
        TrainingData data = problem.Data;
        if (problem.Outputs > 1 || problem.Profile.Varying().Length == 0 || IsTooWide(problem))
            return [];
        int[] order = problem.Random(ForestProblem.Stage.Additive).Sample(data.RowCount, data.RowCount);
        var tuning = new AdditiveTuning(
            new FitRows(data, problem.Profile, order),
            () => new double[data.FeatureCount],
            AdditiveScope.Numbers,
            effort: 1,
            workers
        );
        PenalizedFit smooth = tuning.FitCurves();
        tuning.Complete(smooth, new double[data.FeatureCount]);
        int[] folds = RowSplitter.Hashed(data.RowCount, data.Group, FoldFit.FoldCount);
        Candidate? plain = Propose("plain regression", tuning.FitPlain(smooth), HeadStart / 2);
        Candidate? bending = problem.Signs.Length == 0 ? Propose("additive model", smooth, HeadStart) : null;
        return [.. new[] { bending, plain }.OfType<Candidate>()];

        // Null if a line goes against a constraint.
        Candidate? Propose(string name, PenalizedFit fit, double headStart)
        {
            Dense coefficients = new FoldFit(fit, order, workers).Coefficients(folds);
            bool GoesAgainst(int t) =>
                problem.Signs[fit.Basis.Inputs[fit.Basis.Terms[t].Input].Feature] * coefficients[0, t] < 0;
            if (problem.Signs.Length > 0 && (Enumerable.Range(1, fit.Basis.Terms.Length - 1).Any(GoesAgainst)))
                return null;
            AdditiveEngine engine = fit.With(coefficients).CreateEngine();
            var line = new Calibration(1 / problem.Scale.Scale, -problem.Scale.Offset / problem.Scale.Scale);
            double[] heldOut = Array.ConvertAll(problem.ValidationRows, row =>
                line.LogOdds(engine.ValueAt(data.Row(row), folds[row]))
            );
            AdditiveRegressor model = fit.With(coefficients.RowRange(0, 1));

            // Log-odds are gentle where probabilities are steep, so contributions are shared out on that scale.
            bool isLogOdds = problem.Scale.IsProbability && fit.Likelihood.Kind == LikelihoodKind.Bernoulli;
            AdditiveRegressor saved = isLogOdds ? fit.With(coefficients.RowRange(0, 1), Likelihood.Identity) : model;
            return new Candidate(name, heldOut, () =>
                new Finished([new RegressorMember(saved, line, isLogOdds)], SquaredSlopes(problem, model, order))
            )
            {
                HeadStart = headStart,
            };
        }
    }

    // Per standard deviation, summed over some rows.
    private static double[] SquaredSlopes(ForestProblem problem, AdditiveRegressor model, int[] order)
    {
        const int MostRows = 400; // Enough for a mean.
        int[] rows = order[..Math.Min(MostRows, order.Length)];
        var results = new RegressorResults(problem.Data.FeatureCount);
        results.Reset(rows.Length, Wanted.Slopes);
        model
            .CreateEngine()
            .Estimate(
                problem.Data.Cells(rows),
                Array.ConvertAll(rows, _ => Exclusion.None),
                Wanted.Slopes,
                results,
                default
            );
        return
        [
            .. problem.Profile.Deviations.Select(
                (deviation, j) =>
                    Enumerable.Range(0, rows.Length).Sum(i => Math.Pow(results.Gradient(i)[j] * deviation, 2))
            ),
        ];
    }
}
