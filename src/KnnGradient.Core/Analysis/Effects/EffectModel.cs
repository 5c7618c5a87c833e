using System.Numerics.Tensors;
using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// Measures a <see cref="Contrast"/> by one-step debiasing (Chernozhukov and others, 2018). The additive model is tuned as
/// usual, and one Newton step with its lines set free gives back what tuning shrank. The gradient model adds the detail that
/// the additive one cannot express, as far as held-out rows bear that out.
/// </summary>
internal sealed class EffectModel
{
    // A curve or a product is allowed this share of what is usual for its kind, on top of what tuning left it.
    private const double CurveAllowance = 0.5;

    // The detail has no covariance, so this share of it is taken as its standard error.
    private const double DetailDoubt = 0.5;

    // No smooth fit gets a slope exactly, however many rows there are. This share of a value is added for that.
    private const double ShapeDoubt = 0.015;

    // A gradient model of a smaller share of the rows is far noisier than the additive model of all, so its detail counts for less.
    private const double TrustedShare = 0.2;

    private const int RowsPerLine = 3; // With more features than the rows can carry, the most promising get a line.
    private const int MostLines = 400; // Time is cubic in the terms.

    private readonly PenalizedFit _fit;
    private readonly double[] _step;
    private readonly double[] _towardsSurface;
    private readonly Dense _covariance;
    private readonly double[] _sparseVariances;
    private readonly double _groupCount;
    private readonly int _slopeCount;
    private readonly double _detailTrust;

    /// <param name="inputs">What the inputs are.</param>
    /// <param name="data">Those of some rows.</param>
    /// <param name="surface">The gradient model's view of the first rows of <paramref name="order"/>, or null.</param>
    /// <param name="order">The rows in random order.</param>
    /// <param name="workers">The threads.</param>
    public EffectModel(EffectInputs inputs, TrainingData data, SurfaceSample? surface, int[] order, Workers workers)
    {
        (Data, Order) = (data, order);
        var profile = new FeatureProfile(data, workers);
        double[] sizes = Promise(data, profile, order, surface?.Sizes ?? []);
        var tuning = new AdditiveTuning(new FitRows(data, profile, order), sizes, effort: 1, workers);
        _fit = tuning.FitCurves();
        int[] lined = [.. _fit.Basis.Inputs.Select(input => input.Feature)];
        NearProducts = Columns.NearProducts.Find(
            data,
            profile,
            [.. lined.Take(_fit.Basis.FirstSparse).Where(j => j < inputs.ColumnOf.Length)],
            workers
        );
        (int, int)[] factors =
        [
            .. NearProducts.Select(own => (Array.IndexOf(lined, own.A), Array.IndexOf(lined, own.B))),
        ];
        if (tuning.HasFeatures)
            tuning.Complete(_fit, factors);
        Features = [.. lined];
        double[] priors = _fit.Priors.Freed(
            term =>
                term.Kind is TermKind.Line or TermKind.Level
                    ? lined[term.Input] < inputs.SurfaceWidth
                    : term.Kind == TermKind.Product
                        && factors.Any(pair => pair == (term.Input, term.Other) || pair == (term.Other, term.Input)),
            CurveAllowance
        );

        _towardsSurface = surface is null ? new double[priors.Length] : StepTo(surface.Predictions, priors, workers);
        double[] details = surface is null ? [] : Details(surface.Predictions);
        (_slopeCount, _detailTrust) = (
            surface?.SlopeCount ?? 0,
            DetailShare * Math.Min(1, (surface?.LearntShare ?? 0) / TrustedShare)
        );
        float[] labels = [.. data.Labels];
        for (int i = 0; i < details.Length; i++)
            labels[order[i]] -= (float)(DetailShare * details[i]);
        NormalEquations sums = FoldFit.Sum(_fit, data.WithLabels(labels), order, workers);
        (double[] freed, RidgeSystem system) = sums.Solve(_fit.Coefficients, priors);
        _step = [.. freed.Zip(_fit.Coefficients, (to, from) => to - from)];
        double degreesOfFreedom = _fit.Priors.DegreesOfFreedom + _fit.Basis.FirstSparse / 2.0;
        _covariance = FoldFit.Sandwich(sums, system, priors, degreesOfFreedom, workers);
        _sparseVariances =
        [
            .. Enumerable.Range(0, _fit.Basis.SparseCount).Select(level => sums.SparseVariance(level, priors)),
        ];
        _groupCount = sums.GroupCount;
    }

