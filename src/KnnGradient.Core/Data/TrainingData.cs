using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;

namespace KnnGradient;

/// <summary>
/// Checked, immutable rows to learn from. A NaN feature is a missing value and its row is kept. A row whose label is
/// NaN, or whose weight is 0 or NaN, is skipped. An infinity is an error.
/// </summary>
public sealed class TrainingData
{
    private readonly Columns _columns;

    /// <summary>Copies and checks the rows.</summary>
    /// <param name="features">Row after row, <paramref name="featureCount"/> values each.</param>
    /// <param name="featureCount">The number of features in a row.</param>
    /// <param name="labels">One label per row.</param>
    /// <param name="weights">One non-negative weight per row, or empty for equal weights.</param>
    /// <param name="featureNames">One name per feature, or null for <c>f0</c>, <c>f1</c> and so on.</param>
    /// <exception cref="ArgumentException">The lengths disagree, a value is infinite, no row has a label, or the data is past <see cref="Limits"/>.</exception>
    public TrainingData(
        ReadOnlySpan<float> features,
        int featureCount,
        ReadOnlySpan<float> labels,
        ReadOnlySpan<float> weights = default,
        IReadOnlyList<string>? featureNames = null
    )
        : this(features, featureCount, labels, weights, featureNames, samplingKeys: default) { }

    /// <summary>Copies and checks rows that come in groups, such as the visits of one patient.</summary>
    /// <param name="features">Row after row, <paramref name="featureCount"/> values each.</param>
    /// <param name="featureCount">The number of features in a row.</param>
    /// <param name="labels">One label per row.</param>
    /// <param name="weights">One non-negative weight per row, or empty for equal weights.</param>
    /// <param name="featureNames">One name per feature, or null for <c>f0</c>, <c>f1</c> and so on.</param>
    /// <param name="samplingKeys">A number per row, or empty. Rows with the same number are never split between a fit and its test.</param>
    /// <exception cref="ArgumentException">The lengths disagree, a value is infinite, no row has a label, all rows have one key, or the data is past <see cref="Limits"/>.</exception>
    public TrainingData(
        ReadOnlySpan<float> features,
        int featureCount,
        ReadOnlySpan<float> labels,
        [Optional] ReadOnlySpan<float> weights,
        [Optional] IReadOnlyList<string>? featureNames,
        ReadOnlySpan<int> samplingKeys
    )
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(featureCount);
        Limits.Check(labels.Length, featureCount);
        if (features.Length != (long)labels.Length * featureCount)
            throw new ArgumentException(
                $"{labels.Length} labels and {featureCount} features need {(long)labels.Length * featureCount} feature values, but there are {features.Length}.",
                nameof(features)
            );
        if (!weights.IsEmpty && weights.Length != labels.Length)
            throw new ArgumentException(
                $"There are {weights.Length} weights for {labels.Length} rows. Pass one per row, or none.",
                nameof(weights)
            );
        if (featureNames is not null && featureNames.Count != featureCount)
            throw new ArgumentException(
                $"There are {featureNames.Count} names for {featureCount} features. Pass one per feature, or null.",
                nameof(featureNames)
            );
        if (!samplingKeys.IsEmpty && samplingKeys.Length != labels.Length)
            throw new ArgumentException(
                $"There are {samplingKeys.Length} sampling keys for {labels.Length} rows. Pass one per row, or none.",
                nameof(samplingKeys)
            );

        SlotMap slots = SlotMap.Whole(featureNames ?? DefaultNames(featureCount));
        using var builder = new TrainingDataBuilder(slots, labels.Length, allowsSparse: false);
        for (int row = 0; row < labels.Length; row++)
        {
            float weight = weights.IsEmpty ? 1 : weights[row];
            int? key = samplingKeys.IsEmpty ? null : samplingKeys[row];
            builder.Add(features.Slice(row * featureCount, featureCount), [], labels[row], weight, key);
        }

