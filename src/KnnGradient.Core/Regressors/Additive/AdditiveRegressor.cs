using KnnGradient.Numerics;
using KnnGradient.Storage;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// A fitted generalised additive model (Wood, Generalized Additive Models, 2017) whose link may bend (Horowitz and
/// Mammen, 2007). With lines alone it is the plain linear, logistic or Poisson regression. It is immutable.
/// </summary>
/// <param name="basis">Its columns.</param>
/// <param name="likelihood">Its link.</param>
/// <param name="coefficients">A row for all the rows, and then one for each fold that never saw that fold's subjects.</param>
/// <param name="covariance">The expected outer product of the errors of the dense coefficients.</param>
/// <param name="sparseVariances">The variance of each sparse level's coefficient.</param>
internal sealed class AdditiveRegressor(
    AdditiveBasis basis,
    Likelihood likelihood,
    Dense coefficients,
    Dense covariance,
    double[] sparseVariances
) : Regressor
{
    // Its curves are gentle, and a forest averages many paths.
    private const int PathSteps = 3;

    public AdditiveBasis Basis => basis;

    public Likelihood Likelihood => likelihood;

    public Dense Covariance => covariance;

    public double[] SparseVariances => sparseVariances;

    public static AdditiveRegressor Read(ModelReader reader, int featureCount)
    {
        AdditiveBasis basis = AdditiveBasis.Read(reader, featureCount);
        Likelihood likelihood = Likelihood.Read(reader);
        Dense coefficients = reader.ReadMatrix();
        Dense covariance = reader.ReadMatrix();
        ModelReader.Check(
            coefficients.Columns == basis.DenseCount + basis.SparseCount,
            "an additive model's coefficients"
        );
        ModelReader.Check(
            covariance.Rows == basis.DenseCount && covariance.Columns == basis.DenseCount,
            "an additive model's covariance"
        );
        return new AdditiveRegressor(
            basis,
            likelihood,
            coefficients,
            covariance,
            reader.ReadFiniteArray<double>(basis.SparseCount)
        );
    }

    /// <summary>The coefficients that did not see a subject. A negative subject gets those of all the rows.</summary>
    public ReadOnlySpan<double> CoefficientsWithout(int subject) =>
        coefficients.Row(
            subject < 0 || coefficients.Rows == 1 ? 0 : 1 + RowSplitter.FoldOf(subject, coefficients.Rows - 1)
        );

    public override AdditiveEngine CreateEngine() => new(this);

    public override Predictor CreatePredictor()
    {
        var medians = new float[basis.FeatureCount];
        foreach (AdditiveInput input in basis.Inputs)
            medians[input.Feature] = input.Fill;
        return new EnginePredictor(CreateEngine(), medians, PathSteps);
    }

    /// <summary>It measures no distance, so a feature counts by how much its slope can change: not at all, for a line.</summary>
    public override double[] FeatureWeights(double[] deviations)
    {
        var weights = new double[deviations.Length];
        foreach (
            (int t, AdditiveTerm term) in basis
                .Terms.Index()
                .Where(own => own.Item.Kind is TermKind.Curve or TermKind.Product)
        )
        {
            weights[basis.Inputs[term.Input].Feature] += Math.Abs(coefficients[0, t]);
            weights[basis.Inputs[term.Other].Feature] += Math.Abs(coefficients[0, t]);
        }

        return weights;
    }

    public override string ToString() =>
        $"{(basis.DenseCount > 1 + basis.FirstSparse ? "additive model" : "plain regression")} in {basis.Inputs.Length} features";

    /// <summary>Layout: the basis, the likelihood, the coefficients, the covariance, the sparse levels' variances.</summary>
    public override void Write(ModelWriter writer)
    {
        basis.Write(writer);
        likelihood.Write(writer);
        writer.WriteMatrix(coefficients);
        writer.WriteMatrix(covariance);
        writer.WriteArray<double>(sparseVariances);
    }
}
