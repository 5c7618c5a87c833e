using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// The linear regression of a table, with its levels and cycles fitted jointly with its lines. A forest reads from it its trend,
/// and what is left for its levels to explain.
/// </summary>
internal sealed record JointLines(PenalizedFit Fit)
{
    public static JointLines Run(TrainingData data, Workers workers)
    {
        // The rows of a group count as they do for the trees: each in full.
        data = data.WithGroups(groups: null, data.Subjects);
        int[] order = new SeededRandom(0).Sample(data.RowCount, data.RowCount);
        var rows = new FitRows(data, FeatureProfile.Of(data, workers, isRobust: true), order);

        // Among too many numbers for a line each, only those that tell the time get one.
        double[] Times() => [.. Enumerable.Range(0, data.FeatureCount).Select(j => data.KindOf(j).TellsTime ? 1.0 : 0)];
        var tuning = AdditiveTuning.Begin(rows, Times, AdditiveScope.Lines, effort: 1, workers);
        return new JointLines(tuning.FitPlain(Likelihood.Gaussian(data)));
    }

    /// <summary>Each row's label less its fitted value, with the offsets of some categories left in.</summary>
    public double[] Residuals(int[] categories)
    {
        AdditiveTerm[] terms = Fit.Basis.TermOfEach();
        bool IsLeftIn(int t) => t > 0 && categories.Contains(Fit.Basis.Inputs[terms[t].Input].Feature);
        Dense coefficients = Dense.Create(1, terms.Length, (_, t) => IsLeftIn(t) ? 0 : Fit.Coefficients[t]);
        AdditiveEngine engine = Fit.With(coefficients).CreateEngine();
        return [.. Fit.Data.Labels.Select((label, row) => label - engine.ValueAt(Fit.Data.Row(row)))];
    }

    /// <summary>A number's line, in label units per unit of the number.</summary>
    public double SlopeOf(int feature)
    {
        AdditiveBasis basis = Fit.Basis;
        int input = Array.FindIndex(basis.Inputs, number => number.Feature == feature);
        int term = Array.FindIndex(basis.Terms, 1, line => line.Input == input);
        return term < 0 ? 0 : Fit.Likelihood.Unit * Fit.Coefficients[term] / basis.Inputs[input].Unit;
    }
}
