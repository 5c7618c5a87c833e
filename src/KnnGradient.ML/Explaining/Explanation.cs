using System.Collections.Concurrent;
using KnnGradient.Analysis;
using KnnGradient.ML.Data;
using KnnGradient.ML.Explaining;
using Microsoft.ML;

namespace KnnGradient.ML;

/// <summary>
/// What a table's columns do to its label, or to a model's output, asked by column name. Effects are associations, with the other
/// columns held fixed. With three or more classes it only ranks the columns: ask the rest of <see cref="For"/> one class.
/// It is safe to share between threads.
/// </summary>
public sealed class Explanation
{
    private readonly ClassFit? _fit;
    private readonly int _class;
    private readonly ConcurrentDictionary<ExplainedColumn, IReadOnlyList<EffectsWithinLevel>> _effectsBy = [];

    private Explanation(Subject subject, ClassFit? fit, int position, Explanation[]? classes)
    {
        Source = subject;
        _fit = fit;
        _class = position;
        Parts = classes ?? [this];
    }

    /// <summary>What is explained, in words.</summary>
    public string Subject => _fit is null ? Source.Name : Source.Describe(_class);

    /// <summary>Whether it describes a model, and not the data. Its ranges then hold none of the label's noise.</summary>
    public bool DescribesModel => Source is ModelExplainer;

    /// <summary>The class whose probability is explained; null for a number, and for several classes at once.</summary>
    public string? ClassName => _fit is null ? null : Source.Classes.ElementAtOrDefault(_class);

    /// <summary>The classes that are explained here: none for a number, and at most the 20 commonest.</summary>
    public IReadOnlyList<string> ClassNames => [.. Parts.Select(part => part.ClassName).OfType<string>()];

    /// <summary>The columns, with the most influential first. Over several classes each has its largest influence, and a mean of NaN.</summary>
    public IReadOnlyList<ExplainedColumn> Columns { get; private init; } = [];

    /// <summary>The pairs of columns that clearly change each other's effects, strongest first.</summary>
    public IReadOnlyList<ColumnInteraction> Interactions { get; private init; } = [];

    /// <summary>For each category, the level that its others are compared with.</summary>
    public IReadOnlyDictionary<string, string> ReferenceLevels =>
        Source
            .Table.Columns.Where(column => column.IsCategory)
            .ToDictionary(column => column.Name, column => column.LevelName(column.Reference));

    /// <summary>The main findings, in sentences. They state <see cref="HeldOutRSquared"/>, so the first read takes a while.</summary>
    public IReadOnlyList<string> Findings => [.. Parts.SelectMany(Sentences.Of)];

    /// <summary>What was left out, set aside or noticed. They also go to the context's log.</summary>
    public IReadOnlyList<DataNote> Notes { get; private init; } = [];

    /// <summary>The share of the label's variance that is predicted at rows that took no part in any choice. The first read fits again, up to five times.</summary>
    public double HeldOutRSquared => Fit.Analysis.HeldOutRSquared;

    /// <summary>Whether <see cref="HeldOutRSquared"/> is under 0.05 or may be chance.</summary>
    public bool HardlyPredicts => Fit.Analysis.HardlyPredicts;

    /// <summary>Says in one line what kind of model the answers are read from.</summary>
    public string FitDescription => Fit.Model.ToString();

    internal Subject Source { get; }

    /// <summary>The explanation of each class, or this one alone.</summary>
    internal Explanation[] Parts { get; }

    internal ClassFit Fit =>
        _fit
        ?? throw new InvalidOperationException(
            $"'{Source.Name}' has {Source.Classes.Length} classes, and each has its own answer. Choose one, as in For(\"{ClassNames[0]}\")."
        );

    /// <summary>One column, whatever the case of its name.</summary>
    /// <exception cref="ArgumentException">There is no such input. The message suggests the nearest.</exception>
    public ExplainedColumn this[string column]
    {
        get
        {
            TableColumn source = Source.Table.Columns[Source.Table.Find(column)];
            return Columns.FirstOrDefault(explained => ReferenceEquals(explained.Source, source))
                ?? throw ClassFit.OnlySlopes();
        }
    }

    /// <summary>The explanation of one class's probability. A class that is not in <see cref="ClassNames"/> is fitted now.</summary>
    /// <exception cref="ArgumentException">There is no such class. The message suggests the nearest.</exception>
    /// <exception cref="InvalidOperationException">The label is a number.</exception>
    public Explanation For(string className) => Source.For(className);

    /// <summary>The mean effects within each level of a column: a category, a number of up to twelve values, or the quarters of any other.</summary>
    /// <exception cref="ArgumentException">There is no such input.</exception>
    public IReadOnlyList<EffectsWithinLevel> EffectsBy(string column) =>
        _effectsBy.GetOrAdd(this[column], by => Fit.EffectsBy(by.Source, Columns));

