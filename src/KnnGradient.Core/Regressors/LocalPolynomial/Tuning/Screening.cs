namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>What the screen found. Arrays have an entry per feature, in label units per standard deviation.</summary>
/// <param name="Terms">The products of features that matter, strongest first.</param>
/// <param name="Size">Roughly how much a feature moves the label; 0 for one in no term and no detail.</param>
/// <param name="Variation">The root-mean-square of the part of its slope that changes from place to place.</param>
/// <param name="MeanSlopes">The part that does not.</param>
/// <param name="Detail">What neighbours show beyond the terms.</param>
/// <param name="NoiseVariance">What the terms leave unexplained.</param>
/// <param name="DegreesOfFreedom">The degrees of freedom that the search took from the labels, because some terms passed their test by chance.</param>
internal sealed record Screening(
    Monomial[] Terms,
    double[] Size,
    double[] Variation,
    double[] MeanSlopes,
    FineDetail Detail,
    double NoiseVariance,
    double DegreesOfFreedom
)
{
    /// <summary>The features that matter, ascending.</summary>
    public int[] Features { get; } = [.. Enumerable.Range(0, Size.Length).Where(j => Size[j] > 0)];

    /// <summary>What the terms leave unexplained in the rows that miss none of their features; NaN if those are too few to say.</summary>
    public double CompleteNoiseVariance { get; init; } = double.NaN;

    /// <summary>The same for some of the features, ascending, and without the terms that need any other.</summary>
    public Screening Only(int[] kept)
    {
        double[] Pick(double[] values) => Array.ConvertAll(kept, j => values[j]);
        IEnumerable<int[]> factors = Terms.Select(term =>
            Array.ConvertAll(term.Factors, j => Array.BinarySearch(kept, j))
        );
        Monomial[] terms = [.. factors.Where(powers => powers.Min() >= 0).Select(powers => new Monomial(powers))];
        return new Screening(
            terms,
            Pick(Size),
            Pick(Variation),
            Pick(MeanSlopes),
            new FineDetail(Detail.Amplitude, Pick(Detail.Frequencies)),
            NoiseVariance,
            DegreesOfFreedom
        );
    }

    /// <summary>The degrees of freedom in having chosen some features: those that passed the screen by its tests, and the others by their slopes.</summary>
    public double DegreesOfFreedomOf(int[] chosen, int featureCount)
    {
        if (chosen.Length == featureCount)
            return 0;
        int screened = chosen.Intersect(Features).Count();
        return Math.Min(DegreesOfFreedom, SelectionDegrees(screened, featureCount))
            + SelectionDegrees(chosen.Length - screened, featureCount - screened);
    }

    /// <summary>Picking s of D features by their labels fits the noise by about s log(D / s) degrees of freedom.</summary>
    public static double SelectionDegrees(int picked, int featureCount) =>
        picked == 0 ? 0 : picked * Math.Log((double)featureCount / picked);
}
