using KnnGradient.Analysis;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Models;

/// <summary>Some features taken as one: those of a column, or a group that moves together.</summary>
internal sealed record FeatureSet(string Name, int[] Slots, RangedValue Importance);

/// <summary>What the gradients say about a numeric label, or about the probability of one class.</summary>
internal sealed class Explanation
{
    // Each class is a fit of its own.
    private const int MostClasses = 20;

    // A group is named after this many of its features.
    private const int NamedMembers = 6;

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
        Ranked = [.. analysis.Importances.OrderByDescending(feature => feature.Share)];
        _columns = Enumerable
            .Range(0, encoder.Features.Length)
            .GroupBy(slot => encoder.Features[slot].Column)
            .ToDictionary(slots => slots.Key, slots => Combine(encoder.Columns[slots.Key].Name, [.. slots]));
        Columns = [.. _columns.Values.OrderByDescending(column => column.Importance.Value)];
        Groups =
        [
            .. analysis
                .FindLinkedFeatures()
                .Select(slots => Combine(NameOf(slots), [.. slots]))
                .OrderByDescending(group => group.Importance.Value),
        ];
        Interactions = analysis.FindInteractions();
    }

    /// <summary>What is explained, in words.</summary>
    public string Subject { get; }

    /// <summary>The class, or null for a number.</summary>
    public string? Class { get; }

    public ContrastEncoder Encoder { get; }

    /// <summary>The features' values, row after row.</summary>
    public float[] Points { get; }

    public GradientAnalysis Analysis { get; }

    /// <summary>The features, most important first; and likewise the next three.</summary>
    public FeatureImportance[] Ranked { get; }

    public FeatureSet[] Columns { get; }

    public FeatureSet[] Groups { get; }

    public IReadOnlyList<FeatureInteraction> Interactions { get; }

    /// <summary>Explains the label of labelled rows: once, or once per class if it has more than two.</summary>
    public static Explanation[] Of(Dataset data, Target target, AnalysisOptions options, Terminal terminal)
    {
        data.WarnOfCutCategories(terminal);
        var encoder = new ContrastEncoder(data.Features);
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
                GradientAnalysis.Fit(training, options with { Categories = encoder.Categories(), Progress = progress })
            );
            if (position == classes[0])
                data.Warn(terminal, analysis.Model.Warnings);
            if (analysis.HardlyPredicts)
                terminal.Warn(
                    $"These columns hardly predict {subject} on held-out rows, so there is little to explain. Treat any effect as a hint."
                );
            return new Explanation(subject, name, encoder, points, analysis);
        });
    }

    public FeatureSet ColumnOf(int slot) => _columns[Encoder.Features[slot].Column];

    private FeatureSet Combine(string name, int[] slots) =>
        new(
            name,
            slots,
            slots is [int only] ? Analysis.Importances[only].Importance : Analysis.CombinedImportance(slots)
        );

    private string NameOf(IReadOnlyList<int> slots) =>
        string.Join(" + ", slots.Take(NamedMembers).Select(slot => Encoder.Features[slot].Name))
        + (slots.Count > NamedMembers ? $" + {slots.Count - NamedMembers} more" : "");
}
