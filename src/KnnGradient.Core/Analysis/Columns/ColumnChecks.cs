using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Validation;

namespace KnnGradient.Analysis.Columns;

/// <summary>Warns of two faults that an analyst would look for: a column that gives the label away, and codes that are read as quantities.</summary>
internal static class ColumnChecks
{
    private const int MostRows = 20_000; // Enough for either check.
    private const int FewestRows = 30; // With fewer, a column can match the label by chance.
    private const int MostColumns = 500; // Each costs a sort.

    // A column gives a label away if it alone predicts this share of its variance. Honest columns seldom part two classes
    // as well, but one measurement often nearly gives another.
    private const double LeakOfTwoClasses = 0.9;
    private const double LeakOfClasses = 0.95; // Of several classes, one measurement often parts most.
    private const double LeakOfNumber = 0.995; // Only a formula leaves so little.

    private const int MostLines = 100; // The regression behind both checks takes time with the square of this.
    private const double Rounding = 1e-3; // In a sum, every coefficient is this near a whole number.

    private const int FewestCodes = 8; // Fewer values cannot show that neighbours are unrelated.
    private const int RowsPerCode = 5; // A value's mean label needs a few rows.
    private const double ClearScore = 5; // The means must differ by this z-score, since every column is tested.
    private const double SmallestCodeShare = 0.05; // Codes that explain less of the variance do little harm.

    // Neighbouring values must differ by this share of what unrelated ones do. For a quantity it is near 0, and for codes near 1.
    private const double SmallestRoughness = 0.6;

    /// <param name="data">A cell per column, with the kinds of the categories and dates.</param>
    /// <param name="hasClasses">Whether the labels number more than two classes.</param>
    /// <param name="workers">The threads.</param>
    public static DataNote[] Find(TrainingData data, bool hasClasses, Workers workers)
    {
        // Copies would agree in any column's order, so one of each is taken.
        int[] all = Copies.Find(data, EqualRows.Find(RowLookup.KeysOf(data)))?.FirstRows
            ?? [.. Enumerable.Range(0, data.RowCount)];
        data = data.Subset(Array.ConvertAll(new SeededRandom(0).Sample(all.Length, MostRows), i => all[i]));
        if (data.RowCount < FewestRows || data.FeatureCount > MostColumns || data.LabelMoments().Variance == 0)
            return [];

        bool hasTwo = data.Labels.Distinct().Count() == 2;
        var profile = FeatureProfile.Of(data, workers);
        int[] numbers = Array.FindAll(profile.Varying(), j => !data.KindOf(j).IsCategory);
        var lines = new LinearFit(
            data,
            profile,
            numbers.Length <= Math.Min(MostLines, data.RowCount / RowsPerCode) ? numbers : [],
            [.. Enumerable.Range(0, data.RowCount)]
        );
        float[] target = hasClasses ? ClassCodes.Of(data.Labels).MaxBy(codes => codes.Sum())! : data.Labels;
        double[] coefficients = lines.Solve(row => target[row]);
        double[] residuals = [.. target.Select((label, row) => label - lines.ValueAt(row, coefficients))];

        double targetVariance = Standardizer.Of(Array.ConvertAll(target, label => (double)label)).Variance;
        double leak =
            hasClasses ? LeakOfClasses
            : hasTwo ? LeakOfTwoClasses
            : LeakOfNumber;

        DataNote? Check(int feature)
        {
            string name = data.FeatureNames[feature];
            double share = data.KindOf(feature).IsDate ? 0 : SharePredicted(data, feature, hasClasses);
            if (share >= leak)
                return new DataNote(
                    DataNoteKind.GivesLabelAway,
                    name,
                    $"Column '{name}' gives the label away: alone it predicts {(int)(100 * share)}% of its variation. If it is known only after the label is, leave it out."
                );

            int position = Array.IndexOf(lines.Features, feature);
            double slope = position < 0 ? 0 : coefficients[position];
            double PartialResidual(int row) =>
                residuals[row] + slope * profile.Standardize(data.Row(row)[feature], feature);
            if (data.KindOf(feature) != default || !BehavesAsCodes(data, feature, PartialResidual, targetVariance))
                return null;
            return new DataNote(
                DataNoteKind.BehavesAsCodes,
                name,
                $"Column '{name}' holds whole numbers that behave as codes: neighbouring values have unrelated labels. If they name things, encode it as a category."
            );
        }

        var notes = new DataNote?[data.FeatureCount];
        workers.Silent.For(notes.Length, feature => notes[feature] = Check(feature));
        return [.. notes.OfType<DataNote>(), .. hasClasses || hasTwo ? [] : FindSum(data, profile, lines)];
    }

