using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Storage;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Scoring;

/// <summary>A regressor as a member of a forest. For classes it is fitted to their indicators, and then calibrated.</summary>
/// <param name="regressor">The regressor.</param>
/// <param name="line">What is done to its outputs.</param>
/// <param name="isLogOdds">Whether the results are log-odds.</param>
internal sealed class RegressorMember(ForestRegressor regressor, Calibration line, bool isLogOdds) : Member
{
    public Regressor Regressor => regressor;

    public Calibration Line => line;

    public override bool IsLogOdds => isLogOdds;

    public static RegressorMember ReadKernel(ModelReader reader, int featureCount, OutputScale scale)
    {
        KernelModel model = KernelModel.Read(reader, featureCount);
        double[] line = reader.ReadFiniteArray<double>(2);
        ModelReader.Check(model.Outputs == scale.Outputs, "a kernel's outputs");
        return new RegressorMember(new KernelRegressor(model), new Calibration(line[0], line[1]), reader.ReadBoolean());
    }

    public static RegressorMember ReadAdditive(ModelReader reader, int featureCount, OutputScale scale)
    {
        AdditiveRegressor model = AdditiveRegressor.Read(reader, featureCount);
        double[] line = reader.ReadFiniteArray<double>(2);
        ModelReader.Check(scale.Outputs == 1, "an additive model's outputs");
        ModelReader.Check(
            model.Basis.Sparse.Length == 0 && model.Basis.Inputs.All(input => input.Kind == InputKind.Number),
            "an additive model's inputs"
        );
        return new RegressorMember(model, new Calibration(line[0], line[1]), reader.ReadBoolean());
    }

    public override Predictor CreatePredictor() => new Calibrated(regressor.CreatePredictor(), line);

    /// <summary>Layout: the regressor, the line's slope and offset, whether the results are log-odds.</summary>
    protected override void WriteBody(ModelWriter writer)
    {
        regressor.Write(writer);
        writer.WriteArray<double>([line.Slope, line.Offset]);
        writer.Write(isLogOdds);
    }

    private sealed class Calibrated(Predictor raw, Calibration line) : Predictor
    {
        public override void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs)
        {
            raw.Predict(rows, rowCount, outputs);
            foreach (ref double output in outputs)
                output = line.LogOdds(output);
        }

        public override void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result)
        {
            raw.Explain(reference, row, result);
            for (int output = 0; output < result.Baseline.Length; output++)
            {
                result.Baseline[output] = line.LogOdds(result.Baseline[output]);
                foreach (ref double part in result.Parts.Row(output))
                    part *= line.Slope;
            }
        }
    }
}
