using KnnGradient.Data;
using KnnGradient.Forests;
using KnnGradient.Forests.Scoring;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using KnnGradient.Numerics;
using KnnGradient.Optimization.Linear;

namespace KnnGradient.ML.Onnx;

/// <summary>Adds a transformer's columns to an ONNX graph, in standard operators.</summary>
internal static class OnnxExport
{
    public static void Write(OnnxGraph graph, RowMapper mapper)
    {
        RowFunction function = mapper.Function;
        Tensor wide = new Tensor(graph, graph.VariableOf(mapper.Features.Name)).Reshape(function.Slots.Count);
        Tensor rows =
            function.Slots.Width == 0 ? wide.Cast<double>().Zeros(1) : EncodingExport.Narrow(function.Slots, wide);
        Tensor[] values = Outputs(function, rows, mapper.Settings.Threshold);
        foreach ((OutputColumn column, Tensor value) in mapper.Outputs.Zip(values))
            graph.Define(column.Name, column.Type, value.Name);
    }

    /// <summary>The rows with NaN for their placeholders. A feature with none is compared with NaN, which nothing equals.</summary>
    public static Tensor WithoutPlaceholders(Placeholders placeholders, int width, Tensor rows)
    {
        (int[] features, float[] values) = placeholders;
        if (features.Length == 0)
            return rows;
        Tensor marks = rows.Row(Enumerable.Range(0, width), j =>
            features.Contains(j) ? values[Array.IndexOf(features, j)] : double.NaN
        );
        return (rows - marks).IsZero().Choose(rows.Row(double.NaN), rows);
    }

    public static Tensor Affine(AffineMap map, Tensor rows)
    {
        Tensor medians = rows.Row(map.Medians, median => median);
        return (rows.FiniteOr(medians) - medians).Times(map.Medians.Length, map.Offsets.Length, (j, output) =>
                map.Weights[output][j]
            ) + rows.Row(map.Offsets);
    }

    private static Tensor[] Outputs(RowFunction function, Tensor rows, float threshold) =>
        function switch
        {
            SelectionFunction => [rows],
            SubspaceFunction { Subspace: var subspace } =>
            [
                Affine(subspace.Map, WithoutPlaceholders(subspace.Placeholders, subspace.Slots.Width, rows)),
            ],
            PredictorFunction { IsBinary: true } predictor => WithPredictedLabel(Binary(predictor, rows), threshold),
            CorrectionFunction corrected => Corrected(corrected.Correction, rows),
            LinearFunction linear => [Affine(linear.Model.Map, rows)],
            ForestFunction { Forest.Task: ForestTask.Regression } forest => ForestExport.Regression(
                forest.Forest,
                forest.Levels,
                rows
            ),
            ForestFunction { ScoreCount: 1 } => WithPredictedClass(rows.Zeros(1) + 1),
            ForestFunction forest => WithPredictedClass(ForestExport.Blend(forest.Forest, rows)),
            OneVersusAllFunction classes => WithPredictedClass(OneVersusAll(classes, rows)),
            ContributionFunction => throw new NotSupportedException(
                "Feature contributions cannot be exported to ONNX. Export the chain without CalculateFeatureContribution."
            ),
            _ => throw new NotSupportedException(
                "EstimateGradients and LocalLinear cannot be exported to ONNX, which has no operator to search for neighbours and fit to them. "
                    + "Use GradientGuidedForest or ProjectToActiveSubspace, which can, or save the model with Model.Save."
            ),
        };

    // The score, and whether it is above 0. A regression has no column for the latter.
    private static Tensor[] Corrected(ScoreCorrection correction, Tensor rows)
    {
        Tensor Scaled(ColumnScale scale, int feature)
        {
            Tensor given = rows.Columns([feature]);
            Tensor held = given.Clamp(scale.Low, scale.High);
            return given.Cast<float>().Apply("IsNaN").Apply("Where", given, scale.IsLogarithm ? held.Log() : held);
        }
        Tensor line = Affine(correction.Line.Map, Tensor.Join([.. correction.Scales.Select(Scaled)]));
        Tensor score = rows.Columns([0]).IsMissing().Choose(rows.Columns([0]), line);
        return [score, score.Cast<float>().Apply("Greater", score.Row(0).Cast<float>())];
    }

    private static (Tensor Score, Tensor Probability) Binary(PredictorFunction predictor, Tensor rows)
    {
        if (predictor is LinearFunction linear)
        {
            Tensor score = Affine(linear.Model.Map, rows);
            return (score, (score * linear.Model.Calibration.Slope + linear.Model.Calibration.Offset).Sigmoid());
        }

        // The score comes from the probability in single precision, as it does outside ONNX.
        Tensor yes = ForestExport.Blend(((ForestFunction)predictor).Forest, rows).Cast<float>().Cast<double>();
        return (((yes + OutputScale.SmallestOdds) / (1 + OutputScale.SmallestOdds - yes)).Log(), yes);
    }

    private static Tensor OneVersusAll(OneVersusAllFunction function, Tensor rows)
    {
        (Tensor Score, Tensor Probability)[] classes = Array.ConvertAll(function.Predictors, predictor =>
            Binary(predictor, rows)
        );
        if (!function.UseProbabilities)
            return Tensor.Join(Array.ConvertAll(classes, ofClass => ofClass.Score));

        Tensor probabilities =
            Tensor.Join(Array.ConvertAll(classes, ofClass => ofClass.Probability))
            + OneVersusAllFunction.SmallestProbability;
        return probabilities / probabilities.Sum();
    }

    private static Tensor[] WithPredictedLabel((Tensor Score, Tensor Probability) binary, float threshold) =>
        [
            binary.Score,
            binary.Probability,
            binary.Score.Cast<float>().Apply("Greater", binary.Score.Row(threshold).Cast<float>()),
        ];

    // Keys count from 1.
    private static Tensor[] WithPredictedClass(Tensor scores) =>
        [scores, scores.Cast<float>().Apply("ArgMax", [("axis", 1L)]).Cast<double>() + 1];
}
