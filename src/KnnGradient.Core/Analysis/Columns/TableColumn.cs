using KnnGradient.Data.Sparse;

namespace KnnGradient.Analysis.Columns;

/// <summary>One column of the user's table: a number, a date, or the 0-or-1 features of a category.</summary>
/// <param name="Features">Its positions in a narrow row.</param>
internal sealed record TableColumn(int[] Features)
{
    public bool IsCategory { get; init; }

    /// <summary>For a category, the feature that the others are compared with; -1 if that is having none.</summary>
    public int Reference { get; init; } = -1;

    /// <summary>For a date, the day that 0 stands for, counted from 1970; otherwise null.</summary>
    public int? DateOrigin { get; init; }

    /// <summary>The columns of some rows. A set of features is a category only if every row has 0s and at most one 1 in it.</summary>
    public static TableColumn[] Of(TrainingData data, int[][] categories, IReadOnlyDictionary<int, int> dates)
    {
        var columnOf = new TableColumn?[data.FeatureCount];
        foreach (int[] features in categories.Where(own => own.Length > 0 && own.All(j => columnOf[j] is null)))
        {
            if (CountLevels(data, features) is not { } counts)
                continue;

            // If every row has a level, the commonest is the reference.
            var category = new TableColumn(features)
            {
                IsCategory = true,
                Reference = counts.Sum() == data.RowCount ? features[Array.IndexOf(counts, counts.Max())] : -1,
            };
            Array.ForEach(features, j => columnOf[j] = category);
        }

        return
        [
            .. columnOf
                .Select(
                    (column, j) =>
                        column
                        ?? new TableColumn([j]) { DateOrigin = dates.TryGetValue(j, out int origin) ? origin : null }
                )
                .Distinct(),
        ];
    }

    /// <summary>The rows with one cell for each column.</summary>
    public static TrainingData Joined(TrainingData data, TableColumn[] columns) =>
        data.WithInputs(
                columns.Length == data.FeatureCount
                    ? data.Features
                    :
                    [
                        .. Enumerable
                            .Range(0, data.RowCount)
                            .SelectMany(row => columns.Select(column => column.CellOf(data.Row(row)))),
                    ],
                Array.ConvertAll(columns, column => column.NameIn(data))
            )
            .WithKinds(
                Array.ConvertAll(columns, column => new FeatureKind(
                    column.IsCategory ? column.Features.Length : 0,
                    column.DateOrigin is not null
                ))
            );

    /// <summary>A row's number, or the position of its level from 1, with 0 for none.</summary>
    public float CellOf(ReadOnlySpan<float> row)
    {
        for (int level = 0; IsCategory && level < Features.Length; level++)
        {
            if (row[Features[level]] == 1)
                return level + 1;
        }

        return IsCategory ? 0 : row[Features[0]];
    }

    /// <summary>Its name: for a category, what its features' names share before a dot.</summary>
    public string NameIn(TrainingData data)
    {
        string first = data.FeatureNames[Features[0]];
        int shared = Features.Min(j => first.AsSpan().CommonPrefixLength(data.FeatureNames[j]));
        return IsCategory && first.AsSpan(0, shared).LastIndexOf('.') is var dot and > 0 ? first[..dot] : first;
    }

    private static int[]? CountLevels(TrainingData data, int[] features)
    {
        var counts = new int[features.Length];
        for (int row = 0; row < data.RowCount; row++)
        {
            ReadOnlySpan<float> cells = data.Row(row);
            int ones = 0;
            for (int level = 0; level < features.Length; level++)
            {
                if (cells[features[level]] != 0 && (cells[features[level]] != 1 || ++ones > 1))
                    return null;
                counts[level] += (int)cells[features[level]];
            }
        }

        return counts;
    }
}
