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

        // Numbers are followed along a straight path. A category has none, and a date's slope lacks its cycles, so those change first, one at a time.
        float[] usual = model.UsualRow();
        int[] stepped = [.. Enumerable.Range(0, usual.Length).Where(j => model.Slots.KindAt(j) != default)];
        var start = new float[usual.Length];
        var values = new double[2];
        return (given, contributions) =>
        {
            ReadOnlySpan<float> row = model.Placeholders.Replace(given, given.Length, ref replaced);
            usual.CopyTo(start, 0);
            contributions.Clear();
            foreach (int j in stepped)
            {
                predictor.Predict(start, 1, values.AsSpan(0, 1));
                start[j] = row[j];
                predictor.Predict(start, 1, values.AsSpan(1));
                contributions[j] = (float)(values[1] - values[0]);
            }
            attribution.Clear();
            predictor.Explain(start, row, attribution);
            for (int j = 0; j < row.Length; j++)
                contributions[j] += (float)attribution.Parts[0, j];
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new ChainPredictor<GradientModel>(settings, this, model);
}
