using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Regressors.LocalPolynomial;
using KnnGradient.Regressors.LocalPolynomial.Tuning;

namespace KnnGradient.Gradients;

/// <summary>The paper's estimator as a model: one local Lasso, on the rows as they are (Ausset, Clémençon and Portier, 2021).</summary>
internal static class PaperFit
{
    public static FittedModel Run(TuningContext context, SlotMap slots)
    {
        TunedLocalFit selected = PaperTuning.Run(context);
        TrainingData data = context.Data;
        double[] deviations = context.Profile.Deviations;
        var local = new LocalRegressor(
            new LocalModel(selected.Hyperparameters, data),
            RowLookup.KeysOf(data),
            subjects: []
        );
        double error = selected.HeldOut?.Error ?? double.NaN;
        var summary = new ModelSummary(
            selected.Lambda,
            error,
            selected.Hyperparameters.FeatureWeights(deviations),
            deviations
        );
        return new FittedModel(GradientModel.OfLocal(slots, local, summary), context, data);
    }
}
