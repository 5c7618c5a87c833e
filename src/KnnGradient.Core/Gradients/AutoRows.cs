using KnnGradient.Data;
using KnnGradient.Data.Relations;
using KnnGradient.Numerics;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Validation;

namespace KnnGradient.Gradients;

/// <summary>The rows as <see cref="AutoFit"/> learns from them, their folds, and what each step took out of the rows as given.</summary>
internal sealed class AutoRows
{
    private AutoRows(TuningContext context) => Context = context;

    /// <inheritdoc cref="GradientOptions.IsLocalOnly"/>
    public bool IsLocalOnly => Context.Options.IsLocalOnly;

    public required AdditiveScope Scope { get; init; }

    public required PreparedData Prepared { get; init; }

    public required LevelContrasts Contrasts { get; init; }

    /// <summary>The categories that have levels without a contrast, unless the caller listed the contrasts itself.</summary>
    public required int[] Unlisted { get; init; }

    public required MergedRows Merged { get; init; }

    public required Derivation[] Derived { get; init; }

    /// <summary>The derived columns that leave the model. Their cells are 0 in <see cref="Context"/>.</summary>
    public int[] Dropped => field ??= Leaving(Derived);

    public required HeavyTail Tail { get; init; }

    /// <summary>The category with the most levels, or -1.</summary>
    public required int FinestCategory { get; init; }

    /// <summary>The fold that holds each row out with its group, when models are tested.</summary>
    public required int[] TestFolds { get; init; }

    /// <summary>The fold that holds it out with its subject, for a query that equals it. They differ where rows are equal by chance.</summary>
    public required int[] QueryFolds { get; init; }

    public required RowLookup Lookup { get; init; }

    public IncompleteRows Incomplete { get; private set; } = IncompleteRows.None;

    /// <summary>The rows after every step.</summary>
    public TuningContext Context { get; private set; }

    public DataNote[] Notes =>
        [
            .. Prepared.Notes,
            .. IsLocalOnly ? [] : Prepared.DescribeCopies("Copies count as one row."),
            .. Derived.Select(derivation => derivation.Describe(Prepared.Data.FeatureNames)),
            .. Tail.Notes,
            .. from category in Unlisted
            let name = Prepared.Data.FeatureNames[category]
            select new DataNote(
                DataNoteKind.UnlistedLevels,
                name,
                $"All the levels of the category at '{name}' are fitted, but only the commonest get a slope. For more, raise MaximumNumberOfContrasts."
            ),
        ];

    /// <param name="given">The user's rows, with a cell per column.</param>
    /// <param name="hasKeys">Whether their groups are the user's sampling keys.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="workers">The threads.</param>
    /// <param name="effort">The share of the usual validation work to do.</param>
    public static AutoRows Prepare(
        TrainingData given,
        bool hasKeys,
        GradientOptions options,
        Workers workers,
        double effort
    )
    {
        PreparedData prepared = PreparedData.Of(given, workers, keepOutliers: options.KeepOutliers);
        LevelContrasts contrasts = given.Contrasts
            ?? LevelContrasts.Of(prepared.Data, options.MaximumNumberOfContrasts);
        bool IsUnlisted(int category) =>
            given.Contrasts is null && given.CommonestLevels(category).Length > options.MaximumNumberOfContrasts;
        MergedRows merged = options.IsLocalOnly ? MergedRows.Untouched(prepared.Data) : prepared.Merge();
        Derivation[] derived =
            options.IsLocalOnly || options.KeepDerivedColumns ? [] : DerivedColumns.Find(merged.Data);
        TrainingData data = merged.Data.WithContrasts(contrasts).WithZeros(Leaving(derived));
        HeavyTail tail = options.KeepOutliers ? HeavyTail.None(data) : HeavyTail.Of(data, options.Seed ?? 0, workers);

        // A level's rows are dealt to the folds in turn, so that leaving one out never takes the whole level.
        data = tail.Data;
        int finest = data.Categories.OrderBy(category => data.CommonestLevels(category).Length).LastOrDefault(-1);
        int[] order = new SeededRandom(options.Seed ?? 0, stream: 5).Sample(data.RowCount, data.RowCount);
        if (finest >= 0)
            order = [.. order.OrderBy(row => (int)data.Row(row)[finest])];
        int[] testFolds = RowSplitter.Deal(data.RowCount, order, data.Group, FoldFit.FoldCount);
        int[] queryFolds = RowSplitter.Deal(data.RowCount, order, row => data.Subjects![row], FoldFit.FoldCount);

        // A subject's number tells a query its fold.
        var numbers = new int[data.Subjects!.Max() + 1];
        foreach ((int row, int subject) in data.Subjects!.Index())
            numbers[subject] = subject * FoldFit.FoldCount + queryFolds[row];
        RowLookup lookup = prepared.Lookup with
        {
            Subjects = Array.ConvertAll(prepared.Lookup.Subjects, subject => numbers[subject]),
        };
        data = data.WithGroups(data.Groups, Array.ConvertAll(data.Subjects!, subject => numbers[subject]));
        return new AutoRows(new TuningContext(data, options, workers, effort))
        {
            Scope = hasKeys ? AdditiveScope.ColumnsAndKeys : AdditiveScope.Columns,
            Prepared = prepared,
            Contrasts = contrasts,
            Unlisted = [.. given.Categories.Where(IsUnlisted)],
            Merged = merged,
            Derived = derived,
            Tail = tail,
            FinestCategory = finest,
            TestFolds = testFolds,
            QueryFolds = queryFolds,
            Lookup = lookup,
        };
    }

    /// <summary>Weighs merged copies and rows with missing values by their precision, once a screen has measured the noise.</summary>
    public void Weigh(Screening screening)
    {
        TrainingData data = Context.Data;
        if (Merged.HasUnequalPrecision)
            data = data.WithWeights(Merged.Precisions(screening.NoiseVariance));
        Incomplete = IncompleteRows.Of(Context, screening);
        if (Incomplete != IncompleteRows.None)
            data = Incomplete.Weigh(data);
        if (data != Context.Data)
            Context = Context.With(data);
    }

    private static int[] Leaving(Derivation[] derived) =>
        [.. derived.Where(derivation => !derivation.IsBands).Select(derivation => derivation.Feature)];
}
