using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Grows an additive model on a sample of the rows, in stages that each start from the last: lines and splines, uneven
/// noise, and then products and a bend in the link.
/// </summary>
internal sealed class AdditiveTuning
{
    // Time is cubic in the terms that are solved for together. With more features, only those that a screen found get a line.
    private const int MostLines = 512;

    // With fewer rows than this for each line, chance correlations would decide them.
    private const int RowsPerLine = 3;

    // Past this many yes-or-no features, the rare ones are fitted as sparse levels.
    private const int MostDenseLevels = 128;

    // A level is rare below this share of the rows. Its deviation is then about the root of that.
    private const double RareShare = 0.05;

    // The strongest features get a spline each.
    private const int MostSplines = 24;

    // Enough for a hump or a plateau. Finer shapes are left to the other regressors.
    private const int KnotCount = 5;

    // The link is only expected to steepen or level off.
    private const int LinkKnotCount = 3;

    // Every pair among this many of the strongest features gets a product.
    private const int MostInteracting = 5;

    // The noise may vary with this many of the strongest features.
    private const int MostUneven = 16;

    // A squared residual counts as at most this many times the mean, so that one row cannot set the noise around it.
    private const double LargestSquare = 25;

    // More rows hardly change the penalties, and an array of this many doubles stays off the large object heap.
    private const int MostRows = 10_000;

    // Rows times squared terms in one scoring step: a few hundredths of a second.
    private const double MostWork = 5e8;

    // Even many terms are tuned on this many rows.
    private const int FewestRows = 3000;

    // In twice the log-likelihood: strong evidence on the usual scale (Kass and Raftery, 1995).
    private const double ClearLead = 6;

    private readonly FitRows _fit;
    private readonly Workers _workers;
    private readonly double[] _sizes;
    private readonly AdditiveBasis _lines;
    private readonly int[] _rows;
    private readonly NoiseStructure _evenNoise;

    /// <param name="fit">Prepared rows.</param>
    /// <param name="sizes">How much each feature matters by a screen, in label units per deviation; 0 if it was not found.</param>
    /// <param name="effort">The share of the usual rows to tune on.</param>
    /// <param name="workers">The threads.</param>
    public AdditiveTuning(FitRows fit, double[] sizes, double effort, Workers workers)
    {
        (_fit, _sizes, _workers) = (fit, sizes, workers);
        (TrainingData data, FeatureProfile profile, int[] order) = fit;
        AdditiveInput[] levels =
        [
            .. profile.Varying().Select(j => AdditiveInput.Of(profile, j)).Where(input => input.IsYesOrNo),
        ];
        int[] sparse =
            levels.Length <= MostDenseLevels
                ? []
                :
                [
                    .. levels
                        .Where(input => profile.Deviations[input.Feature] < input.Unit * Math.Sqrt(RareShare))
                        .Select(input => input.Feature),
                ];
        int[] features = [.. profile.Varying().Except(sparse)];
        TakesAll = features.Length <= Math.Min(MostLines, Math.Max(MostSplines, data.RowCount / RowsPerLine));
        _lines = AdditiveBasis.Lines(profile, TakesAll ? features : Array.FindAll(features, j => sizes[j] > 0), sparse);

        int terms = _lines.Terms.Length + KnotCount * Math.Min(MostSplines, _lines.FirstSparse);
        int count = (int)(effort * Math.Clamp(MostWork / terms / terms, FewestRows, MostRows));
        _rows = data.Groups is null ? fit.Sample(count) : SampleOfGroups(data, order, count);
        _evenNoise = new NoiseStructure(data.Weights?.Average(weight => (double)weight) ?? 1);
    }

    /// <summary>False if the labels had a part in choosing the features.</summary>
    public bool TakesAll { get; }

    public bool HasFeatures => _lines.Inputs.Length > 0;

    /// <summary>Lines and splines, under the likelihood that the label suggests or, if that fits clearly worse, the Gaussian.</summary>
    public PenalizedFit FitCurves()
    {
        Likelihood suggested = Likelihood.Choose(_fit.Data);
        PenalizedFit fit = FitCurves(suggested);
        if (!suggested.IsLog)
            return fit;

        // A label may be skewed only because a feature is. Both are judged by Akaike's criterion, with the same row weights.
        PenalizedFit straight = FitCurves(Likelihood.Gaussian(_fit.Data));
        double[] scales = fit.Working.Scales(fit.Working.Means(fit.Coefficients), dispersion: 1);
        double Criterion(PenalizedFit own) =>
            _rows.Length
                * Math.Log(own.Working.Misfit(own.Coefficients, scales, 0) * own.Likelihood.Unit * own.Likelihood.Unit)
            + 2 * own.Priors.DegreesOfFreedom;
        return Criterion(straight) < Criterion(fit) - ClearLead ? straight : fit;
    }

