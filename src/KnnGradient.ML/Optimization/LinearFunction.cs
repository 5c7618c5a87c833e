using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using KnnGradient.Numerics;
using KnnGradient.Optimization;
using KnnGradient.Storage;

namespace KnnGradient.ML;

internal sealed class LinearFunction(LinearModel model, bool isClassifier) : PredictorFunction
{
    private readonly AffineMap _map = model.Map;

    public LinearModel Model => model;

    public override SlotMap Slots => model.Slots;

    public override OutputColumn[] Outputs => Describe(isClassifier);

    public override string Summary =>
        FormattableString.Invariant($"linear model with training loss {model.TrainingLoss:G6}")
        + (model.Search is null ? "" : $"; {model.Search}");

    public static OutputColumn[] Describe(bool isClassifier) =>
        isClassifier ? ScoreColumns.Binary : [ScoreColumns.Regression];

    public static LinearFunction Read(ModelReader reader) => new(LinearModel.Read(reader), reader.ReadBoolean());

    /// <summary>Layout: the model, then whether it is a classifier.</summary>
    public override void Write(ModelWriter writer)
    {
        model.Write(writer);
        writer.Write(isClassifier);
    }

    public override BlockScorer CreateScorer(ComponentLog log) =>
        (features, results) =>
        {
            for (int row = 0, width = Slots.Width; row < results.RowCount; row++)
            {
                float score = _map.Apply(features.Slice(row * width, width), 0);
                if (isClassifier)
                    ScoreColumns.WriteBinary(results, row, score, model.Probability(score));
                else
                    results[0][row] = score;
            }
        };

    // As for ML.NET's linear models, each is a weight times a value, and the baseline is the bias.
    public override RowExplainer CreateExplainer(ComponentLog log) =>
        (row, contributions) =>
        {
            for (int j = 0; j < row.Length; j++)
                contributions[j] = (float)(_map.Weights[0][j] * (float.IsFinite(row[j]) ? row[j] : _map.Medians[j]));
        };

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new ChainPredictor<LinearModel>(settings, this, model);
}
