using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>What an additive model may read.</summary>
internal enum AdditiveScope
{
    /// <summary>Numbers that are already encoded, as a forest's inputs are.</summary>
    Numbers,

    /// <summary>The columns of a table, each by its kind.</summary>
    Columns,

    /// <summary>Those, and the means of the rows' groups, which are the user's sampling keys.</summary>
    ColumnsAndKeys,

    /// <summary>The columns, for a caller that wants only the numbers' lines. Every level is then a sparse term, which is faster.</summary>
    Lines,
}

/// <summary>
/// Grows an additive model on a sample of the rows, in stages that each start from the last: lines and splines, uneven
/// noise, products and a bend in the link, and then the levels' own slopes.
/// </summary>
internal sealed class AdditiveTuning
{
    // Time is cubic in the terms that are solved for together. With more features, only those that a screen found get a line.
    private const int MostLines = 512;

    // With fewer rows than this for each line, chance correlations would decide them.
    private const int RowsPerLine = 3;

    // Past this many yes-or-no features, the rare ones are fitted as sparse terms.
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

    // The chance that idle products are set free. They are tested once, together.
    private const double FalseProducts = 0.01;

    // The chance that an idle logarithm is kept. A table may have a few dozen.
    private const double FalseLogarithm = 0.002;

    private readonly FitRows _fit;
    private readonly Workers _workers;
    private readonly NumberTerms? _numbers;
    private readonly LevelTerms _levels;
    private readonly LevelMeans _means;
    private readonly AdditiveBasis _lines;
    private readonly NoiseStructure _firstNoise;
    private readonly int[] _rows;
    private readonly double[] _screened;

    /// <param name="fit">Prepared rows.</param>
    /// <param name="screen">Gives how much each feature matters, or 0 if it was not found. It is called only if they are too many for a line each.</param>
    /// <param name="scope">What the model may read.</param>
    /// <param name="effort">The share of the usual rows to tune on.</param>
    /// <param name="workers">The threads.</param>
    public AdditiveTuning(FitRows fit, Func<double[]> screen, AdditiveScope scope, double effort, Workers workers)
    {
        _fit = fit;
        _workers = workers;
        (TrainingData data, FeatureProfile profile, _) = fit;
        AdditiveInput[] all = [.. profile.Varying().Except(data.Categories).Select(j => AdditiveInput.Of(profile, j))];
        bool IsRare(AdditiveInput input) =>
            input.IsYesOrNo && profile.Deviations[input.Feature] < input.Unit * Math.Sqrt(RareShare);
        AdditiveInput[] sparse =
            all.Count(input => input.IsYesOrNo) <= MostDenseLevels ? [] : Array.FindAll(all, IsRare);
        AdditiveInput[] dense = [.. all.Except(sparse)];
        TakesAll = dense.Length <= Math.Min(MostLines, Math.Max(MostSplines, data.RowCount / RowsPerLine));
        _screened = TakesAll ? new double[data.FeatureCount] : screen();
        dense = TakesAll ? dense : Array.FindAll(dense, input => _screened[input.Feature] > 0);

        _numbers = scope == AdditiveScope.Numbers ? null : new NumberTerms(fit, dense, workers);
        _firstNoise = new NoiseStructure(data.MeanWeight) { HasKeys = scope == AdditiveScope.ColumnsAndKeys };
        _levels = new LevelTerms(data, hasDenseLevels: scope != AdditiveScope.Lines);
        _means = new LevelMeans(data, _levels, _firstNoise.HasKeys, workers);
        AdditiveBasis lines = AdditiveBasis.Lines(data.FeatureCount, [.. dense, .. sparse], sparse.Length);
        _lines = _means.AddTo(_levels.AddOffsets(_numbers?.AddLines(lines) ?? lines), first: 1);
        _lines = StandIns.AddTo(_lines, data, fit.Sample(StandIns.SampleSize));

        int terms = _lines.Terms.Length + KnotCount * Math.Min(MostSplines, dense.Length);
        _rows = Sample((int)(effort * Math.Clamp(MostWork / terms / terms, FewestRows, MostRows)));
    }

