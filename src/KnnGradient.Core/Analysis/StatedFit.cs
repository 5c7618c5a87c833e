using KnnGradient.Analysis.Effects;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Validation;

namespace KnnGradient.Analysis;

/// <summary>
/// Nested cross-validation (Varma and Simon, 2006): the whole fit is run again without some groups, and predicts them. So the rows
/// that score it took no part in any choice.
/// </summary>
/// <param name="RSquared">The share of those rows' variance that was predicted.</param>
/// <param name="BeatsChance">Whether that is clearly more than the mean of the other rows predicts.</param>
internal readonly record struct StatedFit(double RSquared, bool BeatsChance)
{
    private const int FoldCount = 5; // Each refit then has four fifths of the rows.
    private const int EnoughRows = 800; // Folds are run until they hold this many rows, which show by how much the fit flatters itself.
    private const double Effort = 0.5; // A refit gives only values, which need less tuning than slopes.
    private const double ClearScore = 1.645; // Noise alone passes it once in twenty times.

    /// <param name="rows">The rows, with the values that the fit itself gives the first of them.</param>
    /// <param name="model">That fit.</param>
    /// <param name="hasKeys">Whether the rows' groups are the user's. A refit finds any others by itself.</param>
    /// <param name="options">The options of the fit.</param>
    public static StatedFit Measure(EffectRows rows, GradientModel model, bool hasKeys, GradientOptions options)
    {
        var workers = new Workers(options).Silent;
        TrainingData data = rows.Surface!.ForModel(rows.Model.Data);
        int[] folds = RowSplitter.Deal(data.RowCount, rows.Model.Order, data.Group, FoldCount);
        Dictionary<int, double> ownValues = rows.Model.Order.Zip(rows.Surface.Values).ToDictionary();
        double ErrorAt(int row, double value) => data.Weight(row) * Math.Pow(data.Labels[row] - value, 2);

        List<(int Row, double Error, double MeanError)> tested = [];
        for (int fold = 0; fold <= folds.Max() && tested.Count < EnoughRows; fold++)
        {
            TrainingData others = data.Subset([.. Enumerable.Range(0, data.RowCount).Where(row => folds[row] != fold)]);
            others = others.WithGroups(hasKeys ? others.Groups : null, subjects: null);
            GradientModel refit = GradientModel.Fit(others, model.Slots, options, workers, Effort).Model;
            int[] unseen = [.. ownValues.Keys.Where(row => folds[row] == fold)];
            Exclusion[] none = Array.ConvertAll(unseen, _ => Exclusion.None);
            LocalEstimate[] estimates = refit.Estimate(data.Cells(unseen), none, Wanted.Value, [], workers);
            double mean = others.LabelMoments().Mean;
            tested.AddRange(
                unseen.Zip(estimates, (row, estimate) => (row, ErrorAt(row, estimate.Value), ErrorAt(row, mean)))
            );
        }

        // A difference estimator: the fit's own error, plus what the tested rows show it to understate. So it hardly matters which were tested.
        double ownError =
            ownValues.Sum(valued => ErrorAt(valued.Key, valued.Value)) / ownValues.Keys.Sum(row => data.Weight(row));
        double understatement =
            tested.Sum(test => test.Error - ErrorAt(test.Row, ownValues[test.Row]))
            / tested.Sum(test => data.Weight(test.Row));
        double variance = data.Subset([.. ownValues.Keys]).LabelMoments().Variance;

        double[] gains =
        [
            .. tested
                .GroupBy(test => data.Group(test.Row), test => test.MeanError - test.Error)
                .Select(group => group.Sum()),
        ];
        Standardizer gain = Standardizer.Of(gains);
        bool beatsChance = gain.Mean > ClearScore * Math.Sqrt(gain.Variance / gains.Length);
        return new StatedFit(1 - Math.Max(0, ownError + understatement) / variance, beatsChance);
    }
}