    public TrainingData Data { get; }

    /// <summary>The rows in random order. A move is given a position in it.</summary>
    public int[] Order { get; }

    /// <summary>The inputs that the model reads.</summary>
    public HashSet<int> Features { get; }

    /// <summary>The inputs that are nearly the product of two others, with those.</summary>
    public (int Product, int A, int B)[] NearProducts { get; }

    public Likelihood Likelihood => _fit.Likelihood;

    /// <summary>How much of the gradient model's detail the held-out rows bear out, from 0 to 1.</summary>
    public double DetailShare { get; private set; }

    public MeanReader CreateReader() => new(_fit.Basis, _fit.Likelihood, _fit.Coefficients);

    /// <summary>The additive model's value at each of the first rows, from the folds that do not hold its group.</summary>
    public double[] HeldOut(int count, Workers workers)
    {
        AdditiveEngine engine = _fit.With(FoldFit.Coefficients(_fit, Order, workers)).CreateEngine();
        return Array.ConvertAll(Order[..count], row => engine.ValueAt(Data.Row(row), Data.Group(row)));
    }

    /// <summary>The weighted mean change that a move makes at the rows in some positions. Null if it leaves them all out.</summary>
    public Contrast? Measure(IEnumerable<int> positions, Move move)
    {
        MeanReader reader = CreateReader();
        (double[] derivatives, double[] ofDetail) = (new double[_step.Length], new double[_step.Length]);
        (float[] from, float[] to) = (new float[Data.FeatureCount], new float[Data.FeatureCount]);
        var changes = new List<(double Share, double Additive, double Detail, bool IsSampled)>();
        foreach (int position in positions)
        {
            Data.Row(Order[position]).CopyTo(from);
            from.CopyTo(to, 0);
            (double weight, double surfaceChange) = move(position, from, to);
            if (double.IsNaN(weight))
                continue;
            double share = Data.Weight(Order[position]);
            bool hasDetail = !double.IsNaN(surfaceChange);
            double change = reader.MoveTo(to);
            reader.AddDerivatives(share * weight, hasDetail ? ofDetail : derivatives);
            change -= reader.MoveTo(from);
            reader.AddDerivatives(-share * weight, hasDetail ? ofDetail : derivatives);
            changes.Add(
                (share, weight * change, hasDetail ? weight * (surfaceChange - change) : 0, position < _slopeCount)
            );
        }

        if (changes.Count == 0)
            return null;
        double total = changes.Sum(own => own.Share);

        // The detail is known only at the rows where the gradient model has slopes, which stand for all.
        double sampledTotal = changes.Where(own => own.IsSampled).Sum(own => own.Share);
        double perShare = sampledTotal > 0 ? _detailTrust / sampledTotal : 0;
        double additive = changes.Sum(own => own.Share * own.Additive) / total;
        double details = changes.Sum(own => own.Share * own.Detail);
        double detail = perShare * (details - ShortVectors.Dot(ofDetail, _towardsSurface));
        double[] sampled =
        [
            .. changes.Where(own => own.IsSampled).Select(own => own.Additive + _detailTrust * own.Detail),
        ];
        ShortVectors.AddScaled(ofDetail, 1, derivatives);
        TensorPrimitives.Divide(derivatives, total, derivatives);
        return new Contrast(derivatives)
        {
            Value = additive + detail + ShortVectors.Dot(derivatives, _step),
            Detail = detail,
            EffectiveShare = Math.Pow(sampled.Sum(Math.Abs), 2) / ShortVectors.Dot(sampled, sampled) / sampled.Length,
            SamplingVariance =
                changes.Sum(own => Math.Pow(own.Share / total * (own.Additive - additive), 2))
                + changes
                    .Where(own => own.IsSampled)
                    .Sum(own => Math.Pow(own.Share * perShare * (own.Detail - details / sampledTotal), 2)),
        };
    }

