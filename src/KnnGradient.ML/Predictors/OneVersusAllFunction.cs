using System.Numerics.Tensors;
using KnnGradient.Data.Sparse;
using KnnGradient.Forests;
using KnnGradient.Forests.Scoring;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using KnnGradient.Numerics;
using KnnGradient.Optimization;
using KnnGradient.Storage;

namespace KnnGradient.ML;

/// <summary>A binary predictor per class, all of one kind and over the same slots.</summary>
internal sealed class OneVersusAllFunction(PredictorFunction[] predictors, ClassValues? classes, bool useProbabilities)
    : PredictorFunction
{
    /// <summary>Added to each probability, so that a row which every predictor rejects still has a total to divide by.</summary>
    public const float SmallestProbability = 1e-30f;

    public PredictorFunction[] Predictors => predictors;

    public bool UseProbabilities => useProbabilities;

    public override SlotMap Slots => predictors[0].Slots;

    public override OutputColumn[] Outputs => ScoreColumns.Multiclass(predictors.Length, classes);

    public override string Summary => $"one predictor for each of {predictors.Length} classes";

    public static OneVersusAllFunction Read(ModelReader reader)
    {
        PredictorFunction[] predictors =
        [
            .. Enumerable
                .Range(0, reader.ReadInt32(1, OutputScale.MaximumClasses))
                .Select(_ =>
                    TransformerFile.ReadFunction<PredictorFunction>(reader, except: typeof(OneVersusAllFunction))
                ),
        ];
        PredictorFunction first = predictors[0];
        ModelReader.Check(
            predictors.All(predictor =>
                predictor.IsBinary
                && predictor.GetType() == first.GetType()
                && predictor.Slots.Width == first.Slots.Width
            ),
            "a class's predictor"
        );
        return new OneVersusAllFunction(predictors, ClassValues.Read(reader, predictors.Length), reader.ReadBoolean());
    }

    /// <summary>Layout: the number of classes, their tagged predictors, their values, whether Score holds probabilities.</summary>
    public override void Write(ModelWriter writer)
    {
        writer.Write(predictors.Length);
        foreach (PredictorFunction predictor in predictors)
            TransformerFile.WriteFunction(writer, predictor);
        ClassValues.Write(writer, classes);
        writer.Write(useProbabilities);
    }

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        BlockScorer[] scorers = Array.ConvertAll(predictors, predictor => predictor.CreateScorer(log));
        int wanted = useProbabilities ? 1 : 0;
        float[][] binary =
        [
            [],
            [],
            [],
        ];
        float[] scores = [];
        return (features, results) =>
        {
            Buffers.Reserve(ref binary[wanted], results.RowCount);
            Buffers.Reserve(ref scores, results.RowCount * scorers.Length);
            for (int c = 0; c < scorers.Length; c++)
            {
                scorers[c](features, new ResultBlock(binary, ScoreColumns.Binary, 0, results.RowCount));
                for (int row = 0; row < results.RowCount; row++)
                    scores[row * scorers.Length + c] = binary[wanted][row];
            }

            for (int row = 0; row < results.RowCount; row++)
                ScoreColumns.WriteMulticlass(
                    results,
                    row,
                    Normalized(scores.AsSpan(row * scorers.Length, scorers.Length))
                );
        };
    }

    // The predicted class's own predictor explains the row.
    public override RowExplainer CreateExplainer(ComponentLog log)
    {
        RowExplainer[] explainers = Array.ConvertAll(predictors, predictor => predictor.CreateExplainer(log));
        BlockScorer scorer = CreateScorer(log);
        OutputColumn[] outputs = Outputs;
        float[][] results =
        [
            [],
            [0],
        ];
        return (row, contributions) =>
        {
            scorer(row, new ResultBlock(results, outputs, 0, 1));
            explainers[(int)results[1][0] - 1](row, contributions);
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        predictors[0] is ForestFunction
            ? new ChainPredictor<IReadOnlyList<Forest>>(
                settings,
                this,
                [.. predictors.Cast<ForestFunction>().Select(predictor => predictor.Forest)]
            )
            : new ChainPredictor<IReadOnlyList<LinearModel>>(
                settings,
                this,
                [.. predictors.Cast<LinearFunction>().Select(predictor => predictor.Model)]
            );

    private Span<float> Normalized(Span<float> scores)
    {
        if (useProbabilities)
        {
            TensorPrimitives.Add(scores, SmallestProbability, scores);
            TensorPrimitives.Divide(scores, TensorPrimitives.Sum(scores), scores);
        }

        return scores;
    }
}
