using System.Runtime.CompilerServices;
using KnnGradient.Data;
using KnnGradient.Storage;

namespace KnnGradient.Encoders;

/// <summary>
/// For two numbers that are often exactly equal, as an amount paid and the amount billed are: whether they are, and their
/// difference. No split on either alone can tell.
/// </summary>
internal sealed class MatchEncoder(int feature, int other) : Encoder(feature, other)
{
    private const int MostFeatures = 128; // The search takes time with the square of their number.
    private const int FewestRows = 10; // A pair must match in this many sampled rows, and differ in as many.

    // It must match this many times more often than values of different rows do.
    private const int OverChance = 10;

    // A match at a value that this share of a column has, such as 0 or a limit, does not count. Splits can find those.
    private const double CommonShare = 0.01;

    public override int Width => 2;

    /// <summary>The pairs of numbers that are sometimes equal, at values that are not common, and not by chance.</summary>
    public static MatchEncoder[] Find(TrainingData data)
    {
        int[] numbers = [.. Enumerable.Range(0, data.FeatureCount).Where(j => data.KindOf(j) == default)];
        if (numbers.Length > MostFeatures)
            return [];
        IReadOnlyList<int> rows = new ColumnSample(data).Rows;
        float[][] columns = Array.ConvertAll(numbers, j =>
            WithoutCommonValues([.. rows.Select(row => data.Row(row)[j])])
        );
        return
        [
            .. from a in Enumerable.Range(0, numbers.Length)
            from b in Enumerable.Range(0, a)
            let matches = CountEqual(columns[a], columns[b])
            where
                matches >= FewestRows
                && matches <= rows.Count - FewestRows
                && matches >= OverChance * CountEqual(columns[a].AsSpan(1), columns[b])
            select new MatchEncoder(numbers[b], numbers[a]),
        ];
    }

    public static MatchEncoder Read(ModelReader _, int feature, int other) => new(feature, other);

    public bool Matches(ReadOnlySpan<float> row) => row[Feature] == row[Other] && float.IsFinite(row[Feature]);

    public override void Apply(ReadOnlySpan<float> row, Span<float> inputs)
    {
        float gap = row[Feature] - row[Other];
        inputs[0] = Matches(row) ? 1 : 0;
        inputs[1] = float.IsFinite(gap) ? gap : float.NaN;
    }

    public override void WriteBody(ModelWriter writer) { }

    private static float[] WithoutCommonValues(float[] column)
    {
        HashSet<float> common =
        [
            .. column
                .CountBy(cell => cell)
                .Where(tally => tally.Value > Math.Max(1, CommonShare * column.Length))
                .Select(tally => tally.Key),
        ];
        return Array.ConvertAll(column, cell => common.Contains(cell) ? float.NaN : cell);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static int CountEqual(ReadOnlySpan<float> left, ReadOnlySpan<float> right)
    {
        int count = 0;
        for (int i = 0; i < left.Length; i++)
            count += left[i] == right[i] ? 1 : 0;
        return count;
    }
}
