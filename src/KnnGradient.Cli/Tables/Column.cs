namespace KnnGradient.Cli.Tables;

internal enum ColumnKind
{
    /// <summary>Numbers, or yes and no as 1 and 0.</summary>
    Number,

    /// <summary>Days since 1970.</summary>
    Date,

    /// <summary>Categories, held as positions in the column's levels.</summary>
    Text,
}

/// <summary>Which column of a file to read, and as what.</summary>
internal sealed record ColumnSpec(int Index, string Name, ColumnKind Kind)
{
    /// <summary>Whether it names each row's subject, and so may have any number of distinct texts.</summary>
    public bool IsKey { get; init; }
}

/// <summary>A column in memory. NaN is a missing value of every kind.</summary>
internal sealed record Column(string Name, ColumnKind Kind, double[] Values, string[] Levels)
{
    /// <summary>Whether the column had more distinct texts than are kept, in which case its values mean nothing.</summary>
    public bool IsOverflowing { get; init; }

    /// <summary>How the file wrote 0 and 1, if it used words for them.</summary>
    public (string? No, string? Yes) Spellings { get; init; }

    public IEnumerable<double> Present => Values.Where(value => !double.IsNaN(value));

    public string TextAt(int row) => double.IsNaN(Values[row]) ? "" : Levels[(int)Values[row]];

    public Column Take(int[] rows) => this with { Values = Array.ConvertAll(rows, row => Values[row]) };

    /// <summary>A value to subtract before rounding to single precision, if the column lies so far from 0 that its differences would be lost; otherwise 0.</summary>
    public double Origin()
    {
        double[] sample =
        [
            .. Enumerable
                .Range(0, Math.Min(Values.Length, 256))
                .Select(i => Values[(long)i * Values.Length / Math.Min(Values.Length, 256)])
                .Where(double.IsFinite)
                .Order(),
        ];
        return
            sample.Length > 0
            && sample[sample.Length / 2] is var median
            && sample[^1] > sample[0]
            && Math.Abs(median) > 500 * (sample[^1] - sample[0])
            ? median
            : 0;
    }
}
