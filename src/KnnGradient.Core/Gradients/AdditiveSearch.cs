using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.GaussianProcess.Tuning;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Validation;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Gradients;

/// <summary>
/// The additive members of a blend. They are fitted first, and tell the other members what to learn: the labels less their
/// offsets, and for a kernel the scale and the noise.
/// </summary>
internal sealed class AdditiveSearch
{
    // The additive model has found the mean about as well as any if its error is at most this many times the local regressor's.
    private const double CloseRatio = 1.05;

    // The chance that the plain regression finds an effect in pure noise.
    private const double FalseAlarm = 0.005;

    // With less of the label's variance left than this, the residuals may be only the additive model's own misfit.
    private const double SmallestNoiseShare = 0.1;

    // With a larger kurtosis, as of rare events, a few rows would decide a Gaussian fit to the working response.
    private const double LargestKurtosis = 12;

    private const int ManyRows = 30_000; // From here the additive model's extra terms cost it next to no accuracy.

    private readonly AutoRows _rows;
    private readonly Lazy<Member> _plain;
    private readonly Member[] _members;
    private readonly double _selectionDegrees;

    /// <param name="rows">The rows.</param>
    /// <param name="tuning">The tuning so far.</param>
    /// <param name="curves">Its fit of the curves, which is taken through the later stages.</param>
    /// <param name="screening">What the screen found.</param>
    public AdditiveSearch(AutoRows rows, AdditiveTuning tuning, PenalizedFit curves, Screening screening)
    {
        (_rows, Smooth) = (rows, curves);
        _selectionDegrees = tuning.TakesAll ? 0 : screening.DegreesOfFreedom;
        curves.Reweigh(Data);
        tuning.Complete(curves, screening.Size);
        _plain = new Lazy<Member>(() => Finish(tuning.FitPlain(curves)));

        // Many levels make the plain regression as slow as the additive model, which contains it and on many rows is no worse.
        bool isLarge = curves.Basis.Sparse.Any(terms => terms.HasRows) && Data.RowCount > ManyRows;
        _members = isLarge ? [Finish(curves)] : [Finish(curves), _plain.Value];
    }

    /// <summary>The fit of the additive model.</summary>
    public PenalizedFit Smooth { get; }

    /// <summary>That model as a query reads it.</summary>
    public AdditiveRegressor Model => _members[0].Saved;

    /// <summary>Whether the other members learn the labels less something that this model found.</summary>
    public bool GivesOffsets => Model.Basis.HasOffsets || _members[0].KeyEffects.Any(effect => effect != 0);

    private TrainingData Data => _rows.Context.Data;

    /// <summary>Each of some rows' labels less its offset.</summary>
    /// <param name="model">The model that gives the offsets.</param>
    /// <param name="data">The rows.</param>
    /// <param name="folds">The fold that each row's offset is to do without, or null.</param>
    /// <param name="workers">The threads.</param>
    public static TrainingData LessOffsets(AdditiveRegressor model, TrainingData data, int[]? folds, Workers workers)
    {
        if (!model.Basis.HasOffsets)
            return data;
        AdditiveRegressor bare = model.WithoutOffsets();
        float[] labels = [.. data.Labels];
        workers.Silent.For(
            data.RowCount,
            () => (Whole: model.CreateEngine(), Bare: bare.CreateEngine()),
            (row, engines) =>
            {
                int fold = folds?[row] ?? -1;
                labels[row] -= (float)(
                    engines.Whole.ValueAt(data.Row(row), fold, data.Key(row))
                    - engines.Bare.ValueAt(data.Row(row), fold)
                );
            }
        );
        return data.WithLabels(labels);
    }

    /// <summary>The rows, with each label less the offset that the other folds give it, and less its key's effect.</summary>
    public TrainingData LessOffsets()
    {
        TrainingData data = LessOffsets(_members[0].Tested, Data, _rows.TestFolds, _rows.Context.Workers);

        // Each fold's model has its own overall level, so the keys are put on one level by the model of all the rows.
        return KeyEffects.Subtract(data, KeyEffects.Predict(_members[0].Tested, Smooth.Noise, Data, folds: null));
    }

