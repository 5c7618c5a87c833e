using System.Globalization;
using System.Numerics.Tensors;
using KnnGradient.Data.Sparse;
using KnnGradient.Forests;
using KnnGradient.Forests.Scoring;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.ML;

internal sealed class ForestFunction(Forest forest, ClassValues? classes, double[] levels, bool hasOneClass = false)
    : PredictorFunction
{
    public Forest Forest => forest;

    public double[] Levels => levels;

    /// <summary>The length of Score. A forest has two outputs even if its label has one class.</summary>
    public int ScoreCount => hasOneClass ? 1 : forest.OutputCount;

    public override SlotMap Slots => forest.Slots;

    public override OutputColumn[] Outputs => Describe(forest.Task, ScoreCount, classes, levels);

    public override string Summary =>
        FormattableString.Invariant($"{forest}; out-of-bag error {forest.OutOfBagError:G4}");

    public static OutputColumn[] Describe(ForestTask task, int classCount, ClassValues? classes, double[] levels) =>
        task switch
        {
            ForestTask.BinaryClassification => ScoreColumns.Binary,
            ForestTask.MulticlassClassification => ScoreColumns.Multiclass(classCount, classes),
            _ when levels.Length == 0 => [ScoreColumns.Regression],
            _ =>
            [
                ScoreColumns.Regression,
                OutputColumn.Vector(
                    "Quantiles",
                    Array.ConvertAll(levels, level => level.ToString("G6", CultureInfo.InvariantCulture))
                ),
            ],
        };

    public static ForestFunction Read(ModelReader reader)
    {
        Forest forest = Forest.Read(reader);
        bool hasOneClass = reader.Version >= 3 && reader.ReadBoolean();
        ClassValues? classes = ClassValues.Read(reader, hasOneClass ? 1 : forest.OutputCount);
        double[] levels = reader.ReadArray<double>();
        ModelReader.Check(levels.All(level => level is > 0 and < 1), "a quantile level");
        return new ForestFunction(forest, classes, levels, hasOneClass);
    }

    /// <summary>Layout: the forest, whether the label has one class (from version 3), the class values, the quantile levels.</summary>
    public override void Write(ModelWriter writer)
    {
        forest.Write(writer);
        writer.Write(hasOneClass);
        ClassValues.Write(writer, classes);
        writer.WriteArray<double>(levels);
    }

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        ForestEngine engine = forest.CreateEngine();
        BlockScorer score = ScorerOf(engine);
        return (features, results) =>
        {
            score(features, results);
            for (int far = engine.CountFar(features); far > 0; far--)
                log.CountFarRow();
        };
    }

    private BlockScorer ScorerOf(ForestEngine engine)
    {
        if (forest.Task == ForestTask.Regression)
            return (features, results) =>
                engine.Predict(features, results[0], levels, levels.Length > 0 ? results[1] : []);

        float[] buffer = [];
        int outputs = forest.OutputCount;
        return (features, results) =>
        {
            Span<float> probabilities = Buffers.Reserve(ref buffer, results.RowCount * outputs);
            engine.Predict(features, probabilities, [], []);
            for (int row = 0; row < results.RowCount; row++)
            {
                if (outputs == 1)
                    ScoreColumns.WriteBinary(
                        results,
                        row,
                        (float)OutputScale.LogOdds(probabilities[row]),
                        probabilities[row]
                    );
                else
                    ScoreColumns.WriteMulticlass(
                        results,
                        row,
                        hasOneClass ? [1] : probabilities.Slice(row * outputs, outputs)
                    );
            }
        };
    }

    // Of several classes, the predicted one is explained.
    public override RowExplainer CreateExplainer(ComponentLog log)
    {
        forest.RequireExplanations();
        ForestEngine engine = forest.CreateEngine();
        var predictions = new float[forest.OutputCount];
        var ofEveryOutput = new float[forest.OutputCount * Slots.Width];
        return (row, contributions) =>
        {
            if (predictions.Length > 1)
                engine.Predict(row, predictions, [], []);
            engine.ExplainNarrow(row, ofEveryOutput);
            ofEveryOutput
                .AsSpan(TensorPrimitives.IndexOfMax<float>(predictions) * row.Length, row.Length)
                .CopyTo(contributions);
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new ChainPredictor<Forest>(settings, this, forest);
}