    /// <summary>The mean change in the label over the explained rows if some columns changed, with its 95% range. Any caution goes to the log.</summary>
    /// <exception cref="ArgumentException">A change names no input, does not suit its column, or is to a derived column alone.</exception>
    public RangedValue WhatIf(params ColumnChange[] changes) => Simulate(changes).Change;

    /// <summary>The same over other rows, which need the inputs but no label.</summary>
    /// <exception cref="ArgumentException">There are no rows, or a change names no input, does not suit its column, or is to a derived column alone.</exception>
    public RangedValue WhatIf(IDataView rows, params ColumnChange[] changes) =>
        Simulate(changes, rows ?? throw new ArgumentNullException(nameof(rows))).Change;

    /// <summary>A scenario in full: the mean label before and after, and notes on where it leaves the data.</summary>
    /// <param name="changes">The changes, which are made in order. Derived columns follow them.</param>
    /// <param name="rows">The rows to change, or null for those that were explained.</param>
    /// <param name="byColumnName">An input within each of whose levels the scenario is given too, or null.</param>
    /// <exception cref="ArgumentException">There are no rows, or a change names no input, does not suit its column, or is to a derived column alone.</exception>
    public Scenario Simulate(IEnumerable<ColumnChange> changes, IDataView? rows = null, string? byColumnName = null)
    {
        ArgumentNullException.ThrowIfNull(changes);
        ResolvedChange[] resolved = [.. changes.Select(change => ResolvedChange.Of(change, Source.Table))];
        if (resolved.Length == 0)
            throw new ArgumentException(
                "A scenario needs a change, such as ColumnChange.Times(\"price\", 1.1).",
                nameof(changes)
            );
        int? byFeature = byColumnName is null ? null : Source.Table.Find(byColumnName);
        Scenario scenario = Source.RowsFor(Fit, _class, rows).Try(Fit, resolved, byFeature);
        Source.Log.Warnings(DataNote.TextsOf(scenario.Notes));
        return scenario with
        {
            Subject = Subject,
            Levels = [.. scenario.Levels.Select(level => level with { Subject = Subject })],
        };
    }

    /// <summary>
    /// Some rows, with <c>Slope.price</c> and <c>StandardError.price</c> added for each column, and <c>Slope.plan.gold</c> for each
    /// listed level. It also adds <c>FittedValue</c>, and the flags <c>IsFar</c>, <c>HasUnseenLevel</c> and <c>Converged</c>. It is lazy.
    /// </summary>
    /// <exception cref="ArgumentException">The rows lack an input, or hold it in another type.</exception>
    public IDataView Slopes(IDataView rows)
    {
        var function = new SlopeFunction(Fit, Source.Options.ExcludeMatchingRows && !DescribesModel);
        var settings = new TransformerSettings(EncodedTable.FeatureColumn, Source.Options.NumberOfThreads, Source.Log);
        IDataView sloped = function.ToTransformer(settings).Transform(Source.Table.Featurizer.Transform(rows));
        return Source.Context.Transforms.DropColumns(EncodedTable.FeatureColumn).Fit(sloped).Transform(sloped);
    }

    /// <summary>The <see cref="Findings"/>, one to a line.</summary>
    public override string ToString() =>
        Source.Options.SlopesOnly ? $"The slopes of {Subject}." : string.Join(Environment.NewLine, Findings);

    /// <summary>That of a number, or of one class.</summary>
    internal static Explanation Of(Subject subject, ClassFit fit, int position)
    {
        ExplainedColumn[] columns = fit.RankColumns();
        ColumnInteraction[] interactions = fit.FindInteractions();
        List<DataNote> notes = [.. subject.Notes];
        if (subject is not ModelExplainer)
            notes.AddRange(fit.Notes);
        if (fit.HasAnalysis && fit.Analysis.SurelyHardlyPredicts)
            notes.Add(
                new DataNote(DataNoteKind.HardlyPredicts, null, Wording.HardlyPredicts(subject.Describe(position)))
            );
        return new Explanation(subject, fit, position, classes: null)
        {
            Columns = columns,
            Interactions = interactions,
            Notes = [.. notes],
        };
    }

    /// <summary>That of several classes at once.</summary>
    internal static Explanation Over(Subject subject, Explanation[] classes)
    {
        IEnumerable<ExplainedColumn> columns = classes
            .SelectMany(part => part.Columns)
            .GroupBy(column => column.Name)
            .Select(ExplainedColumn.Over);
        return new Explanation(subject, fit: null, position: 0, classes)
        {
            Columns = [.. columns.OrderByDescending(column => column.Influence)],
            Notes = [.. classes.SelectMany(part => part.Notes).Distinct()],
        };
    }
}