    /// <summary>A tested blend's mean squared error on keys that it has not seen.</summary>
    public double ErrorAcrossGroups(HeldOutRows heldOut, HeldOutResiduals tested) =>
        tested
            .Residuals.Zip(_rows.Context.Order, (residual, row) =>
                residual - RootWeight(heldOut, row) * _members[0].KeyEffects[row]
            )
            .Average(residual => residual * residual);

    /// <summary>The additive model and then any plain regression, tested on the first rows of the order.</summary>
    public BlendCandidate[] Test(HeldOutRows heldOut, MemberInputs inputs, FeatureProfile profile) =>
        Array.ConvertAll(_members, member =>
        {
            AdditiveEngine engine = member.Tested.CreateEngine(inputs.Contrasts, Reach.Unlimited);
            var results = new RegressorResults(inputs.Contrasts.ResultCount);
            var residuals = new double[heldOut.Rows.Length];
            var slopes = new double[heldOut.SlopeRowCount * inputs.Width];
            foreach ((int i, int row) in _rows.Context.Order.Take(residuals.Length).Index())
            {
                Wanted wanted = i < heldOut.SlopeRowCount ? Wanted.Slopes : Wanted.Value;
                results.Reset(1, wanted);
                engine.Estimate(
                    Data.Row(row),
                    [new Exclusion(-1, _rows.TestFolds[row], null) { Group = Data.Key(row) }],
                    wanted,
                    results,
                    default
                );
                residuals[i] =
                    RootWeight(heldOut, row) * (results.Estimates[0].Value + member.KeyEffects[row] - Data.Labels[row]);
                for (int input = 0; input < inputs.Width && wanted == Wanted.Slopes; input++)
                    slopes[i * inputs.Width + input] =
                        results.Gradient(0)[inputs.ResultOf(input)] * profile.Deviations[input];
            }
            double degrees = _selectionDegrees + (member == _members[0] ? Smooth.Priors.TunedCount : 0);
            return new BlendCandidate(
                member.Saved,
                new HeldOutResiduals(residuals, slopes, 0, HeldOutResiduals.OptimismOf(degrees, Data.RowCount))
            );
        });

    /// <summary>Whether Wald's test finds an effect among the plain regression's lines in the numbers.</summary>
    public bool BeatsChance()
    {
        AdditiveRegressor plain = _plain.Value.Saved;
        int count = plain.Basis.Numbers.Length;
        if (count == 0 || _selectionDegrees > 0)
            return false;
        RidgeSystem? covariance = RidgeSystem.OfGram(plain.Covariance.Block(1, count, 1, count).Copy(), _ => 0);
        return covariance?.QuadraticForm(plain.CoefficientsWithout(-1).Slice(1, count))
            > ChiSquared.InvCDF(count, 1 - FalseAlarm);
    }