    /// <summary>Takes a fit of the curves through the later stages.</summary>
    /// <param name="fit">The fit.</param>
    /// <param name="pairs">Pairs of inputs that get a product in any case.</param>
    public void Complete(PenalizedFit fit, params (int A, int B)[] pairs)
    {
        int[] strongest = ByStrength(fit);
        int[] interacting = [.. strongest.Take(MostInteracting)];
        IEnumerable<AdditiveTerm> products = interacting
            .SelectMany(a => interacting.Where(b => a < b), (a, b) => (A: a, B: b))
            .Union(pairs.Select(pair => (A: Math.Min(pair.A, pair.B), B: Math.Max(pair.A, pair.B))))
            .Select(pair => new AdditiveTerm(TermKind.Product, pair.A, pair.B));
        AdditiveBasis wider = fit.Basis with
        {
            Terms = [.. fit.Basis.Terms, .. products],
            LinkTerms =
            [
                .. AdditiveTerm.Spline(TermKind.LinkCurve, 0, fit.Working.Indexes(fit.Coefficients), LinkKnotCount),
            ],
        };

        // A bent link could make up for shrunken lines, so the two are never learnt together.
        static bool IsLearnt(TermKind kind) => kind is not (TermKind.Line or TermKind.Level);
        fit.Extend(wider, FitUnevenness(fit, strongest));
        fit.Run(IsLearnt);
        if (fit.Noise.Unevenness is null)
            return;
        fit.Extend(wider, FitUnevenness(fit, strongest));
        fit.Run(IsLearnt);
    }

    /// <summary>The plain regression: unshrunk lines, with the likelihood and the uneven noise of another fit.</summary>
    public PenalizedFit FitPlain(PenalizedFit other) =>
        new PenalizedFit(_fit.Data, _rows, _lines, other.Likelihood, other.Noise, _workers).Run(kind =>
            kind == TermKind.Level && _lines.SparseCount > 0
        );

    // Whole groups, so that their correlation shows, unless a few large ones would fill the sample.
    private static int[] SampleOfGroups(TrainingData data, int[] order, int count)
    {
        const int FewestGroups = 200; // Enough for the variance between groups.
        int groupCount = Math.Max(FewestGroups, (int)((long)count * data.Groups!.Distinct().Count() / data.RowCount));
        return [.. RowSplitter.OfFirstGroups(order, data.Group, groupCount).Take(count).OrderBy(data.Group)];
    }

    private PenalizedFit FitCurves(Likelihood likelihood)
    {
        var fit = new PenalizedFit(_fit.Data, _rows, _lines, likelihood, _evenNoise, _workers);
        int[] numbers = [.. Enumerable.Range(0, _lines.FirstSparse).Where(i => !_lines.Inputs[i].IsYesOrNo)];
        if (numbers.Length > MostSplines)
            numbers = [.. ByStrength(fit.Run(_ => true)).Intersect(numbers).Take(MostSplines)];
        IEnumerable<AdditiveTerm> splines = numbers.SelectMany(i =>
            AdditiveTerm.Spline(TermKind.Curve, i, Column(_lines.Inputs[i]), KnotCount)
        );
        fit.Extend(_lines with { Terms = [.. _lines.Terms, .. splines] }, unevenness: null);
        return fit.Run(_ => true);
    }

    private double[] Column(AdditiveInput input) =>
        Array.ConvertAll(_rows, row => input.Standardize(input.ValueIn(_fit.Data.Row(row))));

    // The dense inputs, by what the screen found and then by the size of their terms.
    private int[] ByStrength(PenalizedFit fit)
    {
        var sizes = new double[_lines.FirstSparse];
        foreach ((int t, AdditiveTerm term) in fit.Basis.Terms.Index().Skip(1))
        {
            AdditiveInput input = _lines.Inputs[term.Input];
            sizes[term.Input] += Math.Pow(fit.Coefficients[t] * _fit.Profile.Deviations[input.Feature] / input.Unit, 2);
        }

        return
        [
            .. Enumerable
                .Range(0, sizes.Length)
                .OrderByDescending(i => _sizes[_lines.Inputs[i].Feature] > 0)
                .ThenByDescending(i => sizes[i]),
        ];
    }

    // Null if the noise is even, as far as the rows can tell.
    private AdditiveRegressor? FitUnevenness(PenalizedFit fit, int[] strongest)
    {
        if (fit.Likelihood.Kind == LikelihoodKind.Bernoulli || strongest.Length == 0)
            return null;
        double[] means = fit.Working.Means(fit.Coefficients);
        double[] squares = Array.ConvertAll(
            fit.Working.Residuals(means, Array.ConvertAll(means, mean => 1 / Math.Sqrt(fit.Likelihood.Variance(mean)))),
            residual => residual * residual
        );
        double usual = squares.Average();
        if (!(usual > 0))
            return null;

        TrainingData data = _fit
            .Data.Subset(_rows)
            .WithLabels(Array.ConvertAll(squares, square => (float)Math.Min(square / usual, LargestSquare)));
        AdditiveBasis lines = AdditiveBasis.Lines(
            _fit.Profile,
            [.. strongest.Take(MostUneven).Select(i => _lines.Inputs[i].Feature)],
            []
        );
        PenalizedFit noise = new PenalizedFit(
            data,
            [.. Enumerable.Range(0, _rows.Length)],
            lines,
            Likelihood.Log(LikelihoodKind.Gamma, data),
            _evenNoise,
            _workers
        ).Run(_ => true);

        // A line's squared coefficient times about n / dispersion is its chi-squared statistic.
        double evidence =
            Standardizer.Of(noise.Working.Indexes(noise.Coefficients)).Variance * _rows.Length / noise.Noise.Dispersion;
        return evidence > ClearLead + 2 * noise.Priors.DegreesOfFreedom ? noise.ForValues() : null;
    }
}
