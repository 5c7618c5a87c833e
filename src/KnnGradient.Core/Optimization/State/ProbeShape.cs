using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.State;

/// <summary>
/// Stretches noisy probes along the directions where the objective is flat. One radius for all would be set by the
/// stiffest direction, and the slope along a valley would drown in noise. The shape is a matrix A over the active
/// variables, learnt from how far each pair of probes rises above the centre, until all rise alike.
/// </summary>
/// <param name="Forward">The rows of A; none for no shape, under which every map here is the identity.</param>
/// <param name="Inverse">The rows of its inverse.</param>
internal sealed record ProbeShape(double[][] Forward, double[][] Inverse)
{
    // A direction's length changes by this power of how its rise compares with the others'.
    private const double LearningRate = 0.3;

    // A rise counts as at least this share of the largest, so that one batch cannot stretch the shape far.
    private const double SmallestRise = 1 / 8.0;

    public static ProbeShape None { get; } = new([], []);

    public bool IsActive => Forward.Length > 0;

    public static ProbeShape Sphere(int size)
    {
        double[][] identity =
        [
            .. Enumerable
                .Range(0, size)
                .Select(row => Enumerable.Range(0, size).Select(column => row == column ? 1.0 : 0).ToArray()),
        ];
        return new ProbeShape(identity, identity);
    }

    public static ProbeShape Read(ModelReader reader, int activeCount)
    {
        var shape = new ProbeShape(reader.ReadVectors(activeCount), reader.ReadVectors(activeCount));
        ModelReader.Check(
            shape.Forward.Length == shape.Inverse.Length
                && (!shape.IsActive || (shape.Forward.Length == activeCount && activeCount <= LocalSlope.BlockSize)),
            "the probes' shape"
        );
        return shape;
    }

    /// <summary>A v: from a direction on the sphere to a step.</summary>
    public double[] Stretch(double[] direction) => Times(Forward, direction);

    /// <summary>A⁻¹ s: from a step back to the sphere.</summary>
    public double[] Unstretch(double[] step) => Times(Inverse, step);

    /// <summary>A⁻ᵀ g: from slopes on the sphere to slopes per step.</summary>
    public double[] Slopes(double[] onSphere) => TransposeTimes(Inverse, onSphere);

    /// <summary>A Aᵀ g, which is proportional to Newton's step once the shape is learnt.</summary>
    public double[] Precondition(double[] gradient) => Stretch(TransposeTimes(Forward, gradient));

    /// <summary>The shape with the directions that rose more than the others shortened and the rest lengthened, at the same volume.</summary>
    /// <param name="directions">Orthogonal directions on the sphere.</param>
    /// <param name="rises">How far each one's pair rose.</param>
    /// <param name="noise">The least rise that means anything.</param>
    /// <param name="longest">The stretch past which no direction is lengthened.</param>
    public ProbeShape After(double[][] directions, double[] rises, double noise, double longest)
    {
        if (!IsActive || !rises.All(double.IsFinite))
            return this;

        var next = new ProbeShape(
            Array.ConvertAll(Forward, row => row.ToArray()),
            Array.ConvertAll(Inverse, row => row.ToArray())
        );
        double[] logs = Array.ConvertAll(rises, rise =>
            Math.Log(Math.Max(Math.Max(rise, SmallestRise * rises.Max()), 0) + 2 * noise)
        );
        foreach ((double[] direction, double log) in directions.Zip(logs))
        {
            double length = Steps.Length(direction);
            double factor = Math.Exp(LearningRate * (logs.Average() - log));
            double[] unit = Steps.Times(direction, 1 / length);
            double[] stretched = next.Stretch(unit);
            double[] pulled = next.Slopes(unit);
            if (!(length > 0 && double.IsFinite(factor)) || (factor > 1 && Steps.Length(stretched) > longest))
                continue;

            for (int i = 0; i < unit.Length; i++)
            {
                ShortVectors.AddScaled(unit, (factor - 1) * stretched[i], next.Forward[i]);
                ShortVectors.AddScaled(pulled, (1 / factor - 1) * unit[i], next.Inverse[i]);
            }
        }

        return next;
    }

    /// <summary>Layout: the two matrices.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteVectors(Forward);
        writer.WriteVectors(Inverse);
    }

    private double[] Times(double[][] matrix, double[] vector) =>
        IsActive ? Array.ConvertAll(matrix, row => ShortVectors.Dot(row, vector)) : vector;

    private double[] TransposeTimes(double[][] matrix, double[] vector)
    {
        double[] product = IsActive ? new double[vector.Length] : vector;
        for (int i = 0; i < matrix.Length; i++)
            ShortVectors.AddScaled(matrix[i], vector[i], product);
        return product;
    }
}
