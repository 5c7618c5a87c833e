using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Optimization;
using KnnGradient.Optimization.Linear;
using KnnGradient.Storage;

namespace KnnGradient.ML;

/// <summary>The last step of a fine-tuned model, which replaces the trainer's Score and any PredictedLabel.</summary>
public sealed class ScoreCorrectionTransformer : FeatureTransformer
{
    private readonly LinearModel _line;

    internal ScoreCorrectionTransformer(TransformerSettings settings, CorrectionFunction function)
        : base(settings, function) => _line = function.Correction.Line;

    /// <summary>The loss on held-out rows, beside that of the trainer alone, and how the search went.</summary>
    public LossSearchSummary Search => _line.Search!;

    /// <summary>The formula of the new score.</summary>
    public override string ToString()
    {
        IEnumerable<string> terms = ((CorrectionFunction)Function).Correction.Scales.Select(
            (scale, j) =>
                FormattableString.Invariant(
                    $"{_line.Weights[j]:G4} * {(scale.IsLogarithm ? $"log({_line.FeatureNames[j]})" : _line.FeatureNames[j])}"
                )
        );
        return FormattableString.Invariant($"{string.Join(" + ", terms)} + {_line.Bias:G4}").Replace("+ -", "- ");
    }
}

internal sealed class CorrectionFunction(ScoreCorrection correction, bool isClassifier) : RowFunction
{
    public ScoreCorrection Correction => correction;

    public override SlotMap Slots => correction.Line.Slots;

    public override OutputColumn[] Outputs => Describe(isClassifier);

    public override string Summary => $"{correction.Line.Search}";

    // Probability stays the trainer's.
    public static OutputColumn[] Describe(bool isClassifier) =>
        isClassifier ? [ScoreColumns.Binary[0], ScoreColumns.Binary[^1]] : [ScoreColumns.Regression];

    public static CorrectionFunction Read(ModelReader reader) =>
        new(ScoreCorrection.Read(reader), reader.ReadBoolean());

    /// <summary>Layout: the correction, then whether it is a classifier's.</summary>
    public override void Write(ModelWriter writer)
    {
        correction.Write(writer);
        writer.Write(isClassifier);
    }

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        var cells = new float[Slots.Width];
        return (features, results) =>
        {
            for (int row = 0; row < results.RowCount; row++)
            {
                features.Slice(row * cells.Length, cells.Length).CopyTo(cells);
                float score = correction.Apply(cells);
                results.Put(0, row, score);
                if (isClassifier)
                    results.Put(1, row, score > 0 ? 1 : 0);
            }
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new ScoreCorrectionTransformer(settings, this);
}
