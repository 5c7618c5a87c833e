using KnnGradient.Analysis;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Models;

/// <summary>Some features taken as one: those of a column, or a group that moves together.</summary>
internal sealed record FeatureSet(string Name, int[] Slots, RangedValue Importance)
{
    /// <summary>For a column, how far it moves the prediction.</summary>
    public double Influence { get; init; }

    /// <summary>For a derived column, the names of those that it follows.</summary>
    public string[] Sources { get; init; } = [];

    /// <summary>For a date, its clear cycles.</summary>
    public IReadOnlyList<CycleEffect> Cycles { get; init; } = [];
}

/// <summary>What the gradients say about a numeric label, or about the probability of one class.</summary>
internal sealed class Explanation
{
    // Each class is a fit of its own.
    private const int MostClasses = 20;

    // A group is named after this many of its features.
    private const int NamedMembers = 6;

    // The categories together get about this many contrasts, since time grows with each.
    private const int MostLevels = 320;
    private const int FewestLevels = 32; // However many categories there are, each keeps this many.

    private readonly Dictionary<int, FeatureSet> _columns;

    private Explanation(
        string subject,
        string? className,
        ContrastEncoder encoder,
        float[] points,
        GradientAnalysis analysis
    )
    {
        (Subject, Class, Encoder, Points, Analysis) = (subject, className, encoder, points, analysis);

        _columns = Enumerable
            .Range(0, encoder.Reported.Length)
            .GroupBy(slot => encoder.Features[slot].Column)
            .ToDictionary(
                slots => slots.Key,
                slots =>
                    Combine(encoder.Columns[slots.Key].Name, [.. slots]) with
                    {
                        Influence = analysis.Importances[slots.First()].Influence,
                        Sources =
                        [
                            .. analysis
                                .FindSources(slots.First())
                                .Select(slot => encoder.ColumnOf(slot).Name)
                                .Distinct(),
                        ],
                        Cycles = analysis.FindCycles(slots.First()),
                    }
            );
        Columns =
        [
            .. _columns.Values.OrderByDescending(column => column.Influence).ThenBy(column => column.Sources.Length),
        ];
        Ranked =
        [
            .. Columns.SelectMany(column =>
                column.Slots.Select(slot => analysis.Importances[slot]).OrderByDescending(feature => feature.Share)
            ),
        ];
        Groups =
        [
            .. analysis
                .FindLinkedFeatures()
                .Select(slots => slots.Where(slot => slot < encoder.Reported.Length).ToArray())
                .Select(slots => Combine(NameOf(slots), slots))
                .OrderByDescending(group => group.Importance.Value),
        ];
        Interactions = analysis.FindInteractions();
    }

    /// <summary>What is explained, in words.</summary>
    public string Subject { get; }

    /// <summary>The class, or null for a number.</summary>
    public string? Class { get; }

    public ContrastEncoder Encoder { get; }

    /// <summary>The encoded rows.</summary>
    public float[] Points { get; }

    public GradientAnalysis Analysis { get; }

    /// <summary>The features, with those of the most influential column first. The next three are strongest first too.</summary>
    public FeatureImportance[] Ranked { get; }

    public FeatureSet[] Columns { get; }

    public FeatureSet[] Groups { get; }

    public IReadOnlyList<FeatureInteraction> Interactions { get; }

    /// <summary>The column of <c>--by</c>, and the mean effects within each of its levels; or null.</summary>
    public (FeatureSet Column, (string Name, LevelEffect Effects)[] Levels)? By { get; private set; }

    /// <summary>Explains the label of labelled rows: once, or once per class if it has more than two.</summary>
    public static Explanation[] Of(
        Dataset data,
        Target target,
        AnalysisOptions options,
        int? mostLevels,
        Terminal terminal
    )
    {
        mostLevels ??= Math.Max(
            FewestLevels,
            MostLevels / Math.Max(1, data.Features.Count(column => column.Levels.Length > FewestLevels))
        );
        data.WarnOfCutCategories(terminal, mostLevels.Value, areFitted: !options.IsLocalOnly);
        var encoder = new ContrastEncoder(data.Features, mostLevels.Value, options.IsLocalOnly, hasOther: true);
        float[] points = encoder.Encode(data.Features);
        int[] classes = target.Task == LearningTask.Multiclass ? target.Commonest(MostClasses) : [1];
        if (target.Classes.Length > MostClasses)
            terminal.Warn($"The label has {target.Classes.Length} classes; the {MostClasses} commonest are explained.");

        return Array.ConvertAll(classes, position =>
        {
            string? name = target.Classes.ElementAtOrDefault(position);
            string subject = name is null ? target.Name : $"the probability that {target.Name} is {name}";
            TrainingData training = encoder.Training(
                points,
                name is null ? target.Values : target.Indicator(position),
                name is null ? data.Label.Origin() : 0,
                data
            );
            GradientAnalysis analysis = terminal.Run($"Explaining {subject}", progress =>
                GradientAnalysis.Fit(
                    training,
                    encoder.Slots,
                    encoder.Declared(),
                    options with
                    {
                        Progress = progress,
                        ChecksColumns = false,
                    }
                )
            );
            if (position == classes[0])
                data.Warn(terminal, analysis.Warnings);
            if (analysis.HardlyPredicts)
                terminal.Warn(
                    $"These columns hardly predict {subject} on held-out rows, so most of it is unexplained. Trust only the effects whose range is well clear of 0."
                );
            return new Explanation(subject, name, encoder, points, analysis);
        });
    }

    public FeatureSet ColumnOf(int slot) => _columns[Encoder.Features[slot].Column];

    /// <summary>Measures the mean effects within each level of a column.</summary>
    public void SplitBy(string name)
    {
        FeatureSet set = Array.Find(Columns, own => own.Name == name)
            ?? throw new InputException(
                $"--by names {InputException.Quote(name)}, which has only one value. Name another column."
            );
        (Column column, ContrastEncoder.Feature first) = (
            Encoder.ColumnOf(set.Slots[0]),
            Encoder.Features[set.Slots[0]]
        );
        string Text(double value) =>
            (
                value == 0 ? column.Spellings.No
                : value == 1 ? column.Spellings.Yes
                : null
            ) ?? column.Describe(value + first.Origin);
        string NameOf(LevelEffect level) =>
            first.Level is not null
                ? level.Slot < 0
                    ? first.Unit["instead of ".Length..]
                    : Encoder.Features[level.Slot].LevelName!
                : double.IsNaN(level.Low)
                    ? "(missing)"
                    : level.Low == level.High
                        ? Text(level.Low)
                        : $"{Text(level.Low)} to {Text(level.High)}";
        IEnumerable<LevelEffect> referenceFirst = Analysis
            .FindEffectsBy(set.Slots[0])
            .OrderBy(level => level.Slot >= 0 && level.Slot < Encoder.Reported.Length);
        By = (set, [.. referenceFirst.Select(level => (NameOf(level), level))]);
    }

    private FeatureSet Combine(string name, int[] slots) =>
        new(
            name,
            slots,
            slots is [int only] ? Analysis.Importances[only].Importance : Analysis.CombinedImportance(slots)
        );

    private string NameOf(int[] slots) =>
        string.Join(" + ", slots.Take(NamedMembers).Select(slot => Encoder.Features[slot].Name))
        + (slots.Length > NamedMembers ? $" + {slots.Length - NamedMembers} more" : "");
}
