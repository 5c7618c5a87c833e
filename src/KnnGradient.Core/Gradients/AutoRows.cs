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
    // The categories that have levels without a contrast, unless the caller listed the contrasts itself.
    private readonly int[] _unlisted;

    /// <param name="given">The user's rows, with a cell per column.</param>
    /// <param name="hasKeys">Whether their groups are the user's sampling keys.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="workers">The threads.</param>
    /// <param name="effort">The share of the usual validation work to do.</param>
    public AutoRows(TrainingData given, bool hasKeys, GradientOptions options, Workers workers, double effort)
    {
        IsLocalOnly = options.IsLocalOnly;
        Scope = hasKeys ? AdditiveScope.ColumnsAndKeys : AdditiveScope.Columns;
        Prepared = PreparedData.Of(given, workers, keepOutliers: options.KeepOutliers);
        Contrasts = given.Contrasts ?? LevelContrasts.Of(Prepared.Data, options.MaximumNumberOfContrasts);
        _unlisted = given.Contrasts is null
            ?
            [
                .. given.Categories.Where(category =>
                    given.CommonestLevels(category).Length > options.MaximumNumberOfContrasts
                ),
            ]
            : [];
        Merged = IsLocalOnly ? MergedRows.Untouched(Prepared.Data) : Prepared.Merge();
        Derived = IsLocalOnly || options.KeepDerivedColumns ? [] : DerivedColumns.Find(Merged.Data);
        TrainingData data = Merged.Data.WithContrasts(Contrasts).WithZeros(Dropped);
        Tail = options.KeepOutliers ? HeavyTail.None(data) : HeavyTail.Of(data, options.Seed ?? 0, workers);

        // A level's rows are dealt to the folds in turn, so that leaving one out never takes the whole level.
        data = Tail.Data;
        FinestCategory = data.Categories.OrderBy(category => data.CommonestLevels(category).Length).LastOrDefault(-1);
        int[] order = new SeededRandom(options.Seed ?? 0, stream: 5).Sample(data.RowCount, data.RowCount);
        if (FinestCategory >= 0)
            order = [.. order.OrderBy(row => (int)data.Row(row)[FinestCategory])];
        TestFolds = RowSplitter.Deal(data.RowCount, order, data.Group, FoldFit.FoldCount);
        QueryFolds = RowSplitter.Deal(data.RowCount, order, row => data.Subjects![row], FoldFit.FoldCount);

        // A subject's number tells a query its fold.
        var numbers = new int[data.Subjects!.Max() + 1];
        foreach ((int row, int subject) in data.Subjects!.Index())
            numbers[subject] = subject * FoldFit.FoldCount + QueryFolds[row];
        Lookup = Prepared.Lookup with
        {
            Subjects = Array.ConvertAll(Prepared.Lookup.Subjects, subject => numbers[subject]),
        };
        data = data.WithGroups(data.Groups, Array.ConvertAll(data.Subjects!, subject => numbers[subject]));
        Context = new TuningContext(data, options, workers, effort);
    }

    /// <inheritdoc cref="GradientOptions.IsLocalOnly"/>
    public bool IsLocalOnly { get; }

    public AdditiveScope Scope { get; }

    public PreparedData Prepared { get; }

    public LevelContrasts Contrasts { get; }

    public MergedRows Merged { get; }

    public Derivation[] Derived { get; }

    /// <summary>The derived columns that leave the model. Their cells are 0 in <see cref="Context"/>.</summary>
    public int[] Dropped =>
        [.. Derived.Where(derivation => !derivation.IsBands).Select(derivation => derivation.Feature)];

    public HeavyTail Tail { get; }

    /// <summary>The category with the most levels, or -1.</summary>
    public int FinestCategory { get; }

    /// <summary>The fold that holds each row out with its group, when models are tested.</summary>
    public int[] TestFolds { get; }

    /// <summary>The fold that holds it out with its subject, for a query that equals it. They differ where rows are equal by chance.</summary>
    public int[] QueryFolds { get; }

    public RowLookup Lookup { get; }

    public IncompleteRows Incomplete { get; private set; } = IncompleteRows.None;

    /// <summary>The rows after every step.</summary>
    public TuningContext Context { get; private set; }

    public DataNote[] Notes =>
        [
            .. Prepared.Notes,
            .. IsLocalOnly ? [] : Prepared.DescribeCopies(),
            .. Derived.Select(derivation => derivation.Describe(Prepared.Data.FeatureNames)),
            .. Tail.Notes,
            .. from category in _unlisted
            let name = Prepared.Data.FeatureNames[category]
            select new DataNote(
                DataNoteKind.UnlistedLevels,
                name,
                $"All the levels of the category at '{name}' are fitted, but only the commonest get a slope. For more, raise MaximumNumberOfContrasts."
            ),
        ];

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
}
