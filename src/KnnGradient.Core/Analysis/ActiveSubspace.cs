using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Analysis;

/// <summary>
/// The leading eigenvectors of the mean outer product of the gradients: the few directions along which the label
/// changes. Features are standardised first unless the options said otherwise. It is immutable.
/// </summary>
public sealed class ActiveSubspace
{
    private readonly double[][] _directions;
    private readonly double[] _means;
    private readonly double[] _scales;

    internal ActiveSubspace(
        SlotMap slots,
        double[][] directions,
        RangedValue[] eigenvalues,
        double angleRange,
        double[] means,
        double[] scales,
        float[] medians,
        Placeholders placeholders
    )
    {
        Placeholders = placeholders;
        Slots = slots;
        _directions = directions;
        _means = means;
        _scales = scales;
        Eigenvalues = Array.AsReadOnly(eigenvalues);
        AngleRange = angleRange;
        double[][] perUnit = Array.ConvertAll(directions, direction =>
            direction.Zip(scales, (factor, scale) => factor * scale).ToArray()
        );
        double[] atMedians = Array.ConvertAll(perUnit, weights =>
            weights.Select((weight, j) => weight * (medians[j] - means[j])).Sum()
        );
        Map = new AffineMap(medians, perUnit, atMedians);
        Directions = [.. directions.Select(slots.Widened)];
        Coefficients = [.. perUnit.Select(slots.Widened)];
    }

    /// <summary>The name of each feature.</summary>
    public IReadOnlyList<string> FeatureNames => Slots.Names;

    /// <summary>The number of directions.</summary>
    public int Rank => _directions.Length;

    /// <summary>The orthonormal eigenvectors, strongest first, each with an entry per feature.</summary>
    public IReadOnlyList<IReadOnlyList<double>> Directions { get; }

    /// <summary>The same directions per unit of each feature: a projected coordinate is their product with the centred row.</summary>
    public IReadOnlyList<IReadOnlyList<double>> Coefficients { get; }

    /// <summary>The mean squared slope along each direction, falling. The list goes on past <see cref="Rank"/>, to show what was cut. All are 0 if no feature matters.</summary>
    public IReadOnlyList<RangedValue> Eigenvalues { get; }

    /// <summary>The 95% bootstrap bound, in degrees, on the largest principal angle to the true subspace; NaN without bootstraps.</summary>
    public double AngleRange { get; }

    /// <summary>The slots that the directions mix.</summary>
    internal SlotMap Slots { get; }

    /// <summary>The projection, for narrow rows.</summary>
    internal AffineMap Map { get; }

    /// <summary>The values that count as missing, in narrow rows.</summary>
    internal Placeholders Placeholders { get; }

    /// <summary>Writes a row's coordinate along each direction. A feature that is NaN, infinite or a placeholder takes its training median.</summary>
    /// <exception cref="ArgumentException">A span has the wrong length.</exception>
    public void Project(ReadOnlySpan<float> row, Span<float> coordinates)
    {
        Shapes.CheckLength(row.Length, Slots.Count, nameof(row));
        Shapes.CheckLength(coordinates.Length, Rank, nameof(coordinates));
        float[] scratch = [];
        float[] replaced = [];
        ReadOnlySpan<float> narrow = Placeholders.Replace(Slots.Narrow(row, ref scratch), Slots.Width, ref replaced);
        for (int direction = 0; direction < Rank; direction++)
            coordinates[direction] = Map.Apply(narrow, direction);
    }

    internal static ActiveSubspace Read(ModelReader reader)
    {
        SlotMap slots = SlotMap.Read(reader);
        int width = slots.Width;
        double[][] directions =
        [
            .. Enumerable.Range(0, reader.ReadInt32(1, width)).Select(_ => reader.ReadFiniteArray<double>(width)),
        ];
        return new ActiveSubspace(
            slots,
            directions,
            reader.ReadArray<RangedValue>(),
            reader.Read<double>(),
            reader.ReadFiniteArray<double>(width),
            reader.ReadFiniteArray<double>(width),
            reader.ReadFiniteArray<float>(width),
            Placeholders.Read(reader, width)
        );
    }

    /// <summary>Layout: slots, rank, directions, eigenvalues, angle range, means, scales, medians; from version 4, placeholders.</summary>
    internal void Write(ModelWriter writer)
    {
        Slots.Write(writer);
        writer.Write(Rank);
        foreach (double[] direction in _directions)
            writer.WriteArray<double>(direction);
        writer.WriteArray<RangedValue>([.. Eigenvalues]);
        writer.Write(AngleRange);
        writer.WriteArray<double>(_means);
        writer.WriteArray<double>(_scales);
        writer.WriteArray<float>(Map.Medians);
        Placeholders.Write(writer);
    }
}
