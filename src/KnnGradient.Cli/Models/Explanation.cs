using KnnGradient.Analysis;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Models;

/// <summary>What the gradients say about a numeric label, or about the probability of one class.</summary>
/// <param name="Subject">What is explained, in words.</param>
/// <param name="Class">The class, or null for a number.</param>
/// <param name="Encoder">The features.</param>
/// <param name="Points">Their values, row-major.</param>
/// <param name="Labels">The number or the class indicator at each row.</param>
/// <param name="Analysis">The analysis.</param>
internal sealed record Explanation(
    string Subject,
    string? Class,
    ContrastEncoder Encoder,
    float[] Points,
    double[] Labels,
    GradientAnalysis Analysis
)
{
    // Each class is a fit of its own.
    private const int MostClasses = 20;

    public FeatureImportance[] Ranked { get; } = [.. Analysis.Importances.OrderByDescending(feature => feature.Share)];

    /// <summary>Explains the label of labelled rows: once, or once per class if it has more than two.</summary>
    public static Explanation[] Of(Dataset data, Target target, AnalysisOptions options, Terminal terminal)
    {
        var encoder = new ContrastEncoder(data.Features);
        float[] points = encoder.Encode(data.Features);
        int[] classes = target.Task == LearningTask.Multiclass ? target.Commonest(MostClasses) : [1];
        if (target.Classes.Length > MostClasses)
            terminal.Warn($"The label has {target.Classes.Length} classes; the {MostClasses} commonest are explained.");
        return Array.ConvertAll(classes, position =>
        {
            string? name = target.Classes.ElementAtOrDefault(position);
            double[] labels = name is null ? target.Values : target.Indicator(position);
            string subject = name is null ? target.Name : $"the probability that {target.Name} is {name}";
            double origin = name is null ? data.Label.Origin() : 0;
            TrainingData training = encoder.Training(points, labels, origin, data.Groups);
            GradientAnalysis analysis = terminal.Run($"Explaining {subject}", progress =>
                GradientAnalysis.Fit(training, options with { Progress = progress })
            );
            if (position == classes[0])
                data.Warn(terminal, analysis.Model.Warnings);
            return new Explanation(subject, name, encoder, points, labels, analysis);
        });
    }

    /// <summary>Which way the label goes as a feature rises.</summary>
    public static string Direction(FeatureImportance feature) =>
        feature.PositiveShare switch
        {
            >= 0.85 => "raises",
            <= 0.15 => "lowers",
            double.NaN => "none",
            _ => "varies",
        };
}