    /// <summary>False if the labels had a part in choosing the features.</summary>
    public bool TakesAll { get; }

    public bool HasFeatures => _lines.Inputs.Length > 0;

    /// <summary>Lines and splines, under the likelihood that the label suggests or, if that fits clearly worse, the Gaussian.</summary>
    public PenalizedFit FitCurves()
    {
        Likelihood suggested = Likelihood.Choose(_fit.Data);
        PenalizedFit fit = Start(suggested);
        AdditiveBasis curves = WithCurves(fit);
        PenalizedFit Fitted(PenalizedFit candidate)
        {
            candidate.Extend(curves, unevenness: null);
            AddClearLogarithms(candidate.Run(_ => true), _numbers?.Logarithms ?? [], _ => true);
            return candidate;
        }

        if (!Fitted(fit).Likelihood.IsLog)
            return fit;
        Likelihood likelihood = suggested.WithVarianceOf(
            [.. _rows.Select(row => _fit.Data.Labels[row])],
            fit.Working.Means(fit.Coefficients)
        );
        if (likelihood != suggested)
            fit = Fitted(Start(likelihood));

        // A label may be skewed only because a feature is. Both are judged by Akaike's criterion, with the same row weights.
        PenalizedFit straight = Fitted(Start(Likelihood.Gaussian(_fit.Data)));
        double[] scales = fit.Working.Scales(fit.Working.Means(fit.Coefficients), dispersion: 1);
        double Criterion(PenalizedFit candidate) =>
            _rows.Length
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
    /// <param name="sizes">How much each feature matters by a screen; 0 if it was not found.</param>
    public void Complete(PenalizedFit fit, double[] sizes)
    {
        int[] strongest = ByStrength(fit, sizes);
        int[] interacting = [.. strongest.Take(MostInteracting)];
        Dictionary<int, double> centres = interacting.ToDictionary(i => i, i => Column(_lines.Inputs[i]).Average());
        IEnumerable<AdditiveTerm> products =
            from a in interacting
            from b in interacting
            where a < b
            select new AdditiveTerm(TermKind.Product, a, b) { Centre = centres[a], Tilt = centres[b] };

        // Beside a category the link stays straight. A bend would let each level change every slope, which no other member could undo.
        int linkKnotCount = _levels.Categories.Length == 0 ? LinkKnotCount : 0;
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
        AddClearLogarithms(fit, _numbers?.SteepLogarithms.FindAll(IsLogged) ?? [], IsLearnt);
        AdditiveBasis widest = _levels.AddSlopes(fit, [.. strongest.Take(MostSplines)]);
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
        RunPlain(new PenalizedFit(other.Data, _rows, _lines, other.Likelihood, other.Noise, _workers));

    /// <summary>The same with even noise.</summary>
    public PenalizedFit FitPlain(Likelihood likelihood) => RunPlain(Start(likelihood));

    private PenalizedFit RunPlain(PenalizedFit plain)
    {
        bool hasRareFlags = _lines.Sparse.Any(terms => terms.Term.Kind == TermKind.Level);
        return plain.Run(kind =>
            kind is TermKind.Category or TermKind.Between || (kind == TermKind.Level && hasRareFlags)
        );
    }

    // Whole groups or levels, so that their spread shows, unless a few large ones would fill the sample.
    private int[] Sample(int count)
    {
        const int FewestGroups = 200; // Enough for the variance between groups.
        (TrainingData data, _, int[] order) = _fit;
        if (data.Groups is null && _levels.Categories.Length == 0)
            return _fit.Sample(count);
        int finest = _levels.Categories.LastOrDefault();
        Func<int, int> groupOf = data.Groups is null ? row => (int)data.Row(row)[finest] : data.Group;
        int[] groups = [.. order.Select(groupOf).Distinct()];
        int groupCount = Math.Max(FewestGroups, (int)((long)count * groups.Length / data.RowCount));

        // A dense term must not be left to a single step from 0.
        HashSet<int> taken = [.. groups.Take(groupCount), .. data.Groups is null ? _levels.DenseLevels(finest) : []];
        return [.. order.Where(row => taken.Contains(groupOf(row))).Take(count).OrderBy(data.Group)];
    }

    private PenalizedFit Start(Likelihood likelihood) =>
        new PenalizedFit(_fit.Data, _rows, _lines, likelihood, _firstNoise, _workers).AllowLargeLines();

    private AdditiveBasis WithCurves(PenalizedFit lines)
    {
        int[] numbers = Array.FindAll(_lines.Numbers, i => !_lines.Inputs[i].IsYesOrNo);
        if (numbers.Length > MostSplines)
            numbers = [.. ByStrength(lines.Run(_ => true), _screened).Intersect(numbers).Take(MostSplines)];
        AdditiveBasis curves = WithSplines(_lines, numbers);
        return _means.AddTo(_numbers?.AddMasses(curves) ?? curves, first: _lines.Terms.Length);
    }

    // A logarithm is steep at its short end, so even a faint one would decide a mean slope. Only the clear ones are kept.
    private void AddClearLogarithms(PenalizedFit fit, List<AdditiveInput> logarithms, Predicate<TermKind> isLearnt)
    {
        AdditiveInput[] offered = [.. logarithms.Take(MostSplines)];
        AdditiveBasis widest = With(fit.Basis, offered);
        Dictionary<int, double[]> clear = fit.ClearSets(
            widest,
            term => widest.Inputs[term.Input].Feature,
            FalseLogarithm
        );
        if (clear.Count == 0)
            return;
        fit.Extend(
            _means.AddTo(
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
                .. inputs.SelectMany(i => AdditiveTerm.Spline(TermKind.Curve, i, Column(basis.Inputs[i]), KnotCount)),
            ],
        };

    // A number's values in the sample, where it has any.
    private double[] Column(AdditiveInput input)
    {
        IEnumerable<float> cells = _rows.Select(row => _fit.Data.Row(row)[input.Feature]);
        return [.. cells.Where(cell => input.IsPresent(cell)).Select(cell => input.At(cell, [])).DefaultIfEmpty()];
    }

    // The dense numbers, by what the screen found and then by the size of their terms.
    private int[] ByStrength(PenalizedFit fit, double[] screened)
    {
        var sizes = new double[fit.Basis.Inputs.Length];
        foreach ((int t, AdditiveTerm term) in fit.Basis.Terms.Index().Skip(1))
        {
            AdditiveInput input = fit.Basis.Inputs[term.Input];
            double deviation = input.IsYesOrNo ? _fit.Profile.Deviations[input.Feature] / input.Unit : 1;
            sizes[term.Input] += Math.Pow(fit.Coefficients[t] * deviation, 2);
        }
        return
        [
            .. _lines
                .Numbers.OrderByDescending(i => screened[_lines.Inputs[i].Feature] > 0)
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
            .Data.Subset(_rows)
            .WithLabels(Array.ConvertAll(squares, square => (float)Math.Min(square / usual, LargestSquare)));
        AdditiveBasis lines = AdditiveBasis.Lines(
            data.FeatureCount,
            [.. strongest.Take(MostUneven).Select(i => _lines.Inputs[i])]
        );
        PenalizedFit noise = new PenalizedFit(
            data,
            [.. Enumerable.Range(0, _rows.Length)],
            lines,
            Likelihood.Log(LikelihoodKind.Gamma, data),
            new NoiseStructure(fit.Noise.MeanWeight),
            _workers
        ).Run(_ => true);

        // A line's squared coefficient times about n / dispersion is its chi-squared statistic.
        double evidence =
            Standardizer.Of(noise.Working.Indexes(noise.Coefficients)).Variance * _rows.Length / noise.Noise.Dispersion;
        return evidence > ClearLead + 2 * noise.Priors.DegreesOfFreedom ? noise.ForValues() : null;
    }
}
