using KnnGradient.Data;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.LocalPolynomial.Tuning;

namespace KnnGradient.Gradients;

/// <summary>A model together with the rows that its local part searches, so that it can be read with one of them left out.</summary>
/// <param name="Model">The model.</param>
/// <param name="Context">The rows, as that part reads them.</param>
/// <param name="Data">The same rows, as the model does.</param>
internal sealed record FittedModel(GradientModel Model, TuningContext Context, TrainingData Data)
{
    /// <summary>The additive model behind it; null if it has none.</summary>
    public TableFit? Table { get; init; }

    /// <summary>What the rows have in each output's slot.</summary>
    public FeatureProfile Profile =>
        field ??= Data.Categories.Any() ? Model.Readout.Profile(Data, Context.Workers) : Context.Profile;

    /// <summary>The slope of each output, per standard deviation, at some of the rows.</summary>
    public float[] HeldOutGradients(int[] rows, Workers workers)
    {
        double[] deviations = Profile.Deviations;
        var gradients = new float[rows.Length * deviations.Length];
        Model.Estimate(Data.Cells(rows), ExclusionsOf(rows), Wanted.Slopes, gradients, workers);
        for (int cell = 0; cell < gradients.Length; cell++)
            gradients[cell] = (float)(gradients[cell] * deviations[cell % deviations.Length]);
        return gradients;
    }

    /// <summary>The value at each of some points, without the row in the same position.</summary>
    public LocalEstimate[] HeldOutValues(int[] rows, float[] points, Workers workers) =>
        Model.Estimate(points, ExclusionsOf(rows), Wanted.Value, [], workers);

    private Exclusion[] ExclusionsOf(int[] rows) => Array.ConvertAll(rows, row => Exclusion.OfRow(Data, row));
}

/// <summary>What an analysis reads of a default fit, besides the model.</summary>
/// <param name="Rows">Its rows.</param>
/// <param name="Fit">The additive model's fit, with its priors and noise.</param>
/// <param name="Additive">That model as a query reads it.</param>
internal sealed record TableFit(AutoRows Rows, PenalizedFit Fit, AdditiveRegressor Additive);
