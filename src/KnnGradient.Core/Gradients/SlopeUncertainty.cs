using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Storage;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Gradients;

/// <summary>
/// The parts of a standard error that no regressor reports: what the rows cannot tell about a feature at all, and what is
/// lost outside their range or when a value is missing. The variances have an entry per result, in its own units.
/// </summary>
/// <param name="Floors">The variance of a slope that is the same everywhere. No estimate of a local slope can do better.</param>
/// <param name="VarianceInflation">The variance of a slope from not knowing how an effect divides among features that move together, or how a heavy tail does.</param>
/// <param name="Typical">The variance of a slope about which nothing is known.</param>
/// <param name="Lowest">The least value in training.</param>
/// <param name="Highest">The greatest.</param>
/// <param name="ImputedRows">The <see cref="ImputedValues"/>.</param>
internal sealed record SlopeUncertainty(
    double[] Floors,
    double[] VarianceInflation,
    double[] Typical,
    float[] Lowest,
    float[] Highest,
    float[] ImputedRows
)
{
    // Correlation is allowed for with this many of the strongest features; time is cubic in it.
    private const int MostConditioned = 128;

    // With fewer rows for each, chance correlations would dominate.
    private const int RowsPerConditioned = 4;

    // Bounds the time on many rows.
    private const int MostCells = 2_000_000;

    // An effect can divide differently in each part of the data, so correlation costs a local slope about this many times what it costs a global one.
    private const double Regions = 6;

    // Without the rows, a feature is taken to range over this many deviations on either side.
    private const double AssumedReach = 3;

    /// <summary>The variance of a slope as a share of its square, from not knowing the size of a heavy tail.</summary>
    public double RelativeVariance { get; init; }

    /// <summary>The design effect that all the features share, as uneven weights give one. It is for members with no sandwich.</summary>
    public double DesignEffect { get; init; } = 1;

    public VarianceRule Rule { get; init; } = VarianceRule.Shared;

    /// <param name="fit">The rows.</param>
    /// <param name="sizes">The root-mean-square of each fitted slope, per standard deviation.</param>
    /// <param name="noise">The held-out mean squared error.</param>
    /// <param name="designEffects">For each feature, the factor that groups, weights and uneven noise put on a variance.</param>
    /// <param name="localShare">The weight of the local and kernel members. The additive ones know what correlation costs them.</param>
    /// <param name="excess">The model of a heavy tail, or null.</param>
    public static SlopeUncertainty Measure(
        FitRows fit,
        double[] sizes,
        double noise,
        double[] designEffects,
        double localShare,
        ExcessModel? excess
    )
    {
        (TrainingData data, FeatureProfile profile, _) = fit;
        int width = data.FeatureCount;

        // An unknown slope is taken to be the size of those that were found, or with none of those, of the noise.
        double[] squares = Array.ConvertAll(sizes, size => size * size);
        double typical = squares.Sum() > 0 ? squares.Sum(square => square * square) / squares.Sum() : noise;

        int[] rows = fit.Sample(
            Math.Max(MostConditioned * RowsPerConditioned, MostCells / Math.Max(width, MostConditioned))
        );
        int conditioned = Math.Min(width, Math.Clamp(rows.Length / RowsPerConditioned, 1, MostConditioned));
        int[] strongest = [.. Enumerable.Range(0, width).OrderByDescending(j => sizes[j]).Take(conditioned)];
        double[] inflations = LinearVariances(
            data,
            profile,
            rows,
            strongest,
            ridge: typical > 0 ? noise / typical / data.RowCount : 1
        );

        // Independent features are inflated too, by their chance correlations in the sample.
        double byChance = rows.Length / Math.Max(1.0, rows.Length - conditioned);
        double perRow = noise / data.RowCount;
        double[] InOwnUnits(Func<int, double> varianceOf) =>
            [
                .. Enumerable
                    .Range(0, width)
                    .Select(j => PerUnit(varianceOf(j), profile.Deviations[j], profile.Medians[j])),
            ];
        double[] floors = InOwnUnits(j =>
            profile.Deviations[j] > 0 ? inflations[j] * designEffects[j] * perRow : typical
        );
        double[] added = InOwnUnits(j =>
            localShare * Math.Clamp(Regions * (inflations[j] - byChance) * perRow, 0, typical)
        );
        ShortVectors.AddScaled(excess?.SlopeVariances, 1, added);
        return new SlopeUncertainty(
            floors,
            added,
            InOwnUnits(j => Math.Max(typical, squares[j])),
            profile.Lowest,
            profile.Highest,
            ImputedValues.Of(data, new Workers(1))
        )
        {
            RelativeVariance = excess?.RelativeVariance ?? 0,
            DesignEffect = profile.Varying().Select(j => designEffects[j]).DefaultIfEmpty(1).Min(),
        };
    }

    /// <summary>The same for independent, normal features, for a model that has only their medians and deviations.</summary>
    public static SlopeUncertainty Assume(float[] medians, double[] deviations, float[] labels, double heldOutError)
    {
        double variance = Standardizer.Of(labels.Length, row => labels[row], _ => 1).Variance;
        double noise = double.IsFinite(heldOutError) ? heldOutError : variance;
        int[] features = [.. Enumerable.Range(0, medians.Length)];
        float At(int j, double score) =>
            (float)Math.Clamp(medians[j] + score * deviations[j], float.MinValue, float.MaxValue);
        int count = ImputedValues.Count;
        double[] scores = [.. Enumerable.Range(0, count).Select(i => Normal.InvCDF(0, 1, ImputedValues.Level(i, 0)))];
        return new SlopeUncertainty(
            [
                .. features.Select(j =>
                    PerUnit(deviations[j] > 0 ? noise / labels.Length : variance, deviations[j], medians[j])
                ),
            ],
            new double[medians.Length],
            [.. features.Select(j => PerUnit(variance, deviations[j], medians[j]))],
            [.. features.Select(j => At(j, -AssumedReach))],
            [.. features.Select(j => At(j, AssumedReach))],
            [
                .. Enumerable
                    .Range(0, count)
                    .SelectMany(i => features.Select(j => At(j, scores[(int)(ImputedValues.Level(i, j) * count)]))),
            ]
        );
    }

    /// <summary>Adds the error of slopes that the model lacks, given their root-mean-square per standard deviation.</summary>
    public SlopeUncertainty WithMissed(double[] sizes, FeatureProfile profile) =>
        this with
        {
            VarianceInflation =
            [
                .. VarianceInflation.Select(
                    (variance, j) => variance + PerUnit(sizes[j] * sizes[j], profile.Deviations[j], profile.Medians[j])
                ),
            ],
        };

    /// <summary>From the members' inputs to a model's results. A level's error is the additive model's own.</summary>
    /// <param name="contrasts">The results.</param>
    /// <param name="isUnread">Whether the model has no slope for a feature. One deviation of it could then move the label by one of its own.</param>
    /// <param name="labelVariance">The variance of the label.</param>
    /// <param name="deviations">Each result's deviation.</param>
    public SlopeUncertainty ForResults(
        LevelContrasts contrasts,
        Predicate<int> isUnread,
        double labelVariance,
        double[] deviations
    )
    {
        int width = contrasts.Width;
        double[] Each(double[] ofInputs, double ofLevel) =>
            [
                .. Enumerable
                    .Range(0, contrasts.ResultCount)
                    .Select(r =>
                        r >= width ? ofLevel
                        : contrasts.IsCategory(r) ? 0
                        : ofInputs[r]
                    ),
            ];
        double[] floors = Each(Floors, 0);
        foreach (int result in Enumerable.Range(0, floors.Length).Where(r => isUnread(contrasts.FeatureOf(r))))
            floors[result] = result >= width ? labelVariance : PerUnit(labelVariance, deviations[result], 0);
        return this with
        {
            Floors = floors,
            VarianceInflation = Each(VarianceInflation, 0),
            Typical = Each(Typical, labelVariance),
            Lowest = Lowest[..width],
            Highest = Highest[..width],
            ImputedRows = [.. ImputedRows.Chunk(Lowest.Length).SelectMany(row => row[..width])],
        };
    }

    public static SlopeUncertainty Read(ModelReader reader, int featureCount, int resultCount) =>
        new(
            reader.ReadFiniteArray<double>(resultCount),
            reader.ReadFiniteArray<double>(resultCount),
            reader.ReadFiniteArray<double>(resultCount),
            reader.ReadFiniteArray<float>(featureCount),
            reader.ReadFiniteArray<float>(featureCount),
            reader.ReadArray<float>((long)ImputedValues.Count * featureCount)
        )
        {
            RelativeVariance = reader.Version < 4 ? 0 : reader.ReadFiniteArray<double>(1)[0],
            DesignEffect = reader.Version < 4 ? 1 : reader.ReadFiniteArray<double>(1)[0],
            Rule = reader.Version < 4 ? VarianceRule.Independent : reader.ReadEnum<VarianceRule>(),
        };

    /// <summary>The square of how many deviations a value lies outside the training range.</summary>
    public double SquaredExcess(ReadOnlySpan<float> point, double[] deviations, int feature)
    {
        double excess = Math.Max((double)Lowest[feature] - point[feature], (double)point[feature] - Highest[feature]);
        return excess > 0 && double.IsFinite(excess) && deviations[feature] > 0
            ? Math.Pow(excess / deviations[feature], 2)
            : 0;
    }

    /// <summary>Layout: the six arrays; from version 4, the relative variance, the design effect and the rule.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<double>(Floors);
        writer.WriteArray<double>(VarianceInflation);
        writer.WriteArray<double>(Typical);
        writer.WriteArray<float>(Lowest);
        writer.WriteArray<float>(Highest);
        writer.WriteArray<float>(ImputedRows);
        writer.WriteArray<double>([RelativeVariance]);
        writer.WriteArray<double>([DesignEffect]);
        writer.Write(Rule);
    }

    // A constant feature has no deviation, so its own size stands in, or 1 if that is 0.
    private static double PerUnit(double variance, double deviation, float median)
    {
        double unit =
            deviation > 0 ? deviation
            : median != 0 ? median
            : 1;
        return variance / unit / unit;
    }

    // The diagonal of (correlations + ridge)⁻¹ among the strongest features, and for each other feature the same if it were added to them.
    private static double[] LinearVariances(
        TrainingData data,
        FeatureProfile profile,
        int[] rows,
        int[] strongest,
        double ridge
    )
    {
        // Keeps exactly dependent columns from making a singular matrix when there is no noise.
        const double SmallestRidge = 1e-12;
        ridge = Math.Max(ridge, SmallestRidge);
        int width = data.FeatureCount;
        Dense all = Dense.Create(rows.Length, width, (i, j) => profile.StandardizeWithinRange(data.Row(rows[i])[j], j));
        Dense chosen = Dense.Create(rows.Length, strongest.Length, (i, k) => all[i, strongest[k]]);
        if (RidgeSystem.OfGram(chosen.Gram(1.0 / rows.Length), _ => ridge) is not { } system)
            return [.. Enumerable.Repeat(1 / ridge, width)];

        Dense explained = Dense.Create(strongest.Length, width);
        MatrixProduct.Add(explained, 1.0 / rows.Length, chosen, all);
        DenseCholesky.SolveTransposed(system.Factor, explained);
        var variances = new double[width];
        for (int j = 0; j < width; j++)
            variances[j] = 1 / (Math.Max(0, all.SumOfSquares(j) / rows.Length - explained.SumOfSquares(j)) + ridge);
        Dense inverse = system.Inverse(new Workers(1));
        for (int k = 0; k < strongest.Length; k++)
            variances[strongest[k]] = inverse[k, k];
        return variances;
    }
}
