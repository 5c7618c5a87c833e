namespace KnnGradient.Cli.Tables;

internal enum ColumnKind
{
    /// <summary>Numbers, or yes and no as 1 and 0.</summary>
    Number,

    /// <summary>Instants, as days since 1970 in UTC.</summary>
    Date,

    /// <summary>Categories, held as positions in the column's levels.</summary>
    Text,
}

/// <summary>What is learnt from a text column.</summary>
internal enum TextUse
{
    Categories,

    /// <summary>Only whether a row has a text at all.</summary>
    Presence,

    /// <summary>Its words and their fragments.</summary>
    Words,
}

/// <summary>Which column of a file to read, and as what.</summary>
internal sealed record ColumnSpec(int Index, string Name, ColumnKind Kind)
{
    /// <summary>Whether it names each row's subject, and so may have any number of distinct texts.</summary>
    public bool IsKey { get; init; }

    /// <summary>Whether its cells are copied as they are, so that none counts as missing.</summary>
    public bool IsVerbatim { get; init; }

    /// <summary>Whether it holds phrases, which are all kept too.</summary>
    public bool IsWordy { get; init; }

    /// <summary>Whether training had yes or no in it, so that another word is an unseen value and no error.</summary>
    public bool IsYesOrNo { get; init; }

    /// <summary>Whether it holds times of day, which are read as hours.</summary>
    public bool IsClock { get; init; }
}

/// <summary>A column in memory. NaN is a missing value of every kind.</summary>
internal sealed record Column(string Name, ColumnKind Kind, double[] Values, string[] Levels)
{
    /// <summary>Whether the column had more distinct texts than are kept, in which case its values mean nothing.</summary>
    public bool IsOverflowing { get; init; }

    /// <summary>How the file wrote 0 and 1, if it used words for them.</summary>
    public (string? No, string? Yes) Spellings { get; init; }

    public TextUse Use { get; init; }

    /// <summary>The cells of a yes-or-no column that are neither. They count as missing.</summary>
    public string[] UnknownWords { get; init; } = [];

    /// <summary>Whether its numbers are times of day, in hours.</summary>
    public bool IsClock { get; init; }

    /// <summary>For each date, the minutes by which its local time is ahead of UTC. Empty if none is ahead or behind.</summary>
    public short[] Offsets { get; init; } = [];

    public IEnumerable<double> Present => Values.Where(value => !double.IsNaN(value));

    /// <summary>One of its numbers or dates, for a reader.</summary>
    public string Describe(double value) =>
        Kind != ColumnKind.Date
            ? $"{value:G7}"
            : DateTime
                .UnixEpoch.AddDays(value)
                .ToString(
                    double.IsInteger(value) ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm",
                    System.Globalization.CultureInfo.InvariantCulture
                );

    public string TextAt(int row) => double.IsNaN(Values[row]) ? "" : Levels[(int)Values[row]];

    /// <summary>The finite values among up to so many evenly spaced rows.</summary>
    public IEnumerable<double> Sample(int count) =>
        Enumerable
            .Range(0, Math.Min(Values.Length, count))
            .Select(i => Values[(long)i * Values.Length / Math.Min(Values.Length, count)])
            .Where(double.IsFinite);

    /// <summary>The same texts, with those that differ only in case made one, under its commonest spelling.</summary>
    public Column FoldCase()
    {
        var counts = new int[Levels.Length];
        foreach (double level in Kind == ColumnKind.Text ? Present : [])
            counts[(int)level]++;
        IGrouping<string, int>[] sets =
        [
            .. Enumerable.Range(0, Levels.Length).GroupBy(level => Names.Folded(Levels[level])),
        ];
        if (sets.Length == Levels.Length)
            return this;

        var positions = new int[Levels.Length];
        foreach ((int position, IGrouping<string, int> set) in sets.Index())
            set.ToList().ForEach(level => positions[level] = position);
        return this with
        {
            Values = Array.ConvertAll(Values, level => double.IsNaN(level) ? level : positions[(int)level]),
            Levels = Array.ConvertAll(sets, set => Levels[set.MaxBy(level => counts[level])]),
        };
    }

    public Column Take(int[] rows) =>
        this with
        {
            Values = Array.ConvertAll(rows, row => Values[row]),
            Offsets = Offsets.Length == 0 ? [] : Array.ConvertAll(rows, row => Offsets[row]),
        };

    /// <summary>A row's date on its own clock. A missing one is the default.</summary>
    public DateTimeOffset TimeAt(int row)
    {
        if (double.IsNaN(Values[row]))
            return default;

        // Rounding undoes what counting in days did to the time. It must not pass the end of 9999, a database's "no end".
        TimeSpan offset = TimeSpan.FromMinutes(OffsetAt(row));
        double last = DateTimeOffset.MaxValue.ToUnixTimeMilliseconds() - Math.Max(0, offset.TotalMilliseconds);
        double milliseconds = Math.Min(last, Math.Round(Values[row] * TimeSpan.MillisecondsPerDay));
        return DateTimeOffset.FromUnixTimeMilliseconds((long)milliseconds).ToOffset(offset);
    }

    public short OffsetAt(int row) => Offsets.Length == 0 ? default : Offsets[row];

    /// <summary>A value to subtract before rounding to single precision, if the column lies so far from 0 that its differences would be lost; otherwise 0.</summary>
    public double Origin()
    {
        const int SampledRows = 256; // Enough to show where it lies, and how widely.
        const double FarRatio = 500; // This many times its range from 0, it would lose a third of a Single's digits.
        double[] sample = [.. Sample(SampledRows).DefaultIfEmpty().Order()];
        double median = sample[sample.Length / 2];
        double range = sample[^1] - sample[0];
        return range > 0 && Math.Abs(median) > FarRatio * range ? median : 0;
    }
}
