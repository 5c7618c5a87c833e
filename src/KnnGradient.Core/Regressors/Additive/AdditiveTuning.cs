using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Grows an additive model on a sample of the rows, in stages that each start from the last: lines and splines, uneven
/// noise, products and a bend in the link, and then the levels' own slopes.
/// </summary>
internal sealed class AdditiveTuning(AdditiveStart start, Workers workers)
{
    // The link is only expected to steepen or level off.
    private const int LinkKnotCount = 3;

    // Every pair among this many of the strongest features gets a product.
    private const int MostInteracting = 5;

    // The noise may vary with this many of the strongest features.
    private const int MostUneven = 16;

    // A squared residual counts as at most this many times the mean, so that one row cannot set the noise around it.
    private const double LargestSquare = 25;

    // In twice the log-likelihood: strong evidence on the usual scale (Kass and Raftery, 1995).
    private const double ClearLead = 6;

    // The chance that idle products are set free. They are tested once, together.
    private const double FalseProducts = 0.01;

    // The chance that an idle logarithm is kept. A table may have a few dozen.
    private const double FalseLogarithm = 0.002;

    /// <summary>False if the labels had a part in choosing the features.</summary>
    public bool TakesAll => start.Screened is null;

    public bool HasFeatures => start.Lines.Inputs.Length > 0;

    /// <inheritdoc cref="AdditiveStart.Choose"/>
    public static AdditiveTuning Begin(
        FitRows table,
        Func<double[]> screen,
        AdditiveScope scope,
        double effort,
        Workers workers
    ) => new(AdditiveStart.Choose(table, screen, scope, effort, workers), workers);

    /// <summary>Lines and splines, under the likelihood that the label suggests or, if that fits clearly worse, the Gaussian.</summary>
    public PenalizedFit FitCurves()
    {
        Likelihood suggested = Likelihood.Choose(start.Table.Data);
        PenalizedFit fit = Untuned(suggested);
        AdditiveBasis curves = WithCurves(fit);
        PenalizedFit Fitted(PenalizedFit candidate)
        {
            candidate.Extend(curves, unevenness: null);
            AddClearLogarithms(candidate.Run(_ => true), start.Numbers?.Logarithms ?? [], _ => true);
            return candidate;
        }

        if (!Fitted(fit).Likelihood.IsLog)
            return fit;
        Likelihood likelihood = suggested.WithVarianceOf(
            [.. start.Sample.Select(row => start.Table.Data.Labels[row])],
            fit.Working.Means(fit.Coefficients)
        );
        if (likelihood != suggested)
            fit = Fitted(Untuned(likelihood));

        // A label may be skewed only because a feature is. Both are judged by Akaike's criterion, with the same row weights.
        PenalizedFit straight = Fitted(Untuned(Likelihood.Gaussian(start.Table.Data)));
        double[] scales = fit.Working.Scales(fit.Working.Means(fit.Coefficients), dispersion: 1);
        double Criterion(PenalizedFit candidate) =>
            start.Sample.Length
                * Math.Log(
                    candidate.Working.Misfit(candidate.Coefficients, scales, 0)
                        * candidate.Likelihood.Unit
                        * candidate.Likelihood.Unit
                )
            + 2 * candidate.Priors.DegreesOfFreedom;
        return Criterion(straight) < Criterion(fit) - ClearLead ? straight : fit;
    }

    /// <summary>Takes a fit of the curves through the later stages.</summary>
    /// <param name="fit">The fit.</param>
    /// <param name="sizes">How much each feature matters by a screen; 0 if it was not found. Null if there was no screen.</param>
    public void Complete(PenalizedFit fit, double[]? sizes)
    {
        int[] strongest = ByStrength(fit, sizes);
        int[] interacting = [.. strongest.Take(MostInteracting)];
        Dictionary<int, double> centres = interacting.ToDictionary(
            i => i,
            i => Column(start.Lines.Inputs[i]).Average()
        );
        IEnumerable<AdditiveTerm> products =
            from a in interacting
            from b in interacting
            where a < b
            select new AdditiveTerm(TermKind.Product, a, b) { Centre = centres[a], Tilt = centres[b] };

        // Beside a category the link stays straight. A bend would let each level change every slope, which no other member could undo.
        int linkKnotCount = start.Levels.Categories.Length == 0 ? LinkKnotCount : 0;
        double[] indexes = fit.Working.Indexes(fit.Coefficients);
        AdditiveBasis wider = fit.Basis with
        {
            Terms = [.. fit.Basis.Terms, .. products],
            LinkTerms = [.. AdditiveTerm.Spline(TermKind.LinkCurve, 0, indexes, linkKnotCount)],
        };

        // A bent link could make up for shrunken lines, so the two are never learnt together.
        static bool IsLearnt(TermKind kind) => kind is not (TermKind.Line or TermKind.Level);
        double[]? freed = fit.ClearSets(wider, _ => 0, FalseProducts).GetValueOrDefault(0);
        fit.Extend(wider, FitUnevenness(fit, strongest));
        if (freed is not null)
            fit.Priors.Allow(TermKind.Product, freed);
        fit.Run(IsLearnt);

        // A steep logarithm could stand in for a product among a few rows, so it is tried after them.
        bool IsLogged(AdditiveInput log) =>
            wider.Inputs.Any(input => input.Kind == log.Kind && input.Feature == log.Feature);
        AddClearLogarithms(fit, start.Numbers?.SteepLogarithms.FindAll(IsLogged) ?? [], IsLearnt);
        AdditiveBasis widest = start.Levels.AddSlopes(fit, [.. strongest.Take(AdditiveStart.MostSplines)]);
        if (widest != fit.Basis)
        {
            fit.Extend(widest, unevenness: null);
            fit.Run(IsLearnt);
        }
        else if (fit.Noise.Unevenness is null)
        {
            return;
        }
        fit.Extend(widest, FitUnevenness(fit, strongest));
        fit.Run(IsLearnt);
    }

