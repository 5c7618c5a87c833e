using KnnGradient.Neighbors;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>How much one local fit smooths.</summary>
/// <param name="Neighbors">The number of rows in it.</param>
/// <param name="Penalty">The Lasso's lambda, or a polynomial's ridge.</param>
/// <param name="TermCount">How many of a polynomial's terms it uses, counting from the first.</param>
internal readonly record struct Smoothing(int Neighbors, double Penalty, int TermCount);

/// <summary>A monomial in the offsets from the query: an earlier term times one coordinate.</summary>
/// <param name="Parent">The earlier term. Term 0 is the constant, and the linear terms follow it in order.</param>
/// <param name="Coordinate">The coordinate.</param>
/// <param name="Prior">The size expected of its coefficient, which sets its share of the ridge.</param>
internal readonly record struct Term(int Parent, int Coordinate, double Prior);

/// <summary>Everything that selection decided, apart from the rows themselves. Arrays have an entry per coordinate.</summary>
internal sealed record LocalHyperparameters
{
    /// <summary>More than tuning ever makes, so a file with more is damaged.</summary>
    public const int MostTerms = 256;

    public required Projection Projection { get; init; }

    public required DistanceMetric Metric { get; init; }

    /// <summary>The factor on a coordinate's differences in the distance.</summary>
    public required double[] DistanceWeights { get; init; }

    /// <summary>The factor on a coordinate's differences in the fit.</summary>
    public required double[] Scales { get; init; }

    /// <summary>Slopes taken out of the labels before a fit and put back after, so that a fit which cannot see a coordinate vary keeps its overall slope.</summary>
    public required double[] Trend { get; init; }

    /// <summary>The values of each coordinate that gets a local contrast; empty for the others.</summary>
    public required float[][] Levels { get; init; }

    /// <summary>For each coordinate that has a point mass at one value: a step below, the point mass, and a step above. See <see cref="PointMassOf"/>.</summary>
    public float[][] PointMasses { get; init; } = [];

    /// <summary>The terms of a polynomial fit, by rising degree; empty for a Lasso fit.</summary>
    public Term[] Terms { get; init; } = [];

    public Smoothing ForValue { get; init; }

    public Smoothing ForSlope { get; init; }

    /// <summary>The choices open at each query; null when they were made once.</summary>
    public SmoothingGrid? PerQuery { get; init; }

    /// <summary>Whether a value is kept near the labels of its neighbours.</summary>
    public bool ClampsValues { get; init; }

    public bool IsPolynomial => Terms.Length > 0;

    public int Degree(int term) => term == 0 ? 0 : 1 + Degree(Terms[term].Parent);

    public LocalHyperparameters With(Smoothing smoothing) => this with { ForValue = smoothing, ForSlope = smoothing };

    /// <summary>A coordinate's point mass; empty if it has none.</summary>
    public float[] PointMassOf(int coordinate) => coordinate < PointMasses.Length ? PointMasses[coordinate] : [];

    /// <summary>The distance weight per standard deviation of each feature, with the largest at 1.</summary>
    public double[] FeatureWeights(double[] deviations)
    {
        (_, int[] kept, int[] mixed, double[] directions) = Projection;
        var weights = new double[deviations.Length];
        for (int c = 0; c < kept.Length; c++)
            weights[kept[c]] = DistanceWeights[c] * deviations[kept[c]];
        for (int i = 0; i < directions.Length; i++)
        {
            int feature = mixed[i % mixed.Length];
            double weight = DistanceWeights[kept.Length + i / mixed.Length] * directions[i] * deviations[feature];
            weights[feature] = double.Hypot(weights[feature], weight);
        }

        return Shares.OfLargest(weights);
    }

    /// <summary>Writes everything but the point masses.</summary>
    public void Write(ModelWriter writer)
    {
        Projection.Write(writer);
        writer.Write(Metric);
        writer.WriteArray<double>(DistanceWeights);
        writer.WriteArray<double>(Scales);
        writer.WriteArray<double>(Trend);
        foreach (float[] levels in Levels)
            writer.WriteArray<float>(levels);
        writer.WriteArray<Term>(Terms);
        foreach (Smoothing smoothing in (ReadOnlySpan<Smoothing>)[ForValue, ForSlope])
        {
            writer.Write(smoothing.Neighbors);
            writer.Write(smoothing.Penalty);
            writer.Write(smoothing.TermCount);
        }

        writer.WriteArray<int>(PerQuery?.Neighbors);
        writer.WriteArray<double>(PerQuery?.Penalties);
        writer.Write(ClampsValues);
    }

    public static LocalHyperparameters Read(ModelReader reader, int featureCount, int rowCount)
    {
        Projection projection = Projection.Read(reader, featureCount);
        int width = projection.Width;
        var hyperparameters = new LocalHyperparameters
        {
            Projection = projection,
            Metric = reader.ReadEnum<DistanceMetric>(),
            DistanceWeights = reader.ReadFiniteArray<double>(width),
            Scales = reader.ReadFiniteArray<double>(width),
            Trend = reader.ReadFiniteArray<double>(width),
            Levels = [.. Enumerable.Range(0, width).Select(_ => reader.ReadFiniteArray<float>())],
            Terms = reader.ReadArray<Term>(),
        };
        ModelReader.Check(
            hyperparameters.DistanceWeights.All(weight => weight is >= 0 and < 1e100),
            "a distance weight"
        );
        ModelReader.Check(
            hyperparameters.Terms.Length <= MostTerms
                && hyperparameters
                    .Terms.Index()
                    .Skip(1)
                    .All(term =>
                        (uint)term.Item.Parent < term.Index
                        && (uint)term.Item.Coordinate < width
                        && double.IsFinite(term.Item.Prior)
                    ),
            "a polynomial term"
        );
        ModelReader.Check(!hyperparameters.IsPolynomial || hyperparameters.Terms.Length > width, "the polynomial");

        Smoothing ReadSmoothing() =>
            new(
                reader.ReadInt32(1, rowCount),
                reader.Read<double>(),
                reader.ReadInt32(hyperparameters.IsPolynomial ? 1 : 0, hyperparameters.Terms.Length)
            );
        Smoothing forValue = ReadSmoothing();
        Smoothing forSlope = ReadSmoothing();
        var grid = new SmoothingGrid(reader.ReadIndexes(rowCount + 1), reader.ReadArray<double>(), [0]);
        ModelReader.Check(
            grid.Penalties.Append(forValue.Penalty).Append(forSlope.Penalty).All(penalty => penalty >= 0),
            "a penalty"
        );
        ModelReader.Check(
            grid.Neighbors.Length + grid.Penalties.Length <= 64
                && !grid.Neighbors.Contains(0)
                && (grid.Count == 0 || !hyperparameters.IsPolynomial),
            "the grid"
        );
        return hyperparameters with
        {
            ForValue = forValue,
            ForSlope = forSlope,
            PerQuery = grid.Count > 0 ? grid : null,
            ClampsValues = reader.ReadBoolean(),
        };
    }
}