    /// <summary>
    /// What a kernel should fit. Where the additive model has found the mean about as well as any, that is its working
    /// response on the link scale, weighted by precision: one Newton step of Laplace's approximation (Rasmussen and
    /// Williams, Gaussian Processes for Machine Learning, section 3.4). Otherwise it is the labels.
    /// </summary>
    /// <param name="members">The rows as the local and kernel members read them.</param>
    /// <param name="error">The least held-out error of the additive members.</param>
    /// <param name="local">How the local regressor did.</param>
    public KernelTargets KernelTargets(TuningContext members, double error, HeldOutResiduals local)
    {
        Likelihood likelihood = Smooth.Likelihood;
        bool isLinked = likelihood.Kind != LikelihoodKind.Gaussian;
        bool explainsNoise =
            error < CloseRatio * local.PenalizedError
            && error > SmallestNoiseShare * Math.Pow(members.LabelDeviation, 2);
        if (!explainsNoise || !(isLinked || Smooth.Noise.Unevenness is not null) || Kurtosis() > LargestKurtosis)
            return new KernelTargets(members.Rows, null);

        AdditiveEngine whole = _members[0].Tested.CreateEngine();
        AdditiveEngine bare = _members[0].Tested.WithoutOffsets().CreateEngine();
        double[] precisions = Smooth.Noise.Precisions(Data, [.. Enumerable.Range(0, Data.RowCount)]);
        var responses = new float[Data.RowCount];
        var weights = new float[Data.RowCount];
        for (int row = 0; row < Data.RowCount; row++)
        {
            int fold = Smooth.Basis.HasOffsets ? _rows.TestFolds[row] : -1;
            double predictor = likelihood.Link(likelihood.Mean(whole.PredictorAt(Data.Row(row), fold, Data.Key(row))));
            double rest = likelihood.Link(likelihood.Mean(bare.PredictorAt(Data.Row(row), fold)));
            (double mean, double slope) = (likelihood.Mean(predictor), likelihood.Slope(predictor));
            responses[row] = isLinked
                ? (float)(rest + (likelihood.Target(Data.Labels[row]) - mean) / slope)
                : members.Data.Labels[row];
            weights[row] = (float)(precisions[row] * slope * slope / likelihood.Variance(mean));
        }
        return new KernelTargets(
            members.Rows with
            {
                Data = members.Data.WithLabels(responses).WithWeights(weights),
            },
            isLinked ? likelihood : null
        );
    }

    /// <summary>
    /// For each feature, how many times larger groups, weights and uneven noise make the variance of its overall slope:
    /// Kish's design effect, as the ratio of the sandwich variance to the textbook one.
    /// </summary>
    public double[] DesignEffects(FitRows numbers)
    {
        WorkingRows working = Smooth.Working;
        double[] residuals = working.Residuals(working.Means(Smooth.Coefficients), working.Weights);
        double noise = residuals.Zip(working.Weights, (residual, weight) => residual * residual / weight).Average();
        var effects = new double[numbers.Data.FeatureCount];
        _rows.Context.Workers.Silent.For(effects.Length, j =>
        {
            double[] inputs = Array.ConvertAll(Smooth.Rows, row =>
                numbers.Profile.StandardizeWithinRange(numbers.Data.Row(row)[j], j)
            );
            double scores = working.Groups.Sum(group =>
                Math.Pow(ShortVectors.Dot(inputs.AsSpan(group.First, group.Count), residuals.AsSpan(group.First)), 2)
            );
            effects[j] = double.MaxNumber(1, scores / (noise * ShortVectors.Dot(inputs, inputs)));
        });
        return effects;
    }

    private double RootWeight(HeldOutRows heldOut, int row) => Math.Sqrt(Data.Weight(row) / heldOut.MeanWeight);

    private double Kurtosis()
    {
        double[] means = Smooth.Working.Means(Smooth.Coefficients);
        double[] residuals = Smooth.Working.Residuals(means, Smooth.Working.Scales(means, dispersion: 1));
        return residuals.Average(residual => Math.Pow(residual, 4))
            / Math.Pow(residuals.Average(residual => residual * residual), 2);
    }

    private Member Finish(PenalizedFit fit)
    {
        var folds = new FoldFit(fit, _rows.Context.Order, _rows.Context.Workers);
        AdditiveRegressor tested = folds.Run(_rows.TestFolds);
        bool areSame = _rows.TestFolds.SequenceEqual(_rows.QueryFolds);
        AdditiveRegressor saved = areSame ? tested : tested.With(folds.Coefficients(_rows.QueryFolds));
        return new Member(tested, saved, KeyEffects.Predict(tested, fit.Noise, Data, _rows.TestFolds));
    }

    /// <summary>One model, with the folds that test it and with those that a query leaves out, and its held-out effects of the keys.</summary>
    private sealed record Member(AdditiveRegressor Tested, AdditiveRegressor Saved, double[] KeyEffects);
}