    /// <summary>The plain regression: unshrunk lines beside the levels, with the rows, the likelihood and the uneven noise of another fit.</summary>
    public PenalizedFit FitPlain(PenalizedFit other) =>
        RunPlain(new PenalizedFit(other.Data, start.Sample, start.Lines, other.Likelihood, other.Noise, workers));

    /// <summary>The same with even noise.</summary>
    public PenalizedFit FitPlain(Likelihood likelihood) => RunPlain(Untuned(likelihood));

    private PenalizedFit RunPlain(PenalizedFit plain)
    {
        bool hasRareFlags = start.Lines.Sparse.Any(terms => terms.Term.Kind == TermKind.Level);
        return plain.Run(kind =>
            kind is TermKind.Category or TermKind.Between || (kind == TermKind.Level && hasRareFlags)
        );
    }

    private PenalizedFit Untuned(Likelihood likelihood) =>
        new PenalizedFit(
            start.Table.Data,
            start.Sample,
            start.Lines,
            likelihood,
            start.Noise,
            workers
        ).AllowLargeLines();

    private AdditiveBasis WithCurves(PenalizedFit lines)
    {
        int[] numbers = Array.FindAll(start.Lines.Numbers, i => !start.Lines.Inputs[i].IsYesOrNo);
        if (numbers.Length > AdditiveStart.MostSplines)
            numbers =
            [
                .. ByStrength(lines.Run(_ => true), start.Screened).Intersect(numbers).Take(AdditiveStart.MostSplines),
            ];
        AdditiveBasis curves = WithSplines(start.Lines, numbers);
        return start.Means.AddTo(start.Numbers?.AddMasses(curves) ?? curves, first: start.Lines.Terms.Length);
    }

    // A logarithm is steep at its short end, so even a faint one would decide a mean slope. Only the clear ones are kept.
    private void AddClearLogarithms(PenalizedFit fit, List<AdditiveInput> logarithms, Predicate<TermKind> isLearnt)
    {
        AdditiveInput[] offered = [.. logarithms.Take(AdditiveStart.MostSplines)];
        AdditiveBasis widest = With(fit.Basis, offered);
        Dictionary<int, double[]> clear = fit.ClearSets(
            widest,
            term => widest.Inputs[term.Input].Feature,
            FalseLogarithm
        );
        if (clear.Count == 0)
            return;
        fit.Extend(
            start.Means.AddTo(
                With(fit.Basis, [.. offered.Where(log => clear.ContainsKey(log.Feature))]),
                fit.Basis.Terms.Length
            ),
            fit.Noise.Unevenness
        );
        fit.Run(isLearnt);
    }

    // A line and a spline in each of some more inputs.
    private AdditiveBasis With(AdditiveBasis basis, AdditiveInput[] inputs)
    {
        AdditiveBasis lines = basis.With(TermKind.Line, inputs);
        return WithSplines(lines, Enumerable.Range(basis.Inputs.Length, inputs.Length));
    }

    private AdditiveBasis WithSplines(AdditiveBasis basis, IEnumerable<int> inputs) =>
        basis with
        {
            Terms =
            [
                .. basis.Terms,
                .. inputs.SelectMany(i =>
                    AdditiveTerm.Spline(TermKind.Curve, i, Column(basis.Inputs[i]), AdditiveStart.KnotCount)
                ),
            ],
        };

    // A number's values in the sample, where it has any.
    private double[] Column(AdditiveInput input)
    {
        IEnumerable<float> cells = start.Sample.Select(row => start.Table.Data.Row(row)[input.Feature]);
        return [.. cells.Where(cell => input.IsPresent(cell)).Select(cell => input.At(cell, [])).DefaultIfEmpty()];
    }

    // The dense numbers, by what the screen found and then by the size of their terms.
    private int[] ByStrength(PenalizedFit fit, double[]? screened)
    {
        var sizes = new double[fit.Basis.Inputs.Length];
        foreach ((int t, AdditiveTerm term) in fit.Basis.Terms.Index().Skip(1))
        {
            AdditiveInput input = fit.Basis.Inputs[term.Input];
            double deviation = input.IsYesOrNo ? start.Table.Profile.Deviations[input.Feature] / input.Unit : 1;
            sizes[term.Input] += Math.Pow(fit.Coefficients[t] * deviation, 2);
        }
        return
        [
            .. start
                .Lines.Numbers.OrderByDescending(i => screened?[start.Lines.Inputs[i].Feature] > 0)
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

        TrainingData data = fit
            .Data.Subset(start.Sample)
            .WithLabels(Array.ConvertAll(squares, square => (float)Math.Min(square / usual, LargestSquare)));
        AdditiveBasis lines = AdditiveBasis.Lines(
            data.FeatureCount,
            [.. strongest.Take(MostUneven).Select(i => start.Lines.Inputs[i])]
        );
        PenalizedFit noise = new PenalizedFit(
            data,
            [.. Enumerable.Range(0, start.Sample.Length)],
            lines,
            Likelihood.Log(LikelihoodKind.Gamma, data),
            new NoiseStructure(fit.Noise.MeanWeight),
            workers
        ).Run(_ => true);

        // A line's squared coefficient times about n / dispersion is its chi-squared statistic.
        double evidence =
            Standardizer.Of(noise.Working.Indexes(noise.Coefficients)).Variance
            * start.Sample.Length
            / noise.Noise.Dispersion;
        return evidence > ClearLead + 2 * noise.Priors.DegreesOfFreedom ? noise.ForValues() : null;
    }
}