        _columns = builder.BuildOver(slots)._columns;
        FeatureCount = featureCount;
    }

    /// <summary>Wraps arrays that are already checked, without copying them.</summary>
    internal TrainingData(Columns columns)
    {
        _columns = columns;
        FeatureCount = columns.FeatureNames.Count;
    }

    /// <summary>The number of rows kept.</summary>
    public int RowCount => Labels.Length;

    /// <summary>The number of features in a row.</summary>
    public int FeatureCount { get; }

    /// <summary>The name of each feature.</summary>
    public IReadOnlyList<string> FeatureNames => _columns.FeatureNames;

    /// <summary>The number of rows left out for having no label or no weight.</summary>
    public long SkippedRowCount => _columns.SkippedRowCount;

    /// <summary>What the user said of the slots. A fit joins them before anything else.</summary>
    internal ColumnDeclaration Declared => _columns.Declared;

    /// <summary>The levels to give contrasts for, or null to take the commonest.</summary>
    internal LevelContrasts? Contrasts => _columns.Contrasts;

    /// <summary>The features that are categories.</summary>
    internal IEnumerable<int> Categories => Enumerable.Range(0, FeatureCount).Where(j => KindOf(j).IsCategory);

    /// <summary>Row-major; finite or NaN.</summary>
    internal float[] Features => _columns.Features;

    internal float[] Labels => _columns.Labels;

    /// <summary>Positive weights, or null when all are 1.</summary>
    internal float[]? Weights => _columns.Weights;

    /// <summary>A non-negative number per row, shared by rows that are held out together; null if every row stands alone.</summary>
    internal int[]? Groups => _columns.Groups;

    /// <summary>
    /// A non-negative number per row, shared by the rows that are left out when a point equals one of them; null before
    /// preparation. Equal rows always share one, and so, as a rule, do the rows of a group.
    /// </summary>
    internal int[]? Subjects => _columns.Subjects;

    /// <summary>The labels as the user gave them. They differ from <see cref="Labels"/> only if a heavy tail was capped.</summary>
    internal float[] GivenLabels => _columns.GivenLabels ?? Labels;

    /// <summary>What each feature holds, or null if all are plain numbers. Only code that encodes them is given others.</summary>
    internal FeatureKind[]? Kinds => _columns.Kinds;

    /// <summary>When each row happened, if the user asked to validate on the latest; otherwise null.</summary>
    internal double[]? Times => _columns.Times;

    internal double MeanWeight => Weights?.Average(weight => (double)weight) ?? 1;

    internal bool HasMissingFeatures => TensorPrimitives.IsNaNAny<float>(Features);

    /// <summary>
    /// The same rows, with some sets of slots read as one category each. A level's slope is then its contrast with a reference
    /// level: having none, if any row has none, and otherwise the commonest. <see cref="Method.Paper"/> reads every slot as a number.
    /// </summary>
    /// <param name="categories">Sets of slots, each of which holds 0s and at most one 1 in every row.</param>
    /// <exception cref="ArgumentException">A slot does not exist or is named twice, or a set holds other values.</exception>
    public TrainingData WithCategories(IReadOnlyList<IReadOnlyList<int>> categories)
    {
        ArgumentNullException.ThrowIfNull(categories);
        var declared = new ColumnDeclaration([.. categories.Select(slots => slots.ToArray())], Declared.Dates);
        return Declaring(declared, nameof(categories));
    }

    /// <summary>The same rows, with some slots read as dates. A date has a trend, which is its slope, and daily, weekly and yearly cycles.</summary>
    /// <param name="dates">The slots that count days, each with the day that its 0 stands for.</param>
    /// <exception cref="ArgumentException">A slot does not exist, or is part of a category.</exception>
    public TrainingData WithDates(IReadOnlyDictionary<int, DateOnly> dates)
    {
        ArgumentNullException.ThrowIfNull(dates);
        return Declaring(Declared with { Dates = new Dictionary<int, DateOnly>(dates) }, nameof(dates));
    }

    internal static string[] DefaultNames(int count) => [.. Enumerable.Range(0, count).Select(slot => $"f{slot}")];

    internal ReadOnlySpan<float> Row(int row) => Features.AsSpan(row * FeatureCount, FeatureCount);

    internal FeatureKind KindOf(int feature) => Kinds?[feature] ?? default;

    /// <summary>The number of rows at each level of a category, from that of having none.</summary>
    internal int[] LevelCounts(int category)
    {
        var counts = new int[KindOf(category).Levels + 1];
        for (int row = 0; row < RowCount; row++)
            counts[(int)Row(row)[category]]++;
        return counts;
    }

    /// <summary>The levels that rows have, commonest first.</summary>
    internal int[] CommonestLevels(int category)
    {
        int[] counts = LevelCounts(category);
        return
        [
            .. Enumerable
                .Range(0, counts.Length)
                .Where(level => counts[level] > 0)
                .OrderByDescending(level => counts[level]),
        ];
    }

    internal float Weight(int row) => Weights is null ? 1 : Weights[row];

    /// <summary>The labels' weighted mean and variance.</summary>
    internal Standardizer LabelMoments() => Standardizer.Of(RowCount, row => Labels[row], row => Weight(row));

    internal int Group(int row) => Groups is null ? row : Groups[row];

    /// <summary>A row's group, or -1 if rows have none.</summary>
    internal int Key(int row) => Groups is null ? -1 : Groups[row];

    /// <summary>A row's position in the user's data, for messages.</summary>
    internal long SourceRow(int row) => _columns.SourceRow(row);

    internal TrainingData WithFeatures(float[] features) => new(_columns with { Features = features });

    /// <summary>The same rows with 0 in every cell of some features, so that no fit reads them.</summary>
    internal TrainingData WithZeros(int[] features)
    {
        if (features.Length == 0)
            return this;
        float[] cells = [.. Features];
        for (int row = 0; row < RowCount; row++)
            Array.ForEach(features, feature => cells[row * FeatureCount + feature] = 0);
        return WithFeatures(cells);
    }

    /// <summary>The same rows with other features, which are plain numbers.</summary>
    internal TrainingData WithInputs(float[] inputs, IReadOnlyList<string> names) =>
        new(
            _columns with
            {
                Features = inputs,
                FeatureNames = names,
                Kinds = null,
                Declared = new(),
                Contrasts = null,
            }
        );

    internal TrainingData WithKinds(FeatureKind[]? kinds) => new(_columns with { Kinds = kinds });

    internal TrainingData WithContrasts(LevelContrasts contrasts) => new(_columns with { Contrasts = contrasts });

    internal TrainingData WithTimes(double[]? times) => new(_columns with { Times = times });

    internal TrainingData WithLabels(float[] labels) => new(_columns with { Labels = labels, GivenLabels = null });

    internal TrainingData WithCappedLabels(float[] labels) =>
        new(_columns with { Labels = labels, GivenLabels = Labels });

    internal TrainingData WithWeights(float[]? weights) => new(_columns with { Weights = weights });

    internal TrainingData WithGroups(int[]? groups, int[]? subjects) =>
        new(_columns with { Groups = IfInformative(groups), Subjects = subjects });

    /// <summary>A copy of some rows' features.</summary>
    internal float[] Cells(int[] rows)
    {
        var cells = new float[rows.Length * FeatureCount];
        for (int i = 0; i < rows.Length; i++)
            Row(rows[i]).CopyTo(cells.AsSpan(i * FeatureCount));
        return cells;
    }

    internal TrainingData Subset(int[] rows)
    {
        if (rows.Length == RowCount && rows.SequenceEqual(Enumerable.Range(0, RowCount)))
            return this;
        Func<int, long> sourceRow = _columns.SourceRow;
        return new(
            _columns with
            {
                Features = Cells(rows),
                Labels = Pick(Labels)!,
                GivenLabels = Pick(_columns.GivenLabels),
                Weights = Pick(Weights),
                Groups = IfInformative(Pick(Groups)),
                Subjects = Pick(Subjects),
                Times = Pick(Times),
                SourceRow = row => sourceRow(rows[row]),
            }
        );

        T[]? Pick<T>(T[]? values) => values is null ? null : Array.ConvertAll(rows, row => values[row]);
    }

    private TrainingData Declaring(ColumnDeclaration declared, string parameter)
    {
        declared.Check(this, parameter);
        return new TrainingData(_columns with { Declared = declared });
    }

    // Groups say nothing if each row has its own, and leave nothing to hold out if all rows share one.
    private static int[]? IfInformative(int[]? groups)
    {
        if (groups is null || groups.Length == 0 || !groups.AsSpan().ContainsAnyExcept(groups[0]))
            return null;
        var seen = new bool[groups.Max() + 1];
        foreach (int group in groups)
        {
            if (seen[group])
                return groups;
            seen[group] = true;
        }

        return null;
    }

    /// <summary>The arrays behind the rows.</summary>
    internal sealed record Columns(float[] Features, IReadOnlyList<string> FeatureNames, float[] Labels)
    {
        public FeatureKind[]? Kinds { get; init; }

        public ColumnDeclaration Declared { get; init; } = new();

        public LevelContrasts? Contrasts { get; init; }

        public double[]? Times { get; init; }

        public float[]? GivenLabels { get; init; }

        public float[]? Weights { get; init; }

        public int[]? Groups { get; init; }

        public int[]? Subjects { get; init; }

        public long SkippedRowCount { get; init; }

        public Func<int, long> SourceRow { get; init; } = row => row;
    }
}
