using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Regressors;

/// <summary>How labels scatter around their mean. Stored in files.</summary>
internal enum LikelihoodKind
{
    /// <summary>Identity link, constant variance.</summary>
    Gaussian,

    /// <summary>Logit link, for a label with two values.</summary>
    Bernoulli,

    /// <summary>Log link, variance in step with the mean: counts.</summary>
    Poisson,

    /// <summary>Log link, deviation in step with the mean: amounts.</summary>
    Gamma,
}

/// <summary>
/// The link and variance function of a generalised linear model (Nelder and Wedderburn, 1972). They work on targets,
/// <c>(label - Offset) / Unit</c>, so that a linear predictor is of about the same size for any label.
/// </summary>
/// <param name="Kind">Which pair.</param>
/// <param name="Offset">The label that a target of 0 stands for.</param>
/// <param name="Unit">The label's change per unit of the target.</param>
/// <param name="Ceiling">Past this linear predictor a log link goes on straight, so that a far point cannot overflow.</param>
internal sealed record Likelihood(LikelihoodKind Kind, double Offset, double Unit, double Ceiling = 0)
{
    // A non-negative label may have a log link from this skewness, which is a Poisson count's at a mean of 10.
    private const double SmallestSkewness = 0.3;

    // A mean's variance is taken no nearer to 0 than this mean's, which bounds the pull of one surprising row.
    private const double SmallestMean = 1e-4;

    public static Likelihood Identity { get; } = new(LikelihoodKind.Gaussian, 0, 1);

    public bool IsLog => Kind is LikelihoodKind.Poisson or LikelihoodKind.Gamma;

    public static Likelihood Gaussian(TrainingData data)
    {
        Standardizer label = data.LabelMoments();
        return new Likelihood(LikelihoodKind.Gaussian, label.Mean, label.Unit);
    }

    /// <summary>A log link for labels that are not negative, and not all 0.</summary>
    public static Likelihood Log(LikelihoodKind kind, TrainingData data)
    {
        double mean = data.LabelMoments().Mean;
        return new Likelihood(kind, 0, mean, Math.Log(data.Labels.Max() / mean));
    }

    /// <summary>Bernoulli for two values; a log link for skewed counts and amounts, whose variance function is settled after a first fit; otherwise Gaussian.</summary>
    public static Likelihood Choose(TrainingData data)
    {
        float[] labels = data.Labels;
        float lowest = labels.Min();
        float highest = labels.Max();
        if (lowest < highest && !labels.AsSpan().ContainsAnyExcept(lowest, highest))
            return new Likelihood(LikelihoodKind.Bernoulli, lowest, (double)highest - lowest);

        Standardizer moments = data.LabelMoments();
        double skewness = labels.Average(label => Math.Pow(moments.Apply(label), 3));

        // A normal sample's skewness has a variance of 6 / n. Within two standard errors it may be chance.
        bool isSkewed = lowest >= 0 && skewness > Math.Max(SmallestSkewness, 2 * Math.Sqrt(6.0 / labels.Length));
        if (!isSkewed)
            return Gaussian(data);
        return Log(LikelihoodKind.Poisson, data);
    }

    public static Likelihood Read(ModelReader reader)
    {
        LikelihoodKind kind = reader.ReadEnum<LikelihoodKind>();
        double[] numbers = reader.ReadFiniteArray<double>(3);
        return new Likelihood(kind, numbers[0], numbers[1], numbers[2]);
    }

    /// <summary>
    /// A log link with the variance function that describes some residuals better, by their normal likelihood (the
    /// pseudo-likelihood of Davidian and Carroll, 1987). It does not depend on the label's unit.
    /// </summary>
    /// <param name="labels">Some labels.</param>
    /// <param name="means">Their fitted mean targets.</param>
    public Likelihood WithVarianceOf(float[] labels, double[] means)
    {
        // The largest squares are cut, so that a few large losses do not decide.
        const double KeptShare = 0.98;
        double Misfit(Likelihood candidate)
        {
            double[] squares =
            [
                .. means.Select((mean, i) => Math.Pow(Target(labels[i]) - mean, 2) / candidate.Variance(mean)),
            ];
            double largest = Quantiles.Of(squares, KeptShare);
            return Math.Log(squares.Average(square => Math.Min(square, largest)))
                + means.Average(mean => Math.Log(candidate.Variance(mean)));
        }
        return new[] { this with { Kind = LikelihoodKind.Poisson }, this with { Kind = LikelihoodKind.Gamma } }.MinBy(
            Misfit
        )!;
    }

    public double Target(double label) => (label - Offset) / Unit;

    public double ToLabel(double target) => Offset + Unit * target;

    /// <summary>The linear predictor that gives a mean target.</summary>
    public double Link(double mean) =>
        Kind switch
        {
            LikelihoodKind.Gaussian => mean,
            LikelihoodKind.Bernoulli => Math.Log((mean + SmallestMean) / (1 + SmallestMean - mean)),
            _ => Math.Log(mean + SmallestMean),
        };

    /// <summary>The inverse link: the mean target at a linear predictor.</summary>
    public double Mean(double predictor) =>
        Kind switch
        {
            LikelihoodKind.Gaussian => predictor,
            LikelihoodKind.Bernoulli => 1 / (1 + Math.Exp(-predictor)),
            _ => Math.Exp(Math.Min(predictor, Ceiling)) * (1 + Math.Max(0, predictor - Ceiling)),
        };

    /// <summary>The derivative of <see cref="Mean"/>.</summary>
    public double Slope(double predictor) =>
        Kind switch
        {
            LikelihoodKind.Gaussian => 1,
            LikelihoodKind.Bernoulli => Mean(predictor) * Mean(-predictor),
            _ => Math.Exp(Math.Min(predictor, Ceiling)),
        };

    /// <summary>The slope in a scoring step. It has the variance's floor, or a row that is wrongly near certain would lose its pull.</summary>
    public double WorkingSlope(double predictor) =>
        Kind == LikelihoodKind.Bernoulli ? Math.Max(Slope(predictor), SmallestMean) : Slope(predictor);

    /// <summary>The variance of a target around a mean, up to a common factor.</summary>
    public double Variance(double mean) =>
        Kind switch
        {
            LikelihoodKind.Gaussian => 1,
            LikelihoodKind.Bernoulli => Math.Max(mean * (1 - mean), SmallestMean),
            LikelihoodKind.Poisson => Math.Max(mean, SmallestMean),
            _ => Math.Pow(Math.Max(mean, SmallestMean), 2),
        };

    public override string ToString() =>
        Kind switch
        {
            LikelihoodKind.Gaussian => "Gaussian likelihood",
            LikelihoodKind.Bernoulli => "Bernoulli likelihood with a logit link",
            _ => $"quasi-{Kind} likelihood with a log link",
        };

    /// <summary>Layout: the kind; the offset, the unit and the ceiling.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(Kind);
        writer.WriteArray<double>([Offset, Unit, Ceiling]);
    }
}
