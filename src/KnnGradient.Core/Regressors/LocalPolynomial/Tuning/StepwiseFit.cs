using System.Numerics.Tensors;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>A least-squares fit that gains and loses one column at a time, each on the evidence for it.</summary>
internal sealed class StepwiseFit
{
    private readonly List<float[]> _columns = [];
    private readonly List<double> _targetProducts = [];
    private readonly IncrementalCholesky _factor = new();
    private readonly int[] _groups;
    private readonly float[] _target,
        _trial;

    /// <param name="constant">The first column, which always stays.</param>
    /// <param name="target">What to fit.</param>
    /// <param name="capacity">The most columns.</param>
    /// <param name="groups">Each row's group, with a group's rows next to each other; or empty.</param>
    public StepwiseFit(float[] constant, float[] target, int capacity, int[] groups)
    {
        _groups = groups;
        _target = target;
        _trial = new float[target.Length];
        Residual = [.. target];
        _factor.Reset(capacity + 1);
        Append(constant, []);
        Refit();
    }

    public int Count => _columns.Count;

    public float[] Residual { get; }

    public double[] Coefficients { get; private set; } = [];

    public double ResidualVariance { get; private set; }

    private int DegreesOfFreedom => _target.Length - Count;

    /// <summary>Adds the column if its likelihood-ratio statistic passes the threshold.</summary>
    public bool TryAdd(float[] column, double threshold)
    {
        double[] products = [.. _columns.Select(other => Dot(other, column))];
        double norm = Dot(column, column);
        double pull = Dot(column, Residual);
        double[] explained = [.. products];
        _factor.SolveLower(explained);
        double novel = norm - TensorPrimitives.SumOfSquares<double>(explained);
        if (!(novel > 1e-5 * norm))
            return false;
        double gain = pull * pull / novel;
        double left = Math.Max(ResidualVariance * DegreesOfFreedom - gain, 1e-6 * gain);
        if (!(Statistic(gain, left / (DegreesOfFreedom - 1)) > threshold))
            return false;

        // Where the noise is largest just where this column is, it is that noise which the gain must beat.
        _factor.SolveUpper(explained);
        column.CopyTo(_trial, 0);
        for (int i = 0; i < Count; i++)
            TensorPrimitives.MultiplyAdd(_columns[i], (float)-explained[i], _trial, _trial);
        double step = pull / novel;
        double noise = 0;
        double groupSum = 0;
        for (int row = 0; row < _trial.Length; row++)
        {
            // A group's rows may share their noise, so they count as one.
            groupSum += _trial[row] * (Residual[row] - step * _trial[row]);
            if (row + 1 < _groups.Length && _groups[row + 1] == _groups[row])
                continue;
            noise += groupSum * groupSum;
            groupSum = 0;
        }

        if (!(Statistic(gain, noise / novel) > threshold))
            return false;
        Append(column, products);
        Refit();
        return true;
    }

    /// <summary>The statistic for keeping a column, given all the others.</summary>
    public double Significance(int index)
    {
        double gain = Coefficients[index] * Coefficients[index] / _factor.InverseDiagonal(index, new double[Count]);
        return Statistic(gain, ResidualVariance);
    }

    public void RemoveAt(int index)
    {
        _columns.RemoveAt(index);
        _targetProducts.RemoveAt(index);
        _factor.RemoveAt(index);
        Refit();
    }

    private static double Dot(float[] left, float[] right) => TensorPrimitives.Dot<float>(left, right);

    // Close to chi-squared with one degree of freedom even on few rows. The target has unit variance and single precision, hence the floor.
    private double Statistic(double gain, double variance) =>
        (DegreesOfFreedom - 1) * Math.Log(1 + gain / (Math.Max(variance, 1e-8) * (DegreesOfFreedom - 1)));

    private void Append(float[] column, double[] products)
    {
        _factor.Append(products, Dot(column, column));
        _columns.Add(column);
        _targetProducts.Add(Dot(column, _target));
    }

    private void Refit()
    {
        Coefficients = [.. _targetProducts];
        _factor.Solve(Coefficients);
        _target.CopyTo(Residual, 0);
        for (int i = 0; i < Count; i++)
            TensorPrimitives.MultiplyAdd(_columns[i], (float)-Coefficients[i], Residual, Residual);
        ResidualVariance = Dot(Residual, Residual) / Math.Max(1, DegreesOfFreedom);
    }
}
