using System.Numerics.Tensors;
using KnnGradient.Numerics;
using MathNet.Numerics.Integration;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>
/// All the outputs of a Gaussian process, explained by integrated gradients (Sundararajan, Taly and Yan, 2017). The path is straight
/// in the warped inputs, where the process is about equally smooth everywhere, so that a few steps suffice for a skewed feature too.
/// </summary>
internal sealed class KernelPredictor(KernelModel model) : Predictor
{
    // A path can cross several length scales, but a forest averages many paths, whose errors mostly cancel.
    private static readonly GaussLegendreRule Steps = new(0, 1, 2);

    private readonly KernelEngine _engine = new(model);
    private Path? _path;

    public override void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs)
    {
        int width = rows.Length / rowCount;
        for (int row = 0; row < rowCount; row++)
        {
            _engine.MoveTo(rows.Slice(row * width, width));
            _engine.Predict(0, outputs.Slice(row * model.Outputs, model.Outputs));
        }
    }

    public override void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result) =>
        (_path ??= new Path(model, _engine)).Explain(reference, row, result);

    /// <summary>One end of a path.</summary>
    private sealed class End(KernelModel model)
    {
        public double[] Inputs { get; } = new double[model.Embedding.Inputs.Length];

        public double[] Point { get; } = new double[model.Embedding.Width];

        /// <summary>The squared distance to each inducing point.</summary>
        public double[] Distances { get; } = new double[Dense.Padded(model.InducingPoints.Columns)];

        public double[] Outputs { get; } = new double[model.Outputs];

        public void Describe(float[] row, KernelEngine engine)
        {
            KernelInput[] inputs = model.Embedding.Inputs;
            for (int i = 0; i < inputs.Length; i++)
                Inputs[i] = inputs[i].Standardize(inputs[i].ValueIn(row));
            model.Embedding.Apply(row, Point);
            engine.MoveTo(row);
            engine.Distances.CopyTo(Distances);
            engine.Predict(0, Outputs);
        }
    }

    /// <summary>
    /// The slope at a point is <c>Σ weightᵢ Sᵢ (centreᵢ - point)</c> plus the plane's, where S follows from the squared distances. Those
    /// follow from the two ends' by Stewart's theorem, so a path reads the centres once, however many steps it has.
    /// </summary>
    private sealed class Path(KernelModel model, KernelEngine engine)
    {
        private readonly RecentRows<End> _ends = new(() => new End(model), (row, end) => end.Describe(row, engine));
        private readonly double[] _move = new double[model.Embedding.Width];
        private readonly double[] _slopes = new double[model.Embedding.Width];
        private readonly double[] _pulls = new double[model.InducingPoints.Columns];

        // The mean of S along the path, and that of S times the share of the way.
        private readonly double[] _meanShape = new double[Dense.Padded(model.InducingPoints.Columns)];
        private readonly double[] _lateShape = new double[Dense.Padded(model.InducingPoints.Columns)];

        public void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result)
        {
            End start = _ends.Of(reference);
            End end = _ends.Of(row);
            TensorPrimitives.Subtract<double>(end.Point, start.Point, _move);
            Array.Clear(_meanShape);
            Array.Clear(_lateShape);
            double squaredLength = ShortVectors.Dot(_move, _move);
            for (int step = 0; step < Steps.Order; step++)
                model.Covariance.Shape.AddSlopesBetween(
                    start.Distances,
                    end.Distances,
                    squaredLength,
                    Steps.GetAbscissa(step),
                    Steps.GetWeight(step),
                    _meanShape,
                    _lateShape
                );

            for (int output = 0; output < model.Outputs; output++)
            {
                FindMeanSlopes(output, start.Point);
                for (int i = 0; i < start.Inputs.Length; i++)
                    result.Parts[output, model.Embedding.Inputs[i].Feature] +=
                        model.Unit * model.Embedding.Along(i, _slopes) * (end.Inputs[i] - start.Inputs[i]);
            }
            start.Outputs.CopyTo(result.Baseline, 0);
            result.Settle(end.Outputs);
        }

        private void FindMeanSlopes(int output, double[] start)
        {
            ReadOnlySpan<double> weights = model.Weights.Row(output);
            ReadOnlySpan<double> plane = model.Planes.Row(output);
            ShortVectors.Multiply(weights, _meanShape.AsSpan(0, _pulls.Length), _pulls);
            double totalPull = ShortVectors.Sum(_pulls);
            double latePull = ShortVectors.Dot(weights, _lateShape);
            model.InducingPoints.Times(_pulls, _slopes);
            for (int c = 0; c < _slopes.Length; c++)
                _slopes[c] += plane[c] - totalPull * start[c] - latePull * _move[c];
        }
    }
}
