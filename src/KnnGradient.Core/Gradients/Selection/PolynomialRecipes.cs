using KnnGradient.Gradients.Local;

namespace KnnGradient.Gradients.Selection;

/// <summary>Builds and tunes polynomial refits. Slope sizes are in label units per standard deviation of a coordinate.</summary>
internal sealed class PolynomialRecipes(SelectionContext context, Screening screening)
{
    /// <summary>The most coordinates that a refit takes.</summary>
    public const int MostCoordinates = 128;

    /// <summary>A coordinate whose weight would be below this share of the largest stays out of the distance.</summary>
    public const double NegligibleWeight = 0.03;

    private const int MostCurvedTerms = 72;

    // The ridge, in units of the noise variance. At 1, a term is shrunk as its expected size suggests.
    private static readonly double[] RidgeMultiples = [100, 8, 0.5, 0.003];

    /// <summary>Every monomial up to a degree in the coordinates that bend, as far as they are few enough.</summary>
    public static IEnumerable<Monomial> AllTerms(double[] variation)
    {
        int[] curved =
        [
            .. Enumerable
                .Range(0, variation.Length)
                .Where(c => variation[c] > NegligibleWeight * variation.Max())
                .OrderByDescending(c => variation[c])
                .Take(16),
        ];
        int highest =
            curved.Length <= 2 ? 5
            : curved.Length <= 5 ? 3
            : 2;
        Monomial[] terms = [Monomial.One];
        for (int degree = 1; degree <= highest; degree++)
        {
            terms = [.. terms.SelectMany(term => curved.Select(c => term.Times(c))).Distinct()];
            foreach (Monomial term in terms.OrderByDescending(term => term.Factors.Sum(c => Math.Log(variation[c]))))
                yield return term;
        }
    }

    /// <summary>The slopes of the discrete features among some columns, in their own units; 0 for the others.</summary>
    public double[] Trend(IEnumerable<int> columns) =>
        [
            .. columns.Select(j =>
                context.Profile.IsDiscrete(j) ? screening.MeanSlopes[j] * context.Profile.InverseDeviation(j) : 0
            ),
        ];

    /// <summary>A recipe whose distance follows how much each slope varies: a coordinate with one slope everywhere needs no locality.</summary>
    /// <param name="projection">The coordinates. Its directions must have unit variance.</param>
    /// <param name="size">The root-mean-square of each slope.</param>
    /// <param name="variation">Its standard deviation from place to place.</param>
    /// <param name="wanted">The terms to offer, most wanted first.</param>
    public LocalRecipe Build(Projection projection, double[] size, double[] variation, IEnumerable<Monomial> wanted)
    {
        int width = projection.Width;
        double[] scales =
        [
            .. projection.Kept.Select(context.Profile.InverseDeviation),
            .. Enumerable.Repeat(1.0, projection.Rank),
        ];
        float[][] levels =
        [
            .. projection.Kept.Select(j => context.Profile.Levels[j]),
            .. Enumerable.Repeat(Array.Empty<float>(), projection.Rank),
        ];
        double[] weights = SelectionContext.Relative(variation.Max() > 0 ? variation : size);

        var curved = new List<Monomial>();
        foreach (
            Monomial term in wanted.Where(term =>
                term.Powers.All(factor => levels[factor.Key].Length == 0 || factor.Value < levels[factor.Key].Length)
            )
        )
        {
            Monomial[] missing = [.. term.Divisors().Where(divisor => divisor.Degree > 1).Except(curved)];
            if (curved.Count + missing.Length <= MostCurvedTerms)
                curved.AddRange(missing);
        }

        List<Monomial> ordered =
        [
            Monomial.One,
            .. Enumerable.Range(0, width).Select(c => Monomial.One.Times(c)),
            .. curved.OrderBy(term => term.Degree),
        ];
        return new LocalRecipe
        {
            Projection = projection,
            Metric = context.Metric,
            DistanceWeights =
            [
                .. weights.Zip(scales, (weight, scale) => weight >= NegligibleWeight ? weight * scale : 0),
            ],
            Scales = scales,
            Trend = [.. Trend(projection.Kept), .. new double[projection.Rank]],
            Levels = levels,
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
                : Math.Exp(term.Factors.Average(c => Math.Log(variation[c] / context.LabelDeviation)))
                    * Math.Pow(0.4, term.Degree - 1);
    }

    /// <summary>Chooses the neighbours, ridge and degree for the value.</summary>
    public static Candidate Tune(SelectionContext context, string step, LocalRecipe recipe, double noiseVariance)
    {
        double noise = Math.Max(noiseVariance / (context.LabelDeviation * context.LabelDeviation), 1e-10);
        return context.Tune(
            step,
            recipe,
            new SmoothingGrid(
                context.Ladder(Math.Max(8, recipe.Projection.Width), RowBudget.NeighborLimit(context, recipe)),
                [.. RidgeMultiples.Select(multiple => multiple * noise)],
                TermCounts(recipe)
            )
        );
    }

    /// <summary>The number of terms up to each degree from 1.</summary>
    public static int[] TermCounts(LocalRecipe recipe) =>
        [
            .. Enumerable
                .Range(2, recipe.Terms.Length - 1)
                .Where(count => count == recipe.Terms.Length || recipe.Degree(count) > recipe.Degree(count - 1)),
        ];
}
