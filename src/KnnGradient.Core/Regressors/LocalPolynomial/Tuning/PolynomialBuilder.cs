using KnnGradient.Numerics;

namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>Builds and tunes polynomial refits. Slope sizes are in label units per standard deviation of a coordinate.</summary>
internal sealed class PolynomialBuilder(TuningContext context, Screening screening)
{
    /// <summary>The most coordinates that a refit takes.</summary>
    public const int MostCoordinates = 128;

    /// <summary>A coordinate whose weight would be below this share of the largest stays out of the distance.</summary>
    private const double NegligibleWeight = 0.03;

    private const int MostCurvedTerms = 72; // A fit's time grows with the square of its terms.

    private const int MostDetailTerms = 36; // A cubic in four features.

    // Each degree's coefficients are expected to be this share of the degree before.
    private const double DecayPerDegree = 0.4;

    // The same for a fine detail, in units of its frequency. It lies between a sine's and a sharp peak's.
    private const double DetailDecay = 0.6;

    // A share of the label's variance that keeps the ridge above 0 without noise.
    private const double SmallestNoise = 1e-10;

    // The smallest neighbourhood that can show a bend.
    private const int FewestNeighbors = 6;

    // A contrast over less than this share of a deviation is mostly noise.
    private const double ShortestContrast = 0.25;

    // A slope across levels or off a point mass costs a search of its own, so only this many features get one.
    private const int MostSearched = 16;

    // The ridge, in units of the noise variance. At 1, a term is shrunk as its expected size suggests.
    private static readonly double[] RidgeMultiples = [100, 8, 0.5, 0.003];

    // A detail may hide a finer one, whose terms are far larger than expected. So it may go without the ridge.
    private static readonly double[] DetailRidgeMultiples = [8, 0.5, 0.003, 1e-8];

    // The discrete and features with a point mass past the strongest. Where they do not vary among the neighbours, they keep their mean slope.
    private readonly HashSet<int> _unsearched =
    [
        .. Enumerable
            .Range(0, context.Data.FeatureCount)
            .Where(j => context.Profile.IsDiscrete(j) || context.Profile.PointMasses[j].Length > 0)
            .OrderByDescending(j => screening.Size[j])
            .Skip(MostSearched),
    ];

    /// <summary>The mean slopes of the discrete and unsearched features among some columns, in their own units; 0 for the others.</summary>
    private double[] Trend(IEnumerable<int> columns) =>
        [
            .. columns.Select(j =>
                context.Profile.IsDiscrete(j) || _unsearched.Contains(j)
                    ? screening.MeanSlopes[j] * context.Profile.InverseDeviation(j)
                    : 0
            ),
        ];

    /// <summary>The values between which a feature's contrasts are taken: all those of a discrete one, and otherwise well-spaced ones.</summary>
    public float[] LevelsOf(int feature)
    {
        float[] levels = _unsearched.Contains(feature) ? [] : context.Profile.Levels[feature];
        if (levels.Length == 0 || context.Profile.IsDiscrete(feature))
            return levels;
        List<float> spaced = [levels[0]];
        foreach (float level in levels)
        {
            if ((double)level - spaced[^1] > ShortestContrast * context.Profile.Deviations[feature])
                spaced.Add(level);
        }

        return [.. spaced];
    }

    /// <summary>A feature's point mass, unless it is discrete and so has contrasts instead.</summary>
    public float[] PointMassOf(int feature) =>
        context.Profile.IsDiscrete(feature) || _unsearched.Contains(feature)
            ? []
            : context.Profile.PointMasses[feature];

