using System.Numerics.Tensors;
using System.Runtime.ExceptionServices;
using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Optimization.Linear;

/// <summary>Rows that a linear model is fitted to. Its weights are those of standardised features and labels, with the bias last.</summary>
internal sealed class LinearRows
{
    private const double SmallestSpread = 1e-6; // Of the label's deviation. A fit that is exact still needs a step to try.

    private readonly LinearScores _scores;
    private readonly Standardizer _label;
    private readonly double[] _targets;
    private readonly double[] _shares;
    private readonly Workers _workers;

    /// <param name="data">The rows.</param>
    /// <param name="options">The user's options.</param>
    /// <param name="isClassifier">Whether the labels are 0 and 1.</param>
    /// <param name="workers">The threads.</param>
    /// <param name="whole">The rows that these are a part of, and whose units they keep; or null.</param>
    public LinearRows(
        TrainingData data,
        LinearModelOptions options,
        bool isClassifier,
        Workers workers,
        LinearRows? whole = null
    )
    {
        Data = data;
        Options = options;
        IsClassifier = isClassifier;
        _workers = workers.Silent;
        Profile = whole?.Profile ?? FeatureProfile.Of(data, _workers);
        _label = whole?._label ?? (isClassifier ? Standardizer.Identity : data.LabelMoments());
        _scores = new LinearScores(data, Profile, _workers);
        _targets = Array.ConvertAll(data.Labels, label => isClassifier ? 2 * label - 1 : _label.Apply(label));
        double total = data.Weights?.Sum(weight => (double)weight) ?? data.RowCount;
        _shares = [.. Enumerable.Range(0, data.RowCount).Select(row => data.Weight(row) / total)];
    }

    public TrainingData Data { get; }

    public LinearModelOptions Options { get; }

    public bool IsClassifier { get; }

    public FeatureProfile Profile { get; }

    /// <summary>What <see cref="Score"/> last wrote.</summary>
    public double[] Scores => _scores.Scores;

    public LinearRows Subset(int[] rows) => new(Data.Subset(rows), Options, IsClassifier, _workers, this);

    /// <summary>Writes each row's score, in the label's units.</summary>
    public void Score(ReadOnlySpan<double> weights) => _scores.Update(weights, rows =>
        {
            foreach (ref double score in Scores.AsSpan(rows))
                score = _label.Restore(score);
            return 0;
        });

    /// <summary>A start from weights of the standardised features, and a spread, that are in the label's units.</summary>
    public LinearStart StartAt(double[] weights, double spread) =>
        new(
            [.. weights[..^1].Select(weight => weight / _label.Unit), _label.Apply(weights[^1])],
            spread > 0 ? spread / _label.Unit : SmallestSpread
        );

    /// <summary>The fit to the options' loss. One with kinks starts from the squared fit, since far from a good model it says little.</summary>
    public LinearStart FitUsual(Workers workers)
    {
        LinearLoss loss = Options.LossFor(IsClassifier);
        LinearLoss[] stages = loss is LinearLoss.Absolute or LinearLoss.Quantile ? [LinearLoss.Squared, loss] : [loss];
        var weights = new double[Data.FeatureCount + 1];
        foreach ((int i, LinearLoss stage) in stages.Index())
        {
            Workers part = workers.Stage((double)i / stages.Length, (i + 1.0) / stages.Length);
            weights = Minimize(point => Mean(stage, point) + Penalty(stage, point), weights, 1, part).Point;
        }
        double spread = IsClassifier
            ? Math.Max(1, TensorPrimitives.Norm<double>(weights.AsSpan(..^1)))
            : Math.Max(SmallestSpread, Math.Sqrt(Mean(LinearLoss.Squared, weights)));
        return new LinearStart(weights, spread);
    }

    /// <summary>The options' loss, in the label's units.</summary>
    public double UsualLossAt(double[] weights)
    {
        LinearLoss loss = Options.LossFor(IsClassifier);
        return Mean(loss, weights) * Math.Pow(_label.Unit, loss == LinearLoss.Squared ? 2 : 1);
    }

    public ZerothOrderResult Minimize(ObjectiveFunction objective, double[] start, double scale, Workers workers)
    {
        var options = new ZerothOrderOptions
        {
            Method = Options.Method,
            Seed = Options.Seed,
            MaximumEvaluations = Options.MaximumEvaluations ?? (int)Math.Clamp(200L * start.Length, 2000, 100_000),
            Scales = [.. Enumerable.Repeat(scale, start.Length)],
            HistoryLength = 0,
            Progress = workers,
            CancellationToken = workers.Cancellation,

            // The paper's step size is for a loss summed over tens of thousands of rows; this one is a mean.
            Paper = new PaperDescentOptions
            {
                StepSize = 0.1,
                Momentum = 0.3,
                SamplingDeviation = Math.Sqrt(0.001),
            },
        };
        try
        {
            ZerothOrderResult result = ZerothOrderOptimizer.Minimize(objective, start, options);
            workers.Report(1);
            return result.StopReason != StopReason.NothingFinite
                ? result
                : throw new ArgumentException(
                    "The loss gave NaN or an infinity at every point tried. Check it for divisions by zero, and for logarithms of labels that are 0.",
                    nameof(objective)
                );
        }
        catch (ObjectiveFailedException failure)
        {
            ExceptionDispatchInfo.Throw(failure.InnerException!);
            throw;
        }
    }

    public Calibration Calibrate(double[] weights)
    {
        Score(weights);
        return Calibration.Fit(Scores, Array.ConvertAll(Data.Labels, label => (int)label), _shares);
    }

    public LinearModel ToModel(double[] weights, double loss, LossSearchSummary? search = null)
    {
        double atMedians =
            weights[^1]
            + weights[..^1].Select((weight, j) => weight * Profile.Standardize(Profile.Medians[j], j)).Sum();
        return new LinearModel(
            SlotMap.Whole(Data.FeatureNames),
            [.. weights[..^1].Select((weight, j) => weight * _label.Unit * Profile.InverseDeviation(j))],
            Profile.Medians,
            _label.Restore(atMedians),
            IsClassifier ? Calibrate(weights) : new(double.NaN, double.NaN),
            loss
        )
        {
            Search = search,
        };
    }

    private double Mean(LinearLoss loss, ReadOnlySpan<double> weights) =>
        _scores.Update(weights, rows =>
            LinearScores.Sum(loss, Options.Quantile, Scores.AsSpan(rows), _targets.AsSpan(rows), _shares.AsSpan(rows))
        );

    // The bias is penalised only enough to stay finite when every label is the same.
    private double Penalty(LinearLoss loss, ReadOnlySpan<double> weights) =>
        (Options.L2Regularization ?? (loss == LinearLoss.Logistic ? 1 : 1e-4) / Data.RowCount)
        / 2
        * (TensorPrimitives.SumOfSquares(weights[..^1]) + 1e-3 * weights[^1] * weights[^1]);
}
