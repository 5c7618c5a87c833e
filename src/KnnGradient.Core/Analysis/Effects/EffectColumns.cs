using KnnGradient.Data;
using KnnGradient.Data.Relations;
using KnnGradient.Gradients;
using KnnGradient.Regressors.Additive;

namespace KnnGradient.Analysis.Effects;

/// <summary>What a fit found out about its columns: which it reads, which follow others, and which are constant within levels.</summary>
internal sealed class EffectColumns
{
    private readonly Dictionary<int, AdditiveInput> _inputs;
    private readonly Derivation[] _derived;
    private readonly ILookup<int, Derivation> _bands;

    // For a column that is constant within the levels of a category, or of the sampling key: that one, and its number of levels.
    private readonly Dictionary<int, (int Grouping, int LevelCount)> _constantWithin = [];

    public EffectColumns(TableFit table, Readout readout, Workers workers)
    {
        TrainingData data = table.Rows.Prepared.Data;
        Readout = readout;
        Profile = readout.Profile(data, workers);
        _inputs = table
            .Fit.Basis.Inputs.Where(input => input.Kind is InputKind.Number or InputKind.Category)
            .ToDictionary(input => input.Feature);
        _derived = table.Rows.Derived;
        _bands = _derived.Where(own => own.IsBands).ToLookup(own => own.Sources[0]);

        bool hasKeys = table.Rows.Scope == AdditiveScope.ColumnsAndKeys && data.Groups is not null;
        int[] groupings =
        [
            .. data.Categories.Where(IsRead),
            .. hasKeys ? [AdditiveInput.SamplingKey] : Array.Empty<int>(),
        ];
        Array.ForEach(groupings, grouping => FindConstants(data, grouping));
        string NameOf(int grouping) => grouping < 0 ? "the sampling key" : $"'{data.FeatureNames[grouping]}'";
        Notes =
        [
            .. _constantWithin
                .OrderBy(own => own.Key)
                .Select(own =>
                    $"Column '{data.FeatureNames[own.Key]}' is constant within each level of {NameOf(own.Value.Grouping)}. Its effect is measured between those {own.Value.LevelCount} levels, and holds whatever else differs with it there."
                ),
            .. DerivedColumns
                .FindSteps(data)
                .Select(step =>
                    $"Column {NameOf(step.Feature)} steps with {NameOf(step.Sources[0])}. Its effect is the jump there, which rests on the curve of {NameOf(step.Sources[0])} being smooth."
                ),
        ];
    }

    public Readout Readout { get; }

    /// <summary>What the rows have in each output's slot.</summary>
    public FeatureProfile Profile { get; }

    /// <summary>Sentences on effects that rest on less than the rows suggest.</summary>
    public string[] Notes { get; }

    /// <summary>Whether the additive model has a term for a feature.</summary>
    public bool IsRead(int feature) => _inputs.ContainsKey(feature);

    /// <summary>How the additive model reads an output that is a number; otherwise null.</summary>
    public AdditiveInput? NumberOf(int output) =>
        Readout.IsLevel(output) ? null : _inputs.GetValueOrDefault(Readout.FeatureOf(output));

    /// <summary>The features that a feature follows; none for most.</summary>
    public int[] SourcesOf(int feature) => Array.Find(_derived, own => own.Feature == feature)?.Sources ?? [];

    public bool IsDerived(int output) => SourcesOf(Readout.FeatureOf(output)).Length > 0;

    public IEnumerable<Derivation> BandsOf(int feature) => _bands[feature];

    /// <summary>The features that change when one does: it or its sources, and any bands of those.</summary>
    public int[] MovingWith(int feature)
    {
        int[] sources = SourcesOf(feature) is { Length: > 0 } own ? own : [feature];
        return [.. sources, .. sources.SelectMany(BandsOf).Select(bands => bands.Feature)];
    }

    /// <summary>An effect between levels has only the degrees of freedom that the regression of those levels leaves.</summary>
    public double DegreesOfFreedom(int feature) =>
        _constantWithin.TryGetValue(feature, out var within)
            ? Math.Max(1, within.LevelCount - 1 - _constantWithin.Values.Count(other => other == within))
            : double.MaxValue;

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
