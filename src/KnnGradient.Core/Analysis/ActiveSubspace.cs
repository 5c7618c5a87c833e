using KnnGradient.Storage;

namespace KnnGradient.Analysis;

/// <summary>
/// The leading eigenvectors of the mean outer product of the gradients: the few directions along which the label
/// changes. Features are standardised first unless the options said otherwise. It is immutable.
/// </summary>
public sealed class ActiveSubspace
{
    private readonly double[][] _directions;
    private readonly double[] _means,
        _scales;
    private readonly float[] _medians;

    internal ActiveSubspace(
        IReadOnlyList<string> featureNames,
        double[][] directions,
        RangedValue[] eigenvalues,
        double angleRange,
        double[] means,
        double[] scales,
        float[] medians
    )
    {
        (FeatureNames, _directions, Eigenvalues, AngleRange, _means, _scales, _medians) = (
            featureNames,
            directions,
            Array.AsReadOnly(eigenvalues),
            angleRange,
            means,
            scales,
            medians
        );
        Directions = [.. directions.Select(Array.AsReadOnly)];
        Coefficients =
        [
            .. directions.Select(direction =>
                Array.AsReadOnly(direction.Zip(scales, (factor, scale) => factor * scale).ToArray())
            ),
        ];
    }

    /// <summary>The name of each feature.</summary>
    public IReadOnlyList<string> FeatureNames { get; }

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

    /// <summary>Writes a row's coordinate along each direction. A feature that is NaN or infinite takes its training median.</summary>
    /// <exception cref="ArgumentException">A span has the wrong length.</exception>
    public void Project(ReadOnlySpan<float> row, Span<float> coordinates)
    {
        Shapes.CheckLength(row.Length, _means.Length, nameof(row));
        Shapes.CheckLength(coordinates.Length, Rank, nameof(coordinates));
        for (int d = 0; d < Rank; d++)
        {
            double sum = 0;
            for (int j = 0; j < row.Length; j++)
                sum += _directions[d][j] * _scales[j] * ((float.IsFinite(row[j]) ? row[j] : _medians[j]) - _means[j]);
            coordinates[d] = (float)sum;
        }
    }

    internal static ActiveSubspace Read(ModelReader reader)
    {
        IReadOnlyList<string> names = reader.ReadFeatureNames();
        int width = names.Count;
        double[][] directions =
        [
            .. Enumerable.Range(0, reader.ReadInt32(1, width)).Select(_ => reader.ReadFiniteArray<double>(width)),
        ];
        return new ActiveSubspace(
            names,
            directions,
            reader.ReadArray<RangedValue>(),
            reader.Read<double>(),
            reader.ReadFiniteArray<double>(width),
            reader.ReadFiniteArray<double>(width),
            reader.ReadFiniteArray<float>(width)
        );
    }

    /// <summary>Layout: names, rank, directions, eigenvalues, angle range, means, scales, medians.</summary>
    internal void Write(ModelWriter writer)
    {
        writer.WriteStrings(FeatureNames);
        writer.Write(Rank);
        foreach (double[] direction in _directions)
            writer.WriteArray<double>(direction);
        writer.WriteArray<RangedValue>([.. Eigenvalues]);
        writer.Write(AngleRange);
        writer.WriteArray<double>(_means);
        writer.WriteArray<double>(_scales);
        writer.WriteArray<float>(_medians);
    }
}
