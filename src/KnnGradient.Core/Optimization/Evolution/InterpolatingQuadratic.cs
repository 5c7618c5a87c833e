using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Optimization.Evolution;

/// <summary>
/// The quadratic of least curvature through some evaluations near a centre (Powell, 2004), which needs far fewer of them than
/// it has terms. A point's allowed miss grows with the cube of its distance, as the error of a quadratic does. Distances
/// are in radii, and the fit is solved in its kernel form.
/// </summary>
internal sealed class InterpolatingQuadratic
{
    private const int PointsPerVariable = 5; // More cost time, and lie too far away to matter.

    // The variances of a slope and of a miss at one radius, where that of a second derivative is 1.
    private const double SlopeVariance = 10;
    private const double MissVariance = 2e-3;
    private const double SmallestMiss = 1e-7; // It keeps points that nearly coincide solvable.

    private const double WallShare = 0.25; // The weight of a steep value in its miss, beside that of its distance.

    // The directions that are compared to find the least known, for each variable.
    private const int DrawsPerVariable = 4;

    private readonly double _radius;
    private readonly double _slopeVariance;
    private readonly double[][] _offsets;
    private readonly double[] _gradient;
    private readonly Dense _hessian;
    private readonly RidgeSystem? _system;

    // The straightness is a factor on how large slopes are expected to be beside curvatures.
    public InterpolatingQuadratic(
        IEnumerable<(double[] Offset, double Value)> evaluated,
        double[] centre,
        double value,
        double radius,
        double straightness = 1
    )
    {
        _slopeVariance = SlopeVariance * straightness * straightness;
        int count = centre.Length;
        double[] Relative(double[] offset)
        {
            double[] relative = Steps.Times(offset, 1 / radius);
            ShortVectors.AddScaled(centre, -1 / radius, relative);
            return relative;
        }

        (double[] Offset, double Rise, double Square)[] near =
        [
            .. evaluated
                .Where(sample => !sample.Offset.AsSpan().SequenceEqual(centre))
                .Select(sample => (Offset: Relative(sample.Offset), Rise: sample.Value - value))
                .Select(sample => (sample.Offset, sample.Rise, Square: ShortVectors.Dot(sample.Offset, sample.Offset)))
                .OrderBy(sample => sample.Square)
                .Take(PointsPerVariable * count),
        ];
        _radius = radius;
        _offsets = Array.ConvertAll(near, sample => sample.Offset);
        _gradient = new double[count];
        _hessian = Dense.Create(count, count);

        // A value far above the others, for its distance, is on a wall that no quadratic follows. It gets a wider miss.
        double[] steepness = Array.ConvertAll(near, sample =>
            Math.Abs(sample.Rise) / (sample.Square + Math.Sqrt(sample.Square))
        );
        double usual = Quantiles.Of(steepness.Where(slope => slope > 0), 0.5);
        double Miss(int i) =>
            SmallestMiss
            + MissVariance
                * (Math.Pow(near[i].Square, 3) + WallShare * Math.Pow(near[i].Rise / usual, 2) * steepness[i] / usual);
        Dense kernels = Dense.Create(near.Length, near.Length, (a, b) => b < a ? 0 : Kernel(_offsets[a], _offsets[b]));
        _system = usual > 0 ? RidgeSystem.OfGram(kernels, Miss) : null;
        foreach (
            (double[] offset, double weight) in _offsets.Zip(
                _system?.Solve(Array.ConvertAll(near, sample => sample.Rise)) ?? []
            )
        )
        {
            ShortVectors.AddScaled(offset, _slopeVariance * weight, _gradient);
            for (int i = 0; i < count; i++)
            {
                ShortVectors.AddScaled(offset, weight * offset[i], _hessian.Row(i));
                _hessian[i, i] += weight * ShortVectors.Dot(offset, offset);
            }
        }
    }

    /// <summary>About how much the model changes within one radius.</summary>
    public double Steepness => Steps.Length(_gradient) + _hessian.Cells.Max(Math.Abs) / 2;

    /// <summary>The model's change over a step.</summary>
    public double Change(double[] step)
    {
        double[] radii = Steps.Times(step, 1 / _radius);
        return ShortVectors.Dot(_gradient, radii) + ShortVectors.Dot(_hessian.TransposeTimes(i => radii[i]), radii) / 2;
    }

    /// <summary>The model of a step in radii, in units of its steepness.</summary>
    /// <param name="value">The value at the centre.</param>
    public Quadratic Normalized(double value)
    {
        double unit = Steepness > 0 ? Steepness : 1;
        return new(
            value / unit,
            Steps.Times(_gradient, 1 / unit),
            Dense.Create(_hessian.Rows, _hessian.Rows, (a, b) => _hessian[a, b] / unit)
        );
    }

    /// <summary>The step to the model's lowest point within the radius.</summary>
    public double[] Minimum() => Steps.Times(TrustRegionStep.Of(_gradient, _hessian, radius: 1), _radius);

    /// <summary>Of some random steps of one radius, the one where the model is least sure.</summary>
    public double[] LeastKnownStep(SeededRandom random)
    {
        double[] Draw()
        {
            double[] draw = Array.ConvertAll(_gradient, _ => random.NextGaussian());
            return Steps.Times(draw, 1 / Steps.Length(draw));
        }

        double Known(double[] draw) =>
            _system?.QuadraticForm(Array.ConvertAll(_offsets, offset => Kernel(offset, draw))) ?? 0;
        return Steps.Times(
            Enumerable.Range(0, DrawsPerVariable * _gradient.Length).Select(_ => Draw()).MinBy(Known)!,
            _radius
        );
    }

    /// <summary>The Hessian's eigenvectors, and the sizes of its eigenvalues over the largest; null if it has no curvature.</summary>
    public (double[][] Directions, double[] Sizes)? Curvatures()
    {
        double largest = _hessian.Cells.Max(Math.Abs);
        if (!(double.IsNormal(largest) && Array.TrueForAll(_hessian.Cells, double.IsFinite)))
            return null;
        var decomposition = Matrix<double>
            .Build.Dense(_hessian.Rows, _hessian.Rows, (a, b) => _hessian[Math.Min(a, b), Math.Max(a, b)] / largest)
            .Evd(Symmetricity.Symmetric);
        double[] sizes = [.. decomposition.EigenValues.Select(eigenvalue => Math.Abs(eigenvalue.Real))];
        return (decomposition.EigenVectors.ToColumnArrays(), Steps.Times(sizes, 1 / sizes.Max()));
    }

    // The slopes, any second derivatives, and a curvature that all directions share.
    private double Kernel(double[] a, double[] b)
    {
        double product = ShortVectors.Dot(a, b);
        return _slopeVariance * product + (product * product + ShortVectors.Dot(a, a) * ShortVectors.Dot(b, b)) / 2;
    }
}
