using KnnGradient.Regressors;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>A linear model as a member of a forest: <c>output = intercept + Σ slope · (input - fill)</c>.</summary>
/// <param name="fills">For each input, what stands in for a missing value.</param>
/// <param name="slopes">For each output in turn, a slope per input.</param>
/// <param name="intercepts">Each output where every input is at its fill.</param>
internal sealed class LinearMember(float[] fills, double[] slopes, double[] intercepts) : Member
{
    public float[] Fills => fills;

    public double[] Slopes => slopes;

    public double[] Intercepts => intercepts;

    public override bool IsLogOdds => true;

    public static LinearMember ReadBody(ModelReader reader, int featureCount, OutputScale scale) =>
        new(
            reader.ReadFiniteArray<float>(featureCount),
            reader.ReadFiniteArray<double>((long)featureCount * scale.Outputs),
            reader.ReadFiniteArray<double>(scale.Outputs)
        );

    public override Predictor CreatePredictor() => new Lines(this);

    /// <summary>Layout: the fills, the slopes, the intercepts.</summary>
    protected override void WriteBody(ModelWriter writer)
    {
        writer.WriteArray<float>(fills);
        writer.WriteArray<double>(slopes);
        writer.WriteArray<double>(intercepts);
    }

    private sealed class Lines(LinearMember member) : Predictor
    {
        private readonly int _width = member.Fills.Length;

        public override void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs)
        {
            for (int cell = 0; cell < outputs.Length; cell++)
            {
                (int row, int output) = Math.DivRem(cell, member.Intercepts.Length);
                outputs[cell] = member.Intercepts[output];
                for (int j = 0; j < _width; j++)
                    outputs[cell] += Part(output, j, rows[row * _width + j]);
            }
        }

        public override void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result)
        {
            Predict(reference, 1, result.Baseline);
            for (int output = 0; output < result.Baseline.Length; output++)
            {
                for (int j = 0; j < _width; j++)
                    result.Parts[output, j] = Part(output, j, row[j]) - Part(output, j, reference[j]);
            }
        }

        private double Part(int output, int input, float value) =>
            float.IsFinite(value) ? member.Slopes[output * _width + input] * ((double)value - member.Fills[input]) : 0;
    }
}
