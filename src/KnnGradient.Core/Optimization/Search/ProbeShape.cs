using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// Stretches noisy probes along the directions where the objective is flat. One radius for all would be set by the
/// stiffest direction, and the slope along a valley would drown in noise. The shape is a matrix A over the active
/// variables, learnt from how far each pair of probes rises above the centre, until all rise alike.
/// </summary>
internal sealed class ProbeShape
{
    private double[] _forward = [],
        _inverse = [];
    private int _size;

    /// <summary>Whether there is a shape. Without one, every map here is the identity.</summary>
    public bool IsActive => _size > 0;

    /// <summary>Starts again from a sphere in so many variables, or with 0 from no shape at all.</summary>
    public void Reset(int size)
    {
        _size = size;
        _forward = [.. Enumerable.Range(0, size * size).Select(cell => cell / size == cell % size ? 1.0 : 0)];
        _inverse = [.. _forward];
    }

    /// <summary>A v: from a direction on the sphere to a step.</summary>
    public double[] Stretch(double[] direction) => Multiply(_forward, direction, transpose: false);

    /// <summary>A⁻¹ s: from a step back to the sphere.</summary>
    public double[] Unstretch(double[] step) => Multiply(_inverse, step, transpose: false);

    /// <summary>A⁻ᵀ g: from slopes on the sphere to slopes per step.</summary>
    public double[] Slopes(double[] onSphere) => Multiply(_inverse, onSphere, transpose: true);

    /// <summary>A Aᵀ g, which is proportional to Newton's step once the shape is learnt.</summary>
    public double[] Precondition(double[] gradient) => Stretch(Multiply(_forward, gradient, transpose: true));

    /// <summary>Shortens the directions that rose more than the others and lengthens the rest, keeping the volume.</summary>
    /// <param name="directions">Orthogonal directions on the sphere.</param>
    /// <param name="rises">How far each one's pair rose.</param>
    /// <param name="noise">The least rise that means anything.</param>
    /// <param name="longest">The stretch past which no direction is lengthened.</param>
    public void Learn(double[][] directions, double[] rises, double noise, double longest)
    {
        if (!IsActive || !rises.All(double.IsFinite))
            return;
        double[] logs = Array.ConvertAll(rises, rise =>
            Math.Log(Math.Max(Math.Max(rise, rises.Max() / 8), 0) + 2 * noise)
        );
        foreach ((double[] direction, double log) in directions.Zip(logs))
        {
            double length = Math.Sqrt(ShortVectors.Dot(direction, direction)),
                factor = Math.Exp(0.3 * (logs.Average() - log));
            double[] unit = Array.ConvertAll(direction, value => value / length),
                stretched = Stretch(unit),
                pulled = Slopes(unit);
            if (
                !(length > 0 && double.IsFinite(factor))
                || (factor > 1 && ShortVectors.Dot(stretched, stretched) > longest * longest)
            )
                continue;
            for (int i = 0; i < _size; i++)
            {
                ShortVectors.AddScaled(unit, (factor - 1) * stretched[i], _forward.AsSpan(i * _size));
                ShortVectors.AddScaled(pulled, (1 / factor - 1) * unit[i], _inverse.AsSpan(i * _size));
            }
        }
    }

    public void Transfer(Archive archive, int activeCount)
    {
        archive.Count(ref _size, GradientProbe.BlockSize);
        archive.Array(ref _forward, _size * _size);
        archive.Array(ref _inverse, _size * _size);
        ModelReader.Check(_size == 0 || _size == activeCount, "the probes' shape");
    }

    private double[] Multiply(double[] matrix, double[] vector, bool transpose)
    {
        if (!IsActive)
            return vector;
        var product = new double[_size];
        for (int i = 0; i < _size; i++)
        {
            if (transpose)
                ShortVectors.AddScaled(matrix.AsSpan(i * _size, _size), vector[i], product);
            else
                product[i] = ShortVectors.Dot(vector, matrix.AsSpan(i * _size));
        }

        return product;
    }
}
