using System.Numerics.Tensors;
using KnnGradient.Numerics;
using KnnGradient.Regressors;

namespace KnnGradient.Forests.Scoring;

/// <summary>One thread's scratch space for taking narrow rows to a forest's outputs, before those are put in the label's units.</summary>
internal sealed class BlendScorer(ForestParts parts)
{
    private readonly int _width = parts.Encoding.FeatureCount;
    private readonly int _outputCount = parts.Scale.Outputs;
    private readonly double[] _ofCompleted = new double[parts.Background.Count * parts.Scale.Outputs];
    private double[] _outputs = [];
    private float[] _inputs = [];
    private float[] _completed = [];

    /// <summary>A predictor for each member.</summary>
    public Predictor[] Predictors { get; } = Array.ConvertAll(parts.Members, member => member.Member.CreatePredictor());

    /// <summary>Writes the outputs of some rows. One with an unseen level gets their mean over the levels that stand in for it.</summary>
    public void Score(ReadOnlySpan<float> rows, Span<double> sums)
    {
        ScoreKnown(rows, sums);
        for (int row = 0; row < rows.Length / _width; row++)
        {
            if (!parts.Background.HasUnseenLevel(rows.Slice(row * _width, _width)))
                continue;
            ScoreKnown(parts.Background.Complete(rows.Slice(row * _width, _width), ref _completed), _ofCompleted);
            Span<double> mean = sums.Slice(row * _outputCount, _outputCount);
            mean.Clear();
            for (int cell = 0; cell < _ofCompleted.Length; cell++)
                mean[cell % _outputCount] += _ofCompleted[cell] / parts.Background.Count;
        }
    }

    /// <summary>The residuals know nothing of a gap of a kind that training hardly saw. Predictions at the values that may fill it do.</summary>
    public double VarianceFromGaps(ReadOnlySpan<float> row, double prediction)
    {
        if (!parts.Background.HasGap(row))
            return 0;
        ScoreKnown(parts.Background.Complete(row, ref _completed), _ofCompleted);
        return ShortVectors.Centre(_ofCompleted, prediction) / _ofCompleted.Length;
    }

    private void ScoreKnown(ReadOnlySpan<float> rows, Span<double> sums)
    {
        int count = rows.Length / _width;
        ReadOnlySpan<float> inputs = parts.InputsOf(rows, ref _inputs);
        Span<double> outputs = Buffers.Reserve(ref _outputs, sums.Length);
        sums.Clear();
        for (int m = 0; m < Predictors.Length; m++)
        {
            Predictors[m].Predict(inputs, count, outputs);
            Blend.Link(parts.Scale, parts.Members[m].Member.IsLogOdds, outputs);
            if (parts.Reach.IsLimited && !parts.Scale.IsProbability)
                TensorPrimitives.Clamp(outputs, parts.OutputReach.Low, parts.OutputReach.High, outputs);
            Blend.Add(outputs, parts.Members[m].Weight, sums);
        }

        Blend.Calibrate(parts.Scale, sums);
        for (int row = 0; row < count; row++)
        {
            parts.Twins.Pull(rows.Slice(row * _width, _width), sums[(row * _outputCount)..]);
            sums[row * _outputCount] += parts.Trend.At(rows[(row * _width)..]) / parts.Scale.Scale;
        }
    }
}
