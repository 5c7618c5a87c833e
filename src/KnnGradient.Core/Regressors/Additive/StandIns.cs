using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Where a number is missing, the columns that go with it stand in for it, and so seem to have other slopes there. Fitted with one
/// slope for all rows, they would take part of its effect. So each gets a term of its own in those rows, as in a pattern-mixture
/// model (Little, 1993). Slopes and effects do not move these terms.
/// </summary>
internal static class StandIns
{
    /// <summary>Enough rows to know a correlation to a few hundredths.</summary>
    public const int SampleSize = 1000;

    private const int MostTerms = 32; // Time is cubic in the terms.

    // A weaker correlation accounts for under a tenth of the number's variance.
    private const double SmallestCorrelation = 0.3;

    /// <param name="lines">A plain regression, with its flags for absent values and its levels' means.</param>
    /// <param name="data">The rows.</param>
    /// <param name="rows">A sample of them.</param>
    public static AdditiveBasis AddTo(AdditiveBasis lines, TrainingData data, int[] rows)
    {
        AdditiveInput[] flags = Array.FindAll(lines.Inputs, input => input.Kind == InputKind.Absent);
        if (flags.Length == 0)
            return lines;
        double[][] inputs = Array.ConvertAll(rows, row =>
        {
            var ofRow = new double[lines.Inputs.Length];
            lines.ReadInputs(data.Row(row), data.Key(row), ofRow);
            return ofRow;
        });

        AdditiveTerm[] others = Array.FindAll(lines.Terms, term =>
            term.Kind is TermKind.Line or TermKind.Level or TermKind.Between
        );
        List<(AdditiveInput Input, double Harm)> found = [];
        foreach (AdditiveInput flag in flags)
        {
            int number = Array.FindIndex(lines.Inputs, input => input.Feature == flag.Feature);
            int position = Array.IndexOf(lines.Inputs, flag);
            double[][] present = Array.FindAll(inputs, row => row[position] == 0);
            double[] values = ZScores(present, number);
            foreach (AdditiveTerm term in others.Where(term => lines.Inputs[term.Input].Feature != flag.Feature))
            {
                double correlation = Math.Abs(ShortVectors.Dot(values, ZScores(present, term.Input))) / present.Length;
                if (correlation > SmallestCorrelation)
                    found.Add((flag with { Source = term }, correlation * (rows.Length - present.Length)));
            }
        }
        return lines.With(
            TermKind.Between,
            found.OrderByDescending(standIn => standIn.Harm).Take(MostTerms).Select(standIn => standIn.Input)
        );
    }

    private static double[] ZScores(double[][] rows, int input)
    {
        double[] values = Array.ConvertAll(rows, row => row[input]);
        return Array.ConvertAll(values, Standardizer.Of(values).Apply);
    }
}
