using KnnGradient.Numerics;
using KnnGradient.Regressors.Additive;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// Measures a <see cref="Contrast"/> on the gradient model: the additive model's change, plus the other members' detail, plus the
/// <see cref="Debiasing"/> of what both leave of the labels.
/// </summary>
internal sealed class EffectModel
{
    // The additive model's step cannot see the errors of a fine detail's slopes. They are allowed this share of its variance.
    private const double DetailErrorShare = 0.1;

    private readonly Once<Debiasing> _ofLabels;
    private readonly Once<Debiasing> _ofResiduals;
    private readonly int _slopeCount;

    /// <param name="fit">The additive model.</param>
    /// <param name="data">Some rows.</param>
    /// <param name="order">The same in random order.</param>
    /// <param name="surface">The gradient model's view of the first of them, or null.</param>
    /// <param name="workers">The threads.</param>
    public EffectModel(PenalizedFit fit, TrainingData data, int[] order, Surface? surface, Workers workers)
    {
        Fit = fit;
        Data = data;
        Order = order;
        _ofLabels = new(() => Debiasing.Run(fit, data.WithLabels(data.Labels), workers));
        _ofResiduals =
            surface?.DetailShare > 0 ? new(() => Debiasing.Run(fit, LessDetails(surface.Details), workers)) : _ofLabels;
        _slopeCount = surface?.SlopeCount ?? 0;
    }

    private EffectModel(EffectModel learnt, TrainingData data, int[] order, int slopeCount)
    {
        Fit = learnt.Fit;
        Data = data;
        Order = order;
        _ofLabels = learnt._ofLabels;
        _ofResiduals = learnt._ofResiduals;
        _slopeCount = slopeCount;
    }

    public PenalizedFit Fit { get; }

    public TrainingData Data { get; }

    /// <summary>The rows in random order. A move is given a position in it.</summary>
    public int[] Order { get; }

    /// <summary>The same model, to be read at other rows, the first few of which have a known detail.</summary>
    public EffectModel Over(TrainingData data, int[] order, int detailCount) => new(this, data, order, detailCount);

    public MeanReader CreateReader() => new(Fit.Basis, Fit.Likelihood, Fit.Coefficients);

    public void MoveTo(MeanReader reader, int position) =>
        reader.MoveTo(Data.Row(Order[position]), Data.Key(Order[position]));

    /// <summary>The weighted mean change that a move makes at the rows in some positions. Null if it leaves them all out.</summary>
    /// <param name="positions">The positions: those among the first <paramref name="readCount"/> that pass some test.</param>
    /// <param name="readCount">That number.</param>
    /// <param name="move">The move.</param>
    /// <param name="hasDetail">False reads the additive model alone, for a move whose detail is not known.</param>
    public Contrast? Measure(IEnumerable<int> positions, int readCount, Move move, bool hasDetail)
    {
        MeanReader from = CreateReader();
        MeanReader to = CreateReader();
        var sums = new Derivatives(Fit.Basis.DenseCount);
        List<(double Weight, double Value)> changes = [];
        List<(double Weight, double Value)> details = [];
        foreach (int position in positions)
        {
            MoveTo(from, position);
            from.Inputs.CopyTo(to.Inputs, 0);
            (double factor, double detail) = move(position, from, to);
            if (double.IsNaN(factor))
                continue;
            double weight = Data.Weight(Order[position]);
            changes.Add((weight, factor * (to.Mean() - from.Mean())));
            to.AddDerivatives(weight * factor, sums);
            from.AddDerivatives(-weight * factor, sums);
            if (hasDetail && position < _slopeCount)
                details.Add((weight, factor * detail));
        }
        if (changes.Count == 0)
            return null;

        var derivatives = new Derivatives(Fit.Basis.DenseCount);
        derivatives.AddScaled(sums, 1 / changes.Sum(moved => moved.Weight));
        Debiasing debiasing = (hasDetail ? _ofResiduals : _ofLabels).Value;
        (double change, double changeVariance) = MeanOfSample(changes, UnreadShare(readCount));
        double unknownShare = Math.Max(DetailErrorShare, UnreadShare(Math.Min(readCount, _slopeCount)));
        (double meanDetail, double detailVariance) = MeanOfSample(details, unknownShare);
        double[] wholes = [.. details.Zip(changes, (ofDetail, additive) => ofDetail.Value + additive.Value)];
        return new Contrast(derivatives, debiasing)
        {
            Value = change + meanDetail + debiasing.CorrectionOf(derivatives),
            SamplingVariance = changeVariance + detailVariance,
            EffectiveShare = Math.Pow(wholes.Sum(Math.Abs), 2) / ShortVectors.Dot(wholes, wholes) / wholes.Length,
        };
    }

    /// <summary>The derivatives of the weighted mean label at the rows in some positions.</summary>
    public Derivatives DerivativesOfMean(int[] positions)
    {
        MeanReader reader = CreateReader();
        var derivatives = new Derivatives(Fit.Basis.DenseCount);
        double total = positions.Sum(position => (double)Data.Weight(Order[position]));
        foreach (int position in positions)
        {
            MoveTo(reader, position);
            reader.Mean();
            reader.AddDerivatives(Data.Weight(Order[position]) / total, derivatives);
        }
        return derivatives;
    }

    /// <summary>A contrast with its 95% range, by Student's t on at most so many degrees of freedom.</summary>
    public static RangedValue RangeOf(Contrast contrast, double mostDegrees)
    {
        const double NormalDegrees = 1000; // From here, t is within 0.2% of the normal quantile.
        double degrees = Math.Min(NormalDegrees, Math.Min(mostDegrees, contrast.Debiasing.DegreesOfFreedom));
        double variance = contrast.SamplingVariance + contrast.Debiasing.VarianceOf(contrast.Derivatives);
        double reach = StudentT.InvCDF(0, 1, degrees, 0.975) * Math.Sqrt(variance);
        return new RangedValue(contrast.Value, contrast.Value - reach, contrast.Value + reach);
    }

    // The mean over all the table's rows is wanted, so a sample of them all has no variance.
    private double UnreadShare(int readCount) => Math.Max(0, 1 - (double)readCount / Order.Length);

    /// <summary>A weighted mean with its variance, given the share of the whole that the sample leaves unknown.</summary>
    public static (double Mean, double Variance) MeanOfSample(
        List<(double Weight, double Value)> sample,
        double unknownShare
    )
    {
        if (sample.Count == 0)
            return (0, 0);
        double total = sample.Sum(item => item.Weight);
        double mean = sample.Sum(item => item.Weight * item.Value) / total;
        double variance = sample.Sum(item => Math.Pow(item.Weight / total * (item.Value - mean), 2));
        return (mean, variance * unknownShare);
    }

    // The rows whose detail is known stand for all.
    private TrainingData LessDetails(double[] details)
    {
        float[] labels = [.. Data.Labels];
        for (int i = 0; i < details.Length; i++)
            labels[Order[i]] -= (float)(details[i] * labels.Length / details.Length);
        return Data.WithLabels(labels);
    }
}