    /// <summary>A set of hyperparameters whose distance follows how much each slope varies: a coordinate with one slope everywhere needs no locality.</summary>
    private LocalHyperparameters Build()
    {
        int[] features = screening.Features;
        double[] size = Array.ConvertAll(features, j => double.Hypot(screening.MeanSlopes[j], screening.Variation[j]));
        double[] variation = Array.ConvertAll(features, j => screening.Variation[j]);
        double[] scales = Array.ConvertAll(features, context.Profile.InverseDeviation);
        float[][] levels = Array.ConvertAll(features, LevelsOf);
        double[] weights = Shares.OfLargest(variation.Max() > 0 ? variation : size);

        var curved = new List<Monomial>();
        foreach (Monomial found in DetailTerms().Concat(screening.Terms))
        {
            var term = new Monomial(Array.ConvertAll(found.Factors, j => Array.IndexOf(features, j)));
            if (term.Powers.Any(factor => levels[factor.Key].Length > 0 && factor.Value >= levels[factor.Key].Length))
                continue;
            Monomial[] missing = [.. term.Divisors().Where(divisor => divisor.Degree > 1).Except(curved)];
            if (curved.Count + missing.Length <= MostCurvedTerms)
                curved.AddRange(missing);
        }

        List<Monomial> ordered =
        [
            Monomial.One,
            .. Enumerable.Range(0, features.Length).Select(c => Monomial.One.Times(c)),
            .. curved.OrderBy(term => term.Degree),
        ];
        return new LocalHyperparameters
        {
            Projection = new Projection(context.Profile.Medians, features, [], []),
            Metric = context.Metric,
            DistanceWeights =
            [
                .. weights.Zip(scales, (weight, scale) => weight >= NegligibleWeight ? weight * scale : 0),
            ],
            Scales = scales,
            Trend = Trend(features),
            Levels = levels,
            PointMasses = Array.ConvertAll(features, PointMassOf),
            Terms =
            [
                .. ordered.Select(term =>
                    term.Degree == 0
                        ? default
                        : new Term(ordered.IndexOf(new Monomial(term.Factors[..^1])), term.Factors[^1], Prior(term))
                ),
            ],
            ClampsValues = true,
        };

        double Prior(Monomial term) =>
            term.Degree == 1
                ? size[term.Factors[0]] / context.LabelDeviation
                : Math.Max(SmoothSize(term), DetailSize(term)) / context.LabelDeviation;
        double SmoothSize(Monomial term) =>
            Math.Exp(term.Factors.Average(c => Math.Log(variation[c]))) * Math.Pow(DecayPerDegree, term.Degree - 1);
        double DetailSize(Monomial term) =>
            term.Factors.Aggregate(screening.Detail.Amplitude, (product, c) =>
                product * screening.Detail.Frequencies[features[c]]
            ) * Math.Pow(DetailDecay, term.Degree - 1);
    }

    // A fine detail has no known shape, so it gets every product of its features, to as high a degree as keeps them few.
    private List<Monomial> DetailTerms()
    {
        List<Monomial> terms = [Monomial.One];
        for (int degree = 1; degree <= ScreenBasis.HighestPower; degree++)
        {
            Monomial[] raised =
            [
                .. terms.SelectMany(term => screening.Detail.Features.Select(j => term.Times(j))).Except(terms),
            ];
            if (terms.Count + raised.Length > MostDetailTerms)
                break;
            terms.AddRange(raised);
        }
        return terms;
    }

    /// <summary>Chooses the neighbours, ridge and degree for the value. Null if the polynomial is clearly behind its rival.</summary>
    public LocalCandidate? Challenge(LocalCandidate rival)
    {
        LocalHyperparameters hyperparameters = Build();
        double noiseVariance = Math.Min(rival.PenalizedError, screening.NoiseVariance);
        double noise = Math.Max(noiseVariance / (context.LabelDeviation * context.LabelDeviation), SmallestNoise);
        int[] counts = context.Ladder(
            Math.Max(FewestNeighbors, hyperparameters.Projection.Width),
            RowBudget.NeighborLimit(context, hyperparameters)
        );
        double[] multiples = screening.Detail.IsFound ? DetailRidgeMultiples : RidgeMultiples;
        var grid = new SmoothingGrid(
            counts,
            Array.ConvertAll(multiples, multiple => multiple * noise),
            TermCounts(hyperparameters)
        );
        return ValueSmoothing.Challenge(rival, context, hyperparameters, grid, screening.DegreesOfFreedom);
    }

    /// <summary>The number of terms up to each degree from 1.</summary>
    public static int[] TermCounts(LocalHyperparameters hyperparameters) =>
        [
            .. Enumerable
                .Range(2, hyperparameters.Terms.Length - 1)
                .Where(count =>
                    count == hyperparameters.Terms.Length
                    || hyperparameters.Degree(count) > hyperparameters.Degree(count - 1)
                ),
        ];
}