    /// <summary>A contrast with its 95% range. Few groups give an unsure variance, so the range is Student's.</summary>
    public RangedValue RangeOf(Contrast contrast)
    {
        double[] derivatives = contrast.Derivatives;
        double variance =
            contrast.SamplingVariance
            + Math.Pow(DetailDoubt * contrast.Detail, 2)
            + Math.Pow(ShapeDoubt * contrast.Value, 2);

        for (int t = 0; t < _covariance.Rows; t++)
            variance += derivatives[t] == 0 ? 0 : derivatives[t] * ShortVectors.Dot(_covariance.Row(t), derivatives);
        for (int level = 0; level < _sparseVariances.Length; level++)
            variance += Math.Pow(derivatives[_covariance.Rows + level], 2) * _sparseVariances[level];

        // The first two terms of the Cornish-Fisher expansion of Student's quantile.
        const double Z = RangedValue.NormalQuantile;
        double reach = (Z + (Z * Z * Z + Z) / (4 * Math.Max(1, _groupCount - 1))) * Math.Sqrt(Math.Max(0, variance));
        return new RangedValue(contrast.Value, contrast.Value - reach, contrast.Value + reach);
    }

    // With too many inputs for a line each, those that the gradient model uses come first, and then those most like them, which could be mistaken for them.
    private static double[] Promise(TrainingData data, FeatureProfile profile, int[] order, double[] known)
    {
        const int Rows = 500; // Enough to rank correlations.
        const int Leaders = 16; // Likeness to each costs a pass.
        int count = Math.Clamp(data.RowCount / RowsPerLine, 1, MostLines);
        double[] sizes = [.. Enumerable.Range(0, data.FeatureCount).Select(j => known.ElementAtOrDefault(j))];
        if (data.FeatureCount <= count)
            return sizes;
        int[] leading =
        [
            .. Enumerable
                .Range(0, sizes.Length)
                .Where(j => sizes[j] > 0)
                .OrderByDescending(j => sizes[j])
                .Take(Leaders),
        ];
        double Cell(int row, int j) => profile.Standardize(data.Row(row)[j], j);
        double Likeness(int j) =>
            leading
                .Select(k => Math.Abs(order.Take(Rows).Sum(row => Cell(row, j) * Cell(row, k))))
                .DefaultIfEmpty()
                .Max();
        HashSet<int> chosen =
        [
            .. profile.Varying().OrderByDescending(j => sizes[j]).ThenByDescending(Likeness).Take(count),
        ];
        return [.. sizes.Select((size, j) => chosen.Contains(j) ? size + double.Epsilon : 0)];
    }

    // The change in the coefficients that best fits some other labels of the first rows.
    private double[] StepTo(double[] predictions, double[] priors, Workers workers)
    {
        float[] labels = [.. Data.Labels];
        for (int i = 0; i < predictions.Length; i++)
            labels[Order[i]] = (float)predictions[i];
        double[] fitted = FoldFit
            .Sum(_fit, Data.WithLabels(labels), Order[..predictions.Length], workers)
            .Solve(_fit.Coefficients, priors)
            .Coefficients;
        return [.. fitted.Zip(_fit.Coefficients, (to, from) => to - from)];
    }

    // What is left of each prediction after that fit. The residuals' regression on it sets DetailShare.
    private double[] Details(double[] predictions)
    {
        MeanReader reader = CreateReader();
        var derivatives = new double[_towardsSurface.Length];
        var details = new double[predictions.Length];
        (double products, double squares) = (0, 0);
        foreach ((int i, int row) in Order.Take(details.Length).Index())
        {
            double mean = reader.MoveTo(Data.Row(row));
            Array.Clear(derivatives);
            reader.AddDerivatives(1, derivatives);
            details[i] = predictions[i] - mean - ShortVectors.Dot(derivatives, _towardsSurface);
            products += Data.Weight(row) * details[i] * (Data.Labels[row] - mean);
            squares += Data.Weight(row) * details[i] * details[i];
        }

        DetailShare = Math.Clamp(double.MaxNumber(0, products / squares), 0, 1);
        return details;
    }
}
