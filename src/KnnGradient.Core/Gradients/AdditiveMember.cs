using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Validation;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Gradients;

/// <summary>The additive member of a blend. It is fitted first, and the other members learn the labels less its offsets.</summary>
internal sealed class AdditiveMember
{
    // The chance that the plain regression finds an effect in pure noise.
    private const double FalseAlarm = 0.005;

    private readonly AutoRows _rows;
    private readonly AdditiveTuning _tuning;

    // The model with the folds that test it, and the held-out effect of each row's key.
    private readonly AdditiveRegressor _tested;
    private readonly double[] _keyEffects;

    private readonly double _selectionDegrees;

    private AdditiveMember(
        AutoRows rows,
        AdditiveTuning tuning,
        PenalizedFit smooth,
        AdditiveRegressor tested,
        double[] keyEffects,
        double selectionDegrees
    )
    {
        _rows = rows;
        _tuning = tuning;
        Smooth = smooth;
        _tested = tested;
        _keyEffects = keyEffects;
        _selectionDegrees = selectionDegrees;
    }

    /// <summary>The fit of the additive model.</summary>
    public PenalizedFit Smooth { get; }

    /// <summary>That model as a query reads it.</summary>
    public required AdditiveRegressor Model { get; init; }

    /// <summary>Whether the other members learn the labels less something that this model found.</summary>
    public bool GivesOffsets => Model.Basis.HasOffsets || _keyEffects.Any(effect => effect != 0);

    private TrainingData Data => _rows.Context.Data;

    /// <param name="rows">The rows.</param>
    /// <param name="tuning">The tuning so far.</param>
    /// <param name="curves">Its fit of the curves, which is taken through the later stages.</param>
    /// <param name="screening">What the screen found.</param>
    public static AdditiveMember Fit(AutoRows rows, AdditiveTuning tuning, PenalizedFit curves, Screening screening)
    {
        curves.Reweigh(rows.Context.Data);
        tuning.Complete(curves, screening.Size);
        var folds = FoldFit.Prepare(curves, rows.Context.Order, rows.Context.Workers);
        AdditiveRegressor tested = folds.Run(rows.TestFolds);
        bool areSame = rows.TestFolds.SequenceEqual(rows.QueryFolds);
        double[] keyEffects = KeyEffects.Predict(tested, curves.Noise, curves.Data, rows.TestFolds);
        return new AdditiveMember(
            rows,
            tuning,
            curves,
            tested,
            keyEffects,
            tuning.TakesAll ? 0 : screening.DegreesOfFreedom
        )
        {
            Model = areSame ? tested : tested.With(folds.Coefficients(rows.QueryFolds)),
        };
    }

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
        TrainingData data = LessOffsets(_tested, Data, _rows.TestFolds, _rows.Context.Workers);

        // Each fold's model has its own overall level, so the keys are put on one level by the model of all the rows.
        return KeyEffects.Subtract(data, KeyEffects.Predict(_tested, Smooth.Noise, Data, folds: null));
    }

    /// <summary>A tested blend's mean squared error on keys that it has not seen.</summary>
    public double ErrorAcrossGroups(HeldOutRows heldOut, HeldOutResiduals tested) =>
        tested
            .Residuals.Zip(_rows.Context.Order, (residual, row) =>
                residual - RootWeight(heldOut, row) * _keyEffects[row]
            )
            .Average(residual => residual * residual);

    /// <summary>The model, tested on the first rows of the order.</summary>
    public BlendCandidate Test(HeldOutRows heldOut, MemberInputs inputs, FeatureProfile profile)
    {
        AdditiveEngine engine = _tested.CreateEngine(inputs.Contrasts, Reach.Unlimited);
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
                RootWeight(heldOut, row) * (results.Estimates[0].Value + _keyEffects[row] - Data.Labels[row]);
            for (int input = 0; input < inputs.Width && wanted == Wanted.Slopes; input++)
                slopes[i * inputs.Width + input] =
                    results.Gradient(0)[inputs.ResultOf(input)] * profile.Deviations[input];
        }
        double degrees = _selectionDegrees + Smooth.Priors.TunedCount;
        return new BlendCandidate(
            Model,
            new HeldOutResiduals(residuals, slopes, 0, HeldOutResiduals.OptimismOf(degrees, Data.RowCount))
        );
    }

    /// <summary>Whether Wald's test finds an effect among the plain regression's lines in the numbers.</summary>
    public bool BeatsChance()
    {
        int count = Smooth.Basis.Numbers.Length;
        if (count == 0 || _selectionDegrees > 0)
            return false;
        AdditiveRegressor plain = FoldFit
            .Prepare(_tuning.FitPlain(Smooth), _rows.Context.Order, _rows.Context.Workers)
            .Run(_rows.TestFolds);
        RidgeSystem? covariance = RidgeSystem.OfGram(plain.Covariance.Block(1, count, 1, count).Copy(), _ => 0);
        return covariance?.QuadraticForm(plain.CoefficientsWithout(-1).Slice(1, count))
            > ChiSquared.InvCDF(count, 1 - FalseAlarm);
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
}
