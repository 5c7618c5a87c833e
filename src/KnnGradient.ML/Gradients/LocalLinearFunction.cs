using KnnGradient.Data.Sparse;
using KnnGradient.Gradients;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using KnnGradient.Neighbors;
using KnnGradient.Regressors;
using KnnGradient.Storage;

namespace KnnGradient.ML;

internal sealed class LocalLinearFunction(GradientModel model) : PredictorFunction
{
    public override SlotMap Slots => model.Slots;

    public override OutputColumn[] Outputs => [ScoreColumns.Regression];

    public override string Summary => model.ToString();

    public override int BatchSize => NeighborIndex.BatchSize;

    public static LocalLinearFunction Read(ModelReader reader) => new(GradientModel.Read(reader));

    public override void Write(ModelWriter writer) => model.Write(writer);

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        GradientEngine engine = model.CreateEngine();
        return (features, results) =>
            GradientFunction.Score(
                engine,
                features,
                results.RowCount,
                excludeMatchingRows: false,
                [],
                [],
                results[0],
                [],
                log
            );
    }

    public override RowExplainer CreateExplainer(ComponentLog log)
    {
        Predictor predictor = model.CreatePredictor();
        var attribution = new Attribution(outputs: 1, model.Slots.Width);
        float[] replaced = [];

        // A model takes a missing value as the median, so a row of them is the row of medians.
        float[] medians = [.. Enumerable.Repeat(float.NaN, model.Slots.Width)];
        return (row, contributions) =>
        {
            attribution.Clear();
            predictor.Explain(medians, model.Placeholders.Replace(row, row.Length, ref replaced), attribution);
            for (int j = 0; j < row.Length; j++)
                contributions[j] = (float)attribution.Parts[0, j];
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new ChainPredictor<GradientModel>(settings, this, model);
}
