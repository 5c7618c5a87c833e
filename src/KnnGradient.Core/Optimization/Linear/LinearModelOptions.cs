using System.Text.Json.Serialization;

namespace KnnGradient.Optimization;

/// <summary>A loss that is a weighted mean over the rows.</summary>
public enum LinearLoss
{
    /// <summary>The squared residual, which fits the mean.</summary>
    Squared,

    /// <summary>The absolute residual, which fits the median.</summary>
    Absolute,

    /// <summary>The pinball loss, which fits <see cref="LinearModelOptions.Quantile"/>.</summary>
    Quantile,

    /// <summary>The negative log-likelihood of 0/1 labels.</summary>
    Logistic,
}

/// <summary>A user's own loss, lower being better. It may be any function of all the rows at once, steps included.</summary>
/// <param name="scores">The model's score for each training row. A classifier predicts true where it is above 0.</param>
/// <param name="labels">Each row's label; 0 or 1 for a classifier.</param>
/// <param name="weights">Each row's weight; 1 when there are none.</param>
public delegate double LossFunction(
    ReadOnlySpan<double> scores,
    ReadOnlySpan<double> labels,
    ReadOnlySpan<double> weights
);

/// <summary>How a linear model is trained from loss values alone.</summary>
public record LinearModelOptions : FitOptions
{
    /// <summary>The loss, or null for squared in regression and logistic in classification.</summary>
    public LinearLoss? Loss { get; init; }

    /// <summary>The level that <see cref="LinearLoss.Quantile"/> fits, between 0 and 1.</summary>
    public double Quantile { get; init; } = 0.5;

    /// <summary>A loss of your own, minimised from the best of the fit to <see cref="Loss"/> and a few cheap ones. It gets every training row in order, from one thread at a time, and is not saved with the model.</summary>
    [JsonIgnore]
    public LossFunction? CustomLoss { get; init; }

    /// <summary>The factor on half the squared standardised weights, added to <see cref="Loss"/>; null for 1 over the rows if logistic, and almost none otherwise.</summary>
    public double? L2Regularization { get; init; }

    /// <summary>The most evaluations of each loss, or null for 200 per weight, from 2,000 to 100,000.</summary>
    public int? MaximumEvaluations { get; init; }

    internal override void Validate()
    {
        base.Validate();
        Require(Loss is null || Enum.IsDefined(Loss.Value), nameof(Loss), Loss, "one of the four losses, or null");
        Require(Quantile is > 0 and < 1, nameof(Quantile), Quantile, "between 0 and 1");
        Require(
            L2Regularization is null or (>= 0 and < double.PositiveInfinity),
            nameof(L2Regularization),
            L2Regularization,
            "at least 0, or null"
        );
        Require(
            MaximumEvaluations is null or > 0,
            nameof(MaximumEvaluations),
            MaximumEvaluations,
            "at least 1, or null"
        );
    }

    internal LinearLoss LossFor(bool isClassifier)
    {
        Require(
            isClassifier || Loss != LinearLoss.Logistic,
            nameof(Loss),
            Loss,
            "another loss for regression; use the binary trainer for the logistic one"
        );
        return Loss ?? (isClassifier ? LinearLoss.Logistic : LinearLoss.Squared);
    }
}
