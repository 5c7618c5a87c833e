using System.Diagnostics;
using KnnGradient.Gradients;
using KnnGradient.Regressors;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>The local linear predictor, which only forests from format version 1 hold.</summary>
internal sealed class LocalMember(GradientModel model, bool isProbability) : Member
{
    public override bool IsLogOdds => false;

    public override bool CanExplain => false;

    public static LocalMember ReadBody(ModelReader reader, int featureCount, OutputScale scale) =>
        Of(GradientModel.Read(reader), featureCount, scale);

    /// <summary>The member for a model that was read from a file.</summary>
    public static LocalMember Of(GradientModel model, int featureCount, OutputScale scale)
    {
        ModelReader.Check(model.FeatureCount == featureCount && scale.Outputs == 1, "the local model");
        return new LocalMember(model, scale.IsProbability);
    }

    public override Predictor CreatePredictor() => new Engine(model.CreatePredictor(), isProbability);

    protected override void WriteBody(ModelWriter writer) => model.Write(writer);

    private sealed class Engine(Predictor local, bool isProbability) : Predictor
    {
        public override void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs)
        {
            local.Predict(rows, rowCount, outputs);
            for (int row = 0; isProbability && row < rowCount; row++)
                outputs[row] = Math.Clamp(outputs[row], 0, 1);
        }

        public override void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result) =>
            throw new UnreachableException("The forest checks CanExplain first.");
    }
}