    // Chatterjee's idea (2021): in a column's order, the label hardly changes from row to row if the column determines it.
    // Rows of one group are alike for other reasons, so only neighbours from different groups count.
    private static double SharePredicted(TrainingData data, int feature, bool hasClasses)
    {
        int[] order = [.. Enumerable.Range(0, data.RowCount).OrderBy(row => data.Row(row)[feature])];
        double Change(IEnumerable<int> rows) =>
            rows.Zip(rows.Skip(1))
                .Where(pair => data.Group(pair.First) != data.Group(pair.Second))
                .Select(pair => (double)data.Labels[pair.First] - data.Labels[pair.Second])
                .Select(gap =>
                    hasClasses
                        ? gap == 0
                            ? 0
                            : 1
                        : gap * gap
                )
                .DefaultIfEmpty(double.NaN)
                .Average();
        return 1 - Change(order) / Change(Enumerable.Range(0, data.RowCount));
    }

    // Von Neumann's ratio (1941) of the values' mean labels, with the noise of those means taken off both of its sides.
    private static bool BehavesAsCodes(
        TrainingData data,
        int feature,
        Func<int, double> partialResidualOf,
        double labelVariance
    )
    {
        int[] rows = [.. Enumerable.Range(0, data.RowCount).Where(row => !float.IsNaN(data.Row(row)[feature]))];
        if (!rows.All(row => float.IsInteger(data.Row(row)[feature])))
            return false;
        (int Count, Standardizer Moments)[] codes =
        [
            .. rows.GroupBy(row => (Code: data.Row(row)[feature], Group: data.Group(row)), partialResidualOf)
                .GroupBy(inGroup => inGroup.Key.Code, inGroup => inGroup.Average())
                .Where(code => code.Count() >= RowsPerCode)
                .OrderBy(code => code.Key)
                .Select(code => (code.Count(), Standardizer.Of([.. code]))),
        ];
        int count = codes.Sum(code => code.Count);
        if (codes.Length < FewestCodes || 2 * count < rows.DistinctBy(data.Group).Count())
            return false;

        double noise = codes.Sum(code => code.Count * code.Moments.Variance) / (count - codes.Length);
        double mean = codes.Sum(code => code.Count * code.Moments.Mean) / count;
        double between = codes.Sum(code => code.Count * Math.Pow(code.Moments.Mean - mean, 2));
        double spread = (between - (codes.Length - 1) * noise) / count;

        // Each value counts alike here, and many neighbours must differ. One sharp step, as after a count of 0, is not enough.
        double among =
            Standardizer.Of([.. codes.Select(code => code.Moments.Mean)]).Variance
            - codes.Average(code => noise / code.Count);
        double[] steps =
        [
            .. codes.Zip(codes.Skip(1), (a, b) =>
                Math.Pow(a.Moments.Mean - b.Moments.Mean, 2) - noise / a.Count - noise / b.Count
            ),
        ];
        double clearSteps = steps.Average(step => step > among / 2 ? 1.0 : 0);
        double roughness = steps.Average() / (2 * among);
        return (between / noise - codes.Length) / Math.Sqrt(2.0 * codes.Length) > ClearScore
            && spread > SmallestCodeShare * labelVariance
            && roughness > SmallestRoughness
            && clearSteps > SmallestRoughness / 2;
    }

    // A label that is exactly some columns added and subtracted, as a total is.
    private static DataNote[] FindSum(TrainingData data, FeatureProfile profile, LinearFit lines)
    {
        double[] coefficients = lines.Solve(row => data.Labels[row]);
        (int Feature, double Sign)[] parts =
        [
            .. lines
                .Features.Select((j, i) => (j, Math.Round(coefficients[i] / profile.Deviations[j])))
                .Where(part => part.Item2 != 0),
        ];
        bool IsSum(int row) =>
            Math.Abs(data.Labels[row] - parts.Sum(part => part.Sign * data.Row(row)[part.Feature]))
            <= Rounding * (1 + Math.Abs(data.Labels[row]));
        return
            parts.Length > 1
            && parts.All(part => Math.Abs(part.Sign) == 1)
            && Enumerable.Range(0, data.RowCount).All(IsSum)
            ?
            [
                new DataNote(
                    DataNoteKind.GivesLabelAway,
                    data.FeatureNames[parts[0].Feature],
                    $"Columns {string.Join(", ", parts.Select(part => $"'{data.FeatureNames[part.Feature]}'"))} give the label away: it is their sum or difference. If they are known only after the label is, leave them out."
                ),
            ]
            : [];
    }
}
