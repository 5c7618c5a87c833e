using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.Additive;

/// <summary>Some rows as Fisher scoring sees them: a linear model around given coefficients, with independent unit noise.</summary>
internal sealed class WorkingRows
{
    private readonly AdditiveBasis _basis;
    private readonly Likelihood _likelihood;
    private readonly Scratch _scratch;
    private readonly Dense _design;
    private readonly (int Level, double Input)[][] _sparse;
    private readonly double[] _targets;

    /// <param name="data">All the rows.</param>
    /// <param name="rows">Those to use, with each group's next to each other.</param>
    /// <param name="basis">The columns.</param>
    /// <param name="likelihood">The link.</param>
    /// <param name="noise">What sets their precisions.</param>
    /// <param name="scratch">Their memory. Any rows that had it before are lost.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public WorkingRows(
        TrainingData data,
        int[] rows,
        AdditiveBasis basis,
        Likelihood likelihood,
        NoiseStructure noise,
        Scratch scratch
    )
    {
        (_basis, _likelihood, _scratch) = (basis, likelihood, scratch);
        _targets = Array.ConvertAll(rows, row => likelihood.Target(data.Labels[row]));
        Weights = Array.ConvertAll(rows, row => data.Weight(row) / noise.MeanWeight);
        Precisions = noise.Precisions(data, rows);
        Groups = [.. RowSplitter.Runs(Array.ConvertAll(rows, data.Group))];
        _design = scratch.Design(rows.Length, basis.Terms.Length);
        _sparse = new (int, double)[rows.Length][];
        var inputs = new double[basis.Inputs.Length];
        var present = new List<(int, double)>();
        for (int i = 0; i < rows.Length; i++)
        {
            basis.Describe(data.Row(rows[i]), inputs, _design.Row(i));
            present.Clear();
            for (int level = 0; level < basis.SparseCount; level++)
            {
                if (inputs[basis.FirstSparse + level] != 0)
                    present.Add((level, inputs[basis.FirstSparse + level]));
            }

            _sparse[i] = [.. present];
        }
    }

    public int Count => _targets.Length;

    /// <summary>The user's weights, with a mean of about 1.</summary>
    public double[] Weights { get; }

    public double[] Precisions { get; }

    public (int First, int Count)[] Groups { get; }

    /// <summary>Each row's sum of terms, before the link bends it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] Indexes(double[] coefficients)
    {
        var indexes = new double[Count];
        for (int i = 0; i < indexes.Length; i++)
        {
            indexes[i] = ShortVectors.Dot(_design.Row(i), coefficients);
            foreach ((int level, double input) in _sparse[i])
                indexes[i] += coefficients[_basis.DenseCount + level] * input;
        }

        return indexes;
    }

    public double[] Means(double[] coefficients) =>
        Array.ConvertAll(Indexes(coefficients), index => _likelihood.Mean(_basis.Predictor(index, coefficients)));

    /// <summary>For each row, 1 over the deviation of its noise around a mean.</summary>
    public double[] Scales(double[] means, double dispersion) =>
        [.. means.Select((mean, i) => Math.Sqrt(Precisions[i] / (dispersion * _likelihood.Variance(mean))))];

    /// <summary>The Pearson residuals.</summary>
    public double[] Residuals(double[] means, double[] scales) =>
        [.. means.Select((mean, i) => scales[i] * (_targets[i] - mean))];

    /// <summary>The sum of the squared residuals, once those of a group are made independent.</summary>
    public double Misfit(double[] coefficients, double[] scales, double correlation)
    {
        var column = new Dense(Residuals(Means(coefficients), scales), 0, Count, 1, 1);
        Whiten(column, correlation);
        return column.SumOfSquares(0);
    }

    /// <summary>The weighted log-loss of a label with two values; 0 for any other.</summary>
    public double LogLoss(double[] coefficients) =>
        _likelihood.Kind != LikelihoodKind.Bernoulli
            ? 0
            : Indexes(coefficients)
                .Select(
                    (index, i) =>
                        (1 - 2 * _targets[i]) * _basis.Predictor(index, coefficients) is var against
                            ? Weights[i] * (Math.Max(against, 0) + Math.Log(1 + Math.Exp(-Math.Abs(against))))
                            : 0
                )
                .Sum();

    /// <summary>Adds the rows to the normal equations of a step from some coefficients.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddTo(NormalEquations equations, double[] coefficients, NoiseStructure noise, Workers workers)
    {
        double[] indexes = Indexes(coefficients);
        double[] means = Means(coefficients);
        double[] scales = Scales(means, noise.Dispersion);
        double[] residuals = Residuals(means, scales);

        // A row holds the scaled derivative of its mean by each dense coefficient, and then its residual.
        Dense linear = _scratch.Linear(Count, _basis.DenseCount + 1);
        for (int i = 0; i < Count; i++)
        {
            double byPredictor = scales[i] * _likelihood.WorkingSlope(_basis.Predictor(indexes[i], coefficients));
            double byIndex = byPredictor * _basis.PredictorSlope(indexes[i], coefficients);
            ShortVectors.AddScaled(_design.Row(i), byIndex, linear.Row(i));
            for (int k = 0; k < _basis.LinkTerms.Length; k++)
                linear[i, _basis.Terms.Length + k] = byPredictor * _basis.LinkTerms[k].Bend(indexes[i]);
            linear[i, _basis.DenseCount] = residuals[i];
            foreach ((int level, double input) in _sparse[i])
                equations.AddSparse(level, byIndex * input, residuals[i]);
        }

        Whiten(linear, noise.Correlation);
        equations.Add(linear, Groups, workers);
    }

    // Taking this share of its group's mean from each row undoes an exchangeable correlation (Fuller and Battese, 1973).
    private void Whiten(Dense rows, double correlation)
    {
        if (correlation == 0)
            return;
        double scale = 1 / Math.Sqrt(1 - correlation);
        foreach ((int first, int count) in Groups)
        {
            double share = 1 - Math.Sqrt((1 - correlation) / (1 + (count - 1) * correlation));
            double[] mean = rows.RowRange(first, count).TransposeTimes(_ => 1.0 / count);
            for (int i = first; i < first + count; i++)
            {
                ShortVectors.AddScaled(mean, -share, rows.Row(i));
                TensorPrimitives.Multiply(rows.Row(i), scale, rows.Row(i));
            }
        }
    }

    /// <summary>The two large matrices, kept from one chunk or step to the next.</summary>
    public sealed class Scratch
    {
        private double[] _design = [];
        private double[] _linear = [];

        public Dense Design(int rows, int columns) => Dense.Reuse(ref _design, rows, columns);

        public Dense Linear(int rows, int columns) => Dense.Reuse(ref _linear, rows, columns);
    }
}
