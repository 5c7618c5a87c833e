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
    private RidgeSystem? _system;

    private InterpolatingQuadratic(double[][] offsets, int count, double radius, double slopeVariance)
    {
        _offsets = offsets;
        _radius = radius;
        _slopeVariance = slopeVariance;
        _gradient = new double[count];
        _hessian = Dense.Create(count, count);
    }

    // The straightness is a factor on how large slopes are expected to be beside curvatures.
    public static InterpolatingQuadratic Fit(
        IEnumerable<(double[] Offset, double Value)> evaluated,
        double[] centre,
        double value,
        double radius,
        double straightness = 1
    )
    {
        double[] Relative(double[] offset)
        {
            double[] relative = Steps.Times(offset, 1 / radius);
            ShortVectors.AddScaled(centre, -1 / radius, relative);
            return relative;
        }

        Sample[] near =
        [
            .. evaluated
                .Where(seen => !seen.Offset.AsSpan().SequenceEqual(centre))
                .Select(seen => new Sample(Relative(seen.Offset), seen.Value - value))
                .OrderBy(sample => sample.Square)
                .Take(PointsPerVariable * centre.Length),
        ];
        double[][] offsets = Array.ConvertAll(near, sample => sample.Offset);
        double slopeVariance = SlopeVariance * straightness * straightness;
        var model = new InterpolatingQuadratic(offsets, centre.Length, radius, slopeVariance);
        model.Interpolate(near);
        return model;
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

    private void Interpolate(Sample[] near)
    {
        // A value far above the others, for its distance, is on a wall that no quadratic follows. It gets a wider miss.
        double usual = Quantiles.Of(near.Select(sample => sample.Slope).Where(slope => slope > 0), 0.5);
        double Miss(int i)
        {
            double ofWall = WallShare * Math.Pow(near[i].Rise / usual, 2) * near[i].Slope / usual;
            return SmallestMiss + MissVariance * (Math.Pow(near[i].Square, 3) + ofWall);
        }

        Dense kernels = Dense.Create(near.Length, near.Length, (a, b) => b < a ? 0 : Kernel(_offsets[a], _offsets[b]));
        _system = usual > 0 ? RidgeSystem.OfGram(kernels, Miss) : null;
        double[] weights = _system?.Solve(Array.ConvertAll(near, sample => sample.Rise)) ?? [];
        foreach ((Sample sample, double weight) in near.Zip(weights))
        {
            ShortVectors.AddScaled(sample.Offset, _slopeVariance * weight, _gradient);
            for (int i = 0; i < _gradient.Length; i++)
            {
                ShortVectors.AddScaled(sample.Offset, weight * sample.Offset[i], _hessian.Row(i));
                _hessian[i, i] += weight * sample.Square;
            }
        }
    }

    // The slopes, any second derivatives, and a curvature that all directions share.
    private double Kernel(double[] a, double[] b)
    {
        double product = ShortVectors.Dot(a, b);
        return _slopeVariance * product + (product * product + ShortVectors.Dot(a, a) * ShortVectors.Dot(b, b)) / 2;
    }

    /// <summary>An evaluation, by its offset from the centre and its value's rise from the centre's.</summary>
    private sealed record Sample(double[] Offset, double Rise)
    {
        public double Square { get; } = ShortVectors.Dot(Offset, Offset);

        public double Slope => Math.Abs(Rise) / (Square + Math.Sqrt(Square));
    }
}
