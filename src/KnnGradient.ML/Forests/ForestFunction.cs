using System.Globalization;
using System.Numerics.Tensors;
using KnnGradient.Forests;
using KnnGradient.Forests.Scoring;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using KnnGradient.Storage;

namespace KnnGradient.ML;

internal sealed class ForestFunction(Forest forest, ClassValues? classes, double[] levels) : RowFunction
{
    public override int FeatureCount => forest.FeatureCount;

    public override OutputColumn[] Outputs => Describe(forest.Task, forest.OutputCount, classes, levels);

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
        (ClassValues? classes, double[] levels) = (
            ClassValues.Read(reader, forest.OutputCount),
            reader.ReadArray<double>()
        );
        ModelReader.Check(levels.All(level => level is > 0 and < 1), "a quantile level");
        return new ForestFunction(forest, classes, levels);
    }

    /// <summary>Layout: the forest, the class values, the quantile levels.</summary>
    public override void Write(ModelWriter writer)
    {
        forest.Write(writer);
        ClassValues.Write(writer, classes);
        writer.WriteArray<double>(levels);
    }

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        ForestEngine engine = forest.CreateEngine();
        if (forest.Task == ForestTask.Regression)
            return (features, results) =>
                engine.Predict(features, results[0], levels, levels.Length > 0 ? results[1] : []);

        float[] buffer = [];
        int outputs = forest.OutputCount;
        return (features, results) =>
        {
            Span<float> probabilities = Buffers.Reserve(ref buffer, results.RowCount * outputs);
            engine.Predict(features, probabilities);
            if (outputs > 1 && !results[0].IsEmpty)
                probabilities.CopyTo(results[0]);
            for (int row = 0; row < results.RowCount; row++)
            {
                if (outputs == 1)
                    ScoreColumns.WriteBinary(
                        results,
                        row,
                        (float)OutputScale.LogOdds(probabilities[row]),
                        probabilities[row]
                    );
                else if (!results[1].IsEmpty)
                    results[1][row] =
                        1 + TensorPrimitives.IndexOfMax<float>(probabilities.Slice(row * outputs, outputs));
            }
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new ChainPredictor<Forest>(settings, this, forest);
}
