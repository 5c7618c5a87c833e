using KnnGradient.Data;
using KnnGradient.Data.Relations;
using KnnGradient.Gradients;
using KnnGradient.Regressors.Additive;

namespace KnnGradient.Analysis.Effects;

/// <summary>What a fit found out about its columns: which it reads, which follow others, and which are constant within levels.</summary>
internal sealed class EffectColumns
{
    private readonly Dictionary<int, AdditiveInput> _inputs;
    private readonly Once<Reach> _reach;
    private readonly Derivation[] _derived;
    private readonly ILookup<int, Derivation> _bands;

    // For a column that is constant within the levels of a category, or of the sampling key: that one, and its number of levels.
    private readonly Dictionary<int, (int Grouping, int LevelCount)> _constantWithin = [];

    private EffectColumns(TableFit table, Readout readout, FeatureProfile profile)
    {
        Readout = readout;
        Profile = profile;
        _inputs = table
            .Fit.Basis.Inputs.Where(input => input.Kind is InputKind.Number or InputKind.Category)
            .ToDictionary(input => input.Feature);
        _reach = new(() => Reach.Of(table.Rows.Prepared.Data));
        _derived = table.Rows.Derived;
        _bands = _derived.Where(derivation => derivation.IsBands).ToLookup(derivation => derivation.Sources[0]);
    }

    public Readout Readout { get; }

    /// <summary>What the rows have in each output's slot.</summary>
    public FeatureProfile Profile { get; }

    /// <summary>On effects that rest on less than the rows suggest.</summary>
    public DataNote[] Notes { get; private set; } = [];

    public static EffectColumns Find(TableFit table, Readout readout, Workers workers)
    {
        TrainingData data = table.Rows.Prepared.Data;
        var columns = new EffectColumns(table, readout, readout.Profile(data, workers));
        foreach (int category in data.Categories.Where(columns.IsRead))
            columns.FindConstants(data, category);
        if (table.Rows.Scope == AdditiveScope.ColumnsAndKeys && data.Groups is not null)
            columns.FindConstants(data, AdditiveInput.SamplingKey);
        columns.Notes =
        [
            .. columns
                ._constantWithin.Keys.Order()
                .Select(feature => columns.DescribeConstant(feature, data.FeatureNames)),
            .. DerivedColumns.FindSteps(data).Select(step => DescribeStep(step, data.FeatureNames)),
        ];
        return columns;
    }

    /// <summary>Whether the additive model has a term for a feature.</summary>
    public bool IsRead(int feature) => _inputs.ContainsKey(feature);

    /// <summary>How the additive model reads an output that is a number; otherwise null.</summary>
    public AdditiveInput? NumberOf(int output) => Readout.IsLevel(output) ? null : InputOf(Readout.FeatureOf(output));

    /// <summary>How the additive model reads a feature; null if it does not.</summary>
    public AdditiveInput? InputOf(int feature) => _inputs.GetValueOrDefault(feature);

    /// <summary>The nearest value to a cell between the training rows' least and greatest.</summary>
    public float WithinRange(int feature, float cell) =>
        Math.Clamp(cell, _reach.Value.Lows[feature], _reach.Value.Highs[feature]);

    /// <summary>The features that a feature follows; none for most.</summary>
    public int[] SourcesOf(int feature) =>
        Array.Find(_derived, derivation => derivation.Feature == feature)?.Sources ?? [];

    public bool IsDerived(int output) => SourcesOf(Readout.FeatureOf(output)).Length > 0;

    public IEnumerable<Derivation> BandsOf(int feature) => _bands[feature];

    /// <summary>The features that change when one does: it or its sources, and any bands of those.</summary>
    public int[] MovingWith(int feature)
    {
        int[] sources = SourcesOf(feature) is { Length: > 0 } followed ? followed : [feature];
        return [.. sources, .. sources.SelectMany(BandsOf).Select(bands => bands.Feature)];
    }

    /// <summary>An effect between levels has only the degrees of freedom that the regression of those levels leaves.</summary>
    public double DegreesOfFreedom(int feature) =>
        _constantWithin.TryGetValue(feature, out var within)
            ? Math.Max(1, within.LevelCount - 1 - _constantWithin.Values.Count(other => other == within))
            : double.MaxValue;

    private static DataNote DescribeStep(Derivation step, IReadOnlyList<string> names)
    {
        string source = names[step.Sources[0]];
        return new DataNote(
            DataNoteKind.Step,
            names[step.Feature],
            $"Column '{names[step.Feature]}' steps with '{source}'. Its effect is the jump there, which rests on the curve of '{source}' being smooth."
        );
    }

    private DataNote DescribeConstant(int feature, IReadOnlyList<string> names)
    {
        (int grouping, int levelCount) = _constantWithin[feature];
        string within = grouping == AdditiveInput.SamplingKey ? "the sampling key" : $"'{names[grouping]}'";
        return new DataNote(
            DataNoteKind.ConstantWithinLevels,
            names[feature],
            $"Column '{names[feature]}' is constant within each level of {within}. Its effect is measured between those {levelCount} levels, and holds whatever else differs with it there."
        );
    }

    private void FindConstants(TrainingData data, int grouping)
    {
        var firstRows = new Dictionary<int, int>();
        int[] firstOf = [.. Enumerable.Range(0, data.RowCount).Select(FirstAtLevelOf)];
        foreach (int feature in _inputs.Keys.Where(feature => feature != grouping && SourcesOf(feature).Length == 0))
        {
            bool isCoarser = firstRows.Count < _constantWithin.GetValueOrDefault(feature, (0, data.RowCount)).Item2;
            if (
                isCoarser
                && Enumerable
                    .Range(0, data.RowCount)
                    .All(row => data.Row(row)[feature].Equals(data.Row(firstOf[row])[feature]))
            )
                _constantWithin[feature] = (grouping, firstRows.Count);
        }

        int FirstAtLevelOf(int row)
        {
            int level = grouping == AdditiveInput.SamplingKey ? data.Key(row) : (int)data.Row(row)[grouping];
            firstRows.TryAdd(level, row);
            return firstRows[level];
        }
    }
}
