using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.Additive;

/// <summary>Some rows as Fisher scoring sees them: a linear model around given coefficients, with independent unit noise.</summary>
internal sealed class WorkingRows
{
    /// <summary>The rows that one thread holds at once, in a pass over many.</summary>
    public const int ChunkRows = 1024;

    private readonly AdditiveBasis _basis;
    private readonly Likelihood _likelihood;
    private readonly Scratch _scratch;
    private readonly Dense _design;
    private readonly (int Position, double Value)[][] _sparse;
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
        _basis = basis;
        _likelihood = likelihood;
        _scratch = scratch;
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
            basis.ReadInputs(data.Row(rows[i]), data.Key(rows[i]), inputs);
            basis.WriteTerms(inputs, _design.Row(i));
            present.Clear();
            foreach (SparseTerms terms in basis.Sparse)
            {
                if (terms.HasRows && terms.At(inputs) is { Position: not SparseTerms.None } entry)
                    present.Add(entry);
            }
            _sparse[i] = [.. present];
        }
    }

    public int Count => _targets.Length;

    /// <summary>The user's weights, with a mean of about 1.</summary>
    public double[] Weights { get; }

    public double[] Precisions { get; }

    public (int First, int Count)[] Groups { get; }

    /// <summary>The sparse terms that a row has.</summary>
    public (int Position, double Value)[] SparseOf(int i) => _sparse[i];

    /// <summary>A row's sum of terms, before the link bends it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double IndexAt(int i, ReadOnlySpan<double> coefficients)
    {
        double index = ShortVectors.Dot(_design.Row(i), coefficients);
        foreach ((int position, double value) in _sparse[i])
            index += coefficients[_basis.DenseCount + position] * value;
        return index;
    }

    public double[] Indexes(double[] coefficients) =>
        [.. Enumerable.Range(0, Count).Select(i => IndexAt(i, coefficients))];

    /// <summary>Each row's derivative of the log-likelihood by its index, up to a common factor.</summary>
    public double[] Scores(double[] coefficients)
    {
        (Dense linear, double[] byIndex) = Linearize(coefficients, dispersion: 1);
        return [.. byIndex.Select((derivative, i) => derivative * linear.Row(i)[^1])];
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
    public double LogLoss(double[] coefficients)
    {
        double loss = 0;
        for (int i = 0; i < Count && _likelihood.Kind == LikelihoodKind.Bernoulli; i++)
        {
            double against = (1 - 2 * _targets[i]) * _basis.Predictor(IndexAt(i, coefficients), coefficients);
            loss += Weights[i] * (Math.Max(against, 0) + Math.Log(1 + Math.Exp(-Math.Abs(against))));
        }
        return loss;
    }

    /// <summary>Adds the rows to the normal equations of a step from some coefficients.</summary>
    public void AddTo(NormalEquations equations, double[] coefficients, NoiseStructure noise, Workers workers)
    {
        (Dense linear, double[] byIndex) = Linearize(coefficients, noise.Dispersion);
        for (int i = 0; i < Count; i++)
        {
            foreach ((int position, double value) in _sparse[i])
                equations.Absorbed!.TakeOut(position, byIndex[i] * value, linear.Row(i));
        }
        Whiten(linear, noise.Correlation);
        equations.Add(linear, Groups, workers);
    }

    /// <summary>For each row, the scaled derivative of its mean by each dense coefficient and then its residual; and that by its index.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public (Dense Linear, double[] ByIndex) Linearize(double[] coefficients, double dispersion)
    {
        Dense linear = _scratch.Linear(Count, _basis.DenseCount + 1);
        var byIndex = new double[Count];
        for (int i = 0; i < Count; i++)
        {
            double index = IndexAt(i, coefficients);
            double predictor = _basis.Predictor(index, coefficients);
            double mean = _likelihood.Mean(predictor);
            double scale = Math.Sqrt(Precisions[i] / (dispersion * _likelihood.Variance(mean)));
            double byPredictor = scale * _likelihood.WorkingSlope(predictor);
            byIndex[i] = byPredictor * _basis.PredictorSlope(index, coefficients);
            ShortVectors.AddScaled(_design.Row(i), byIndex[i], linear.Row(i));
            for (int k = 0; k < _basis.LinkTerms.Length; k++)
                linear[i, _basis.Terms.Length + k] = byPredictor * _basis.LinkTerms[k].Bend(index);
            linear[i, _basis.DenseCount] = scale * (_targets[i] - mean);
        }
        return (linear, byIndex);
    }

    /// <summary>Takes a share of its group's mean from each row, which undoes an exchangeable correlation (Fuller and Battese, 1973).</summary>
    public void Whiten(Dense rows, double correlation)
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
