using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using KnnGradient.Optimization;
using KnnGradient.Storage;

namespace KnnGradient.ML;

internal sealed class LinearFunction(LinearModel model, bool isClassifier) : RowFunction
{
    public override int FeatureCount => model.FeatureNames.Count;

    public override OutputColumn[] Outputs => Describe(isClassifier);

    public override string Summary =>
        FormattableString.Invariant($"linear model with training loss {model.TrainingLoss:G6}");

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
            for (int row = 0, width = FeatureCount; row < results.RowCount; row++)
            {
                float score = model.Score(features.Slice(row * width, width));
                if (isClassifier)
                    ScoreColumns.WriteBinary(results, row, score, model.Probability(score));
                else
                    results[0][row] = score;
            }
        };

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new ChainPredictor<LinearModel>(settings, this, model);
}
