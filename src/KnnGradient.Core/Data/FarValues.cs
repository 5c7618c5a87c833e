using System.Runtime.CompilerServices;

namespace KnnGradient.Data;

/// <summary>Some rows in which one column lies beyond its <see cref="Fence"/>.</summary>
/// <param name="Feature">The column, or <see cref="Label"/>.</param>
/// <param name="Rows">The rows, ascending.</param>
internal sealed record FarValues(int Feature, int[] Rows)
{
    /// <summary>The column number that stands for the label.</summary>
    public const int Label = -1;

    /// <summary>This many far values that are alike are data, or a placeholder. Fewer may be mistakes.</summary>
    public const int FewestAlike = 3;

    // A value stands alone if it is this many times as far from the median as the next. A real tail has no such gap.
    private const double Gap = 3;

    /// <summary>The far values of each feature, and last those of the label.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static FarValues[] Find(TrainingData data, Fence[] fences, Fence labelFence)
    {
        var rows = new List<int>?[fences.Length + 1];
        for (int row = 0; row < data.RowCount; row++)
        {
            ReadOnlySpan<float> values = data.Row(row);
            for (int feature = 0; feature < values.Length; feature++)
            {
                if (fences[feature].Excludes(values[feature]))
                    (rows[feature] ??= []).Add(row);
            }

            if (labelFence.Excludes(data.Labels[row]))
                (rows[^1] ??= []).Add(row);
        }

        return
        [
            .. rows.Select(
                (farRows, column) => new FarValues(column < fences.Length ? column : Label, [.. farRows ?? []])
            ),
        ];
    }

    public float ValueIn(TrainingData data, int row) => Feature == Label ? data.Labels[row] : data.Row(row)[Feature];

    /// <summary>The rows that share the commonest far value, if they are enough and it stands apart from all the other values.</summary>
    public FarValues Repeated(TrainingData data, double median)
    {
        int[] rows =
        [
            .. Rows.GroupBy(row => ValueIn(data, row)).MaxBy(same => same.Count()) ?? Enumerable.Empty<int>(),
        ];
        if (rows.Length < FewestAlike)
            return this with { Rows = [] };
        double offset = ValueIn(data, rows[0]) - median;
        bool IsAlike(int row) => (ValueIn(data, row) - median) / offset is > 1 / Gap and < Gap and not 1;
        return this with { Rows = Enumerable.Range(0, data.RowCount).Any(IsAlike) ? [] : rows };
    }

    /// <summary>The rows, at most two on either side, whose values lie far beyond every other. Copies of a row count once.</summary>
    public FarValues Alone(TrainingData data, double median) =>
        this with
        {
            Rows = [.. AloneOn(1, data, median).Concat(AloneOn(-1, data, median)).Order()],
        };

    /// <summary>How a warning speaks of them.</summary>
    public string Describe(TrainingData data)
    {
        string first = FormattableString.Invariant(
            $"{ValueIn(data, Rows[0])} in row {data.SourceRow(Rows[0])} (counting from 0)"
        );
        return Rows.Length == 1
            ? $"1 value far from all the others: {first}"
            : $"{Rows.Length} values far from all the others, such as {first}";
    }

    private IEnumerable<int> AloneOn(int side, TrainingData data, double median)
    {
        double Distance(int row) => double.MaxNumber(0, side * (ValueIn(data, row) - median));
        int[] far = Array.FindAll(Rows, row => Distance(row) > 0);
        if (far.Length == 0)
            return [];

        double nearest = far.Min(Distance);
        double inside = Enumerable
            .Range(0, data.RowCount)
            .Select(Distance)
            .Max(distance => distance < nearest ? distance : 0);
        double[] distances =
        [
            .. far.OrderByDescending(Distance)
                .DistinctBy(row => RowLookup.KeyOf(data.Row(row)))
                .Take(FewestAlike)
                .Select(Distance),
            inside,
        ];
        int count = Enumerable
            .Range(1, Math.Min(FewestAlike, distances.Length) - 1)
            .LastOrDefault(k => distances[k - 1] > Gap * distances[k]);
        return far.Where(row => count > 0 && Distance(row) >= distances[count - 1]);
    }
}
