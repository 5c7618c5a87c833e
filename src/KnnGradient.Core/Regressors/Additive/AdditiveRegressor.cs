using KnnGradient.Data;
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
/// <param name="coefficients">A row for all the rows, and then one for each fold that never saw that fold's rows.</param>
/// <param name="covariance">The expected outer product of the errors of the dense coefficients.</param>
/// <param name="sparseVariances">The variance of each sparse coefficient.</param>
internal sealed class AdditiveRegressor(
    AdditiveBasis basis,
    Likelihood likelihood,
    Dense coefficients,
    Dense covariance,
    double[] sparseVariances
) : ForestRegressor
{
    // Its curves are gentle, and a forest averages many paths.
    private const int PathSteps = 3;

    public AdditiveBasis Basis => basis;

    public Likelihood Likelihood => likelihood;

    public Dense Covariance => covariance;

    public double[] SparseVariances => sparseVariances;

    /// <summary>Whether a subject's number gives its fold, as its remainder. Before format version 5 the number was hashed.</summary>
    public bool HasDealtFolds { get; private init; } = true;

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
        )
        {
            HasDealtFolds = reader.Version >= 5 && reader.ReadBoolean(),
        };
    }

    /// <summary>The fold that holds a subject out; -1 for a negative subject, or if there are no folds.</summary>
    public int FoldOf(int subject)
    {
        int foldCount = coefficients.Rows - 1;
        if (subject < 0 || foldCount == 0)
            return -1;
        return HasDealtFolds ? subject % foldCount : RowSplitter.FoldOf(subject, foldCount);
    }

    /// <summary>The coefficients that did not see a fold. -1 gets those of all the rows.</summary>
    public ReadOnlySpan<double> CoefficientsWithout(int fold) => coefficients.Row(1 + fold);

    /// <summary>The same model with other folds.</summary>
    public AdditiveRegressor With(Dense others)
    {
        coefficients.Row(0).CopyTo(others.Row(0));
        return new AdditiveRegressor(basis, likelihood, others, covariance, sparseVariances);
    }

    /// <summary>What is left when every level and cycle adds nothing. It has no variances.</summary>
    public AdditiveRegressor WithoutOffsets()
    {
        SparseTerms[] flags = Array.FindAll(basis.Sparse, block => block.Term.Kind == TermKind.Level);
        Dense rest = coefficients.ColumnRange(0, basis.DenseCount + flags.Length).Copy();
        for (int t = 1; t < basis.Terms.Length; t++)
        {
            if (basis.Inputs[basis.Terms[t].Input].IsOffset)
                rest.ColumnRange(t, 1).Clear();
        }
        SparseTerms[] renumbered = [.. flags.Select((flag, position) => flag with { First = position })];
        return new AdditiveRegressor(basis with { Sparse = renumbered }, likelihood, rest, covariance, []);
    }

    public override AdditiveEngine CreateEngine() =>
        CreateEngine(LevelContrasts.None(basis.FeatureCount), Reach.Unlimited);

    public AdditiveEngine CreateEngine(LevelContrasts contrasts, Reach reach) => new(this, contrasts, reach);

    public override Predictor CreatePredictor()
    {
        var medians = new float[basis.FeatureCount];
        foreach (AdditiveInput input in basis.Inputs.Where(candidate => candidate.Kind == InputKind.Number))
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
                .Where(place => place.Item.Kind is TermKind.Curve or TermKind.Product)
        )
        {
            weights[basis.Inputs[term.Input].Feature] += Math.Abs(coefficients[0, t]);
            weights[basis.Inputs[term.Other].Feature] += Math.Abs(coefficients[0, t]);
        }

        return weights;
    }

    public override string ToString() =>
        $"{(basis.Bends ? "additive model" : "plain regression")} in {basis.Inputs.Count(candidate => candidate.Kind is InputKind.Number or InputKind.Category)} features";

    /// <summary>Layout: the basis, the likelihood, the coefficients, the covariance, the sparse variances; from version 5, whether the folds were dealt.</summary>
    public override void Write(ModelWriter writer)
    {
        basis.Write(writer);
        likelihood.Write(writer);
        writer.WriteMatrix(coefficients);
        writer.WriteMatrix(covariance);
        writer.WriteArray<double>(sparseVariances);
        writer.Write(HasDealtFolds);
    }
}
