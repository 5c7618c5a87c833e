using KnnGradient.Data;

namespace KnnGradient.Regressors.Additive;

/// <summary>What an additive model may read.</summary>
internal enum AdditiveScope
{
    /// <summary>Numbers that are already encoded, as a forest's inputs are.</summary>
    Numbers,

    /// <summary>The columns of a table, each by its kind.</summary>
    Columns,

    /// <summary>Those, and the means of the rows' groups, which are the user's sampling keys.</summary>
    ColumnsAndKeys,

    /// <summary>The columns, for a caller that wants only the numbers' lines. Every level is then a sparse term, which is faster.</summary>
    Lines,
}

/// <summary>What <see cref="AdditiveTuning"/> starts from: the terms of the plain regression, and the rows to tune on.</summary>
/// <param name="Table">All the rows.</param>
/// <param name="Lines">Those terms.</param>
/// <param name="Numbers">What the numbers may get later; null if they are already encoded.</param>
/// <param name="Levels">The terms of the categories.</param>
/// <param name="Means">The levels' means of the other terms.</param>
/// <param name="Noise">The first guess at the noise.</param>
/// <param name="Sample">The rows to tune on.</param>
internal sealed record AdditiveStart(
    FitRows Table,
    AdditiveBasis Lines,
    NumberTerms? Numbers,
    LevelTerms Levels,
    LevelMeans Means,
    NoiseStructure Noise,
    int[] Sample
)
{
    /// <summary>This many of the strongest features get a spline each.</summary>
    public const int MostSplines = 24;

    /// <summary>Enough for a hump or a plateau. Finer shapes are left to the other regressors.</summary>
    public const int KnotCount = 5;

    // Time is cubic in the terms that are solved for together. With more features, only those that a screen found get a line.
    private const int MostLines = 512;

    // With fewer rows than this for each line, chance correlations would decide them.
    private const int RowsPerLine = 3;

    // Past this many yes-or-no features, the rare ones are fitted as sparse terms.
    private const int MostDenseLevels = 128;

    // A level is rare below this share of the rows. Its deviation is then about the root of that.
    private const double RareShare = 0.05;

    // More rows hardly change the penalties, and an array of this many doubles stays off the large object heap.
    private const int MostRows = 10_000;

    // Rows times squared terms in one scoring step: a few hundredths of a second.
    private const double MostWork = 5e8;

    // Even many terms are tuned on this many rows.
    private const int FewestRows = 3000;

    /// <summary>How much each feature matters by the screen; null if the labels had no part in choosing the features.</summary>
    public required double[]? Screened { get; init; }

    /// <param name="table">Prepared rows.</param>
    /// <param name="screen">Gives how much each feature matters, or 0 if it was not found. It is called only if they are too many for a line each.</param>
    /// <param name="scope">What the model may read.</param>
    /// <param name="effort">The share of the usual rows to tune on.</param>
    /// <param name="workers">The threads.</param>
    public static AdditiveStart Choose(
        FitRows table,
        Func<double[]> screen,
        AdditiveScope scope,
        double effort,
        Workers workers
    )
    {
        (TrainingData data, FeatureProfile profile, _) = table;
        AdditiveInput[] all = [.. profile.Varying().Except(data.Categories).Select(j => AdditiveInput.Of(profile, j))];
        bool IsRare(AdditiveInput input) =>
            input.IsYesOrNo && profile.Deviations[input.Feature] < input.Unit * Math.Sqrt(RareShare);
        AdditiveInput[] sparse =
            all.Count(input => input.IsYesOrNo) <= MostDenseLevels ? [] : Array.FindAll(all, IsRare);
        AdditiveInput[] dense = [.. all.Except(sparse)];
        bool takesAll = dense.Length <= Math.Min(MostLines, Math.Max(MostSplines, data.RowCount / RowsPerLine));
        double[]? screened = takesAll ? null : screen();
        dense = Array.FindAll(dense, input => screened is null || screened[input.Feature] > 0);

        NumberTerms? numbers = scope == AdditiveScope.Numbers ? null : NumberTerms.Find(table, dense, workers);
        var noise = new NoiseStructure(data.MeanWeight) { HasKeys = scope == AdditiveScope.ColumnsAndKeys };
        var levels = new LevelTerms(data, hasDenseLevels: scope != AdditiveScope.Lines);
        var means = new LevelMeans(data, levels, noise.HasKeys, workers);
        AdditiveBasis lines = AdditiveBasis.Lines(data.FeatureCount, [.. dense, .. sparse], sparse.Length);
        lines = numbers?.AddLines(lines) ?? lines;
        lines = levels.AddOffsets(lines);
        lines = means.AddTo(lines, first: 1);
        lines = StandIns.AddTo(lines, data, table.Sample(StandIns.SampleSize));

        int terms = lines.Terms.Length + KnotCount * Math.Min(MostSplines, dense.Length);
        int[] sample = Draw(table, levels, (int)(effort * Math.Clamp(MostWork / terms / terms, FewestRows, MostRows)));
        return new AdditiveStart(table, lines, numbers, levels, means, noise, sample) { Screened = screened };
    }

    // Whole groups or levels, so that their spread shows, unless a few large ones would fill the sample.
    private static int[] Draw(FitRows table, LevelTerms levels, int count)
    {
        const int FewestGroups = 200; // Enough for the variance between groups.
        (TrainingData data, _, int[] order) = table;
        if (data.Groups is null && levels.Categories.Length == 0)
            return table.Sample(count);
        int finest = levels.Categories.LastOrDefault();
        Func<int, int> groupOf = data.Groups is null ? row => (int)data.Row(row)[finest] : data.Group;
        int[] groups = [.. order.Select(groupOf).Distinct()];
        int groupCount = Math.Max(FewestGroups, (int)((long)count * groups.Length / data.RowCount));

        // A dense term must not be left to a single step from 0.
        HashSet<int> taken = [.. groups.Take(groupCount), .. data.Groups is null ? levels.DenseLevels(finest) : []];
        return [.. order.Where(row => taken.Contains(groupOf(row))).Take(count).OrderBy(data.Group)];
    }
}
