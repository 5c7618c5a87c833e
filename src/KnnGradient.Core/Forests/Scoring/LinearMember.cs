using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>A linear model as a member of a forest.</summary>
internal sealed class LinearMember(AffineMap map) : Member
{
    public AffineMap Map => map;

    public override bool IsLogOdds => true;

    public static LinearMember ReadBody(ModelReader reader, int featureCount, OutputScale scale) =>
        new(
            new AffineMap(
                reader.ReadFiniteArray<float>(featureCount),
                [.. reader.ReadFiniteArray<double>((long)featureCount * scale.Outputs).Chunk(featureCount)],
                reader.ReadFiniteArray<double>(scale.Outputs)
            )
        );

    public override Predictor CreatePredictor() => new Lines(map);

    /// <summary>Layout: the medians, each output's weights in turn, the offsets.</summary>
    protected override void WriteBody(ModelWriter writer)
    {
        writer.WriteArray<float>(map.Medians);
        writer.WriteArray<double>([.. map.Weights.SelectMany(weights => weights)]);
        writer.WriteArray<double>(map.Offsets);
    }

    private sealed class Lines(AffineMap map) : Predictor
    {
        public override void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs)
        {
            int width = map.Medians.Length;
            for (int cell = 0; cell < outputs.Length; cell++)
            {
                (int row, int output) = Math.DivRem(cell, map.Offsets.Length);
                outputs[cell] = AffineMap.Apply(
                    rows.Slice(row * width, width),
                    map.Medians,
                    map.Weights[output],
                    map.Offsets[output]
                );
            }
        }

        public override void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result)
        {
            Predict(reference, 1, result.Baseline);
            for (int output = 0; output < map.Offsets.Length; output++)
            {
                double[] weights = map.Weights[output];
                for (int j = 0; j < weights.Length; j++)
                    result.Parts[output, j] =
                        AffineMap.Part(row[j], map.Medians[j], weights[j])
                        - AffineMap.Part(reference[j], map.Medians[j], weights[j]);
            }
        }
    }
}
