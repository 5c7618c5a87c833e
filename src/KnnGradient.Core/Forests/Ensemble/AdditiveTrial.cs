using KnnGradient.Data;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// The additive model as a candidate, under the likelihood that suits the label. It does best where the rows say little: with
/// rare events, counts and large losses, and past the end of a series. Under constraints the plain regression takes its place.
/// </summary>
internal static class AdditiveTrial
{
    // Time is cubic in the inputs, and with more of them trees and kernels nearly always win.
    private const int MostInputs = 64;

    // With fewer rows per input, a regression on all of them fits mostly noise.
    private const int RowsPerInput = 5;

    // Where held-out rows cannot tell members apart, the one with the fewest assumptions to pay for in variance is the safer.
    private const double HeadStart = 20;

    // Each tuner does without one share in this many, and answers for it. Few rows cannot spare a half.
    private const int Tuners = 2;
    private const int TunersOnFewRows = 5;
    private const int FewRows = 1000;

    public static bool IsTooWide(ForestProblem problem) =>
        problem.Profile.Varying().Length > Math.Min(MostInputs, problem.RowCount / RowsPerInput);

    public static Candidate[] Run(ForestProblem problem, Workers workers)
    {
        TrainingData data = problem.Data;
        if (problem.Outputs > 1 || problem.Profile.Varying().Length == 0 || IsTooWide(problem))
            return [];
        int[] order = problem.Random(ForestProblem.Stage.Additive).Sample(data.RowCount, data.RowCount);
        int[] folds = RowSplitter.Hashed(data.RowCount, data.Group, FoldFit.FoldCount);
        int tunerCount = data.RowCount <= FewRows ? TunersOnFewRows : Tuners;
        bool isPlain = problem.Signs.Length > 0;
        var fits = new Refitted[tunerCount];
        workers.For(tunerCount, tuner =>
        {
            int[] others = Array.FindAll(order, row => folds[row] % tunerCount != tuner);
            var tuning = AdditiveTuning.Begin(
                new FitRows(data, problem.Profile, others.Length >= RowsPerInput ? others : order),
                () => new double[data.FeatureCount],
                AdditiveScope.Numbers,
                effort: 1,
                workers.Single
            );
            PenalizedFit fit = tuning.FitCurves();
            tuning.Complete(fit, sizes: null);
            fit = isPlain ? tuning.FitPlain(fit) : fit;
            fits[tuner] = new Refitted(fit, FoldFit.Prepare(fit, order, workers.Single).Coefficients(folds));
        });
        if (!fits.All(refitted => refitted.Keeps(problem.Signs)))
            return [];

        // Each tuner's model predicts the folds that it was not tuned on. The member is their mean.
        AdditiveEngine[] engines = Array.ConvertAll(fits, refitted =>
            refitted.Fit.With(refitted.Coefficients).CreateEngine()
        );
        var line = new Calibration(1 / problem.Scale.Scale, -problem.Scale.Offset / problem.Scale.Scale);
        double[] heldOut = Array.ConvertAll(problem.ValidationRows, row =>
            line.LogOdds(engines[folds[row] % tunerCount].ValueAt(data.Row(row), folds[row]))
        );

        // Log-odds are gentle where probabilities are steep, so contributions are shared out on that scale.
        Member MemberOf(Refitted refitted)
        {
            bool isLogOdds = problem.Scale.IsProbability && refitted.Fit.Likelihood.Kind == LikelihoodKind.Bernoulli;
            AdditiveRegressor model = isLogOdds
                ? refitted.Fit.With(refitted.OfAllRows, Likelihood.Identity)
                : refitted.Fit.With(refitted.OfAllRows);
            return new RegressorMember(model, line, isLogOdds);
        }
        return
        [
            new Candidate(isPlain ? "plain regression" : "additive model", heldOut, () =>
                new Finished(
                    Array.ConvertAll(fits, MemberOf),
                    SquaredSlopes(problem, fits[0].Fit.With(fits[0].OfAllRows), order)
                )
            )
            {
                HeadStart = isPlain ? HeadStart / 2 : HeadStart,
            },
        ];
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

    /// <summary>A tuned fit, with its coefficients from all the rows and then without each fold.</summary>
    private sealed record Refitted(PenalizedFit Fit, Dense Coefficients)
    {
        public Dense OfAllRows => Coefficients.RowRange(0, 1);

        /// <summary>Whether no line goes against a constraint.</summary>
        public bool Keeps(int[] signs) =>
            Enumerable
                .Range(1, Fit.Basis.Terms.Length - 1)
                .All(t =>
                    signs.ElementAtOrDefault(Fit.Basis.Inputs[Fit.Basis.Terms[t].Input].Feature) * Coefficients[0, t]
                    >= 0
                );
    }
}
