using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>One thread's scratch space for a fit's mean label at a row, and for that mean's derivatives by the coefficients.</summary>
internal sealed class MeanReader(AdditiveBasis basis, Likelihood likelihood, double[] coefficients)
{
    private readonly double[] _inputs = new double[basis.Inputs.Length];
    private readonly double[] _terms = new double[basis.Terms.Length];
    private double _index;
    private double _predictor;

    /// <summary>The mean label at a row, which <see cref="AddDerivatives"/> then refers to.</summary>
    public double MoveTo(ReadOnlySpan<float> row)
    {
        basis.Describe(row, _inputs, _terms);
        _index =
            ShortVectors.Dot(_terms, coefficients)
            + ShortVectors.Dot(_inputs.AsSpan(basis.FirstSparse), coefficients.AsSpan(basis.DenseCount));
        _predictor = basis.Predictor(_index, coefficients);
        return likelihood.ToLabel(likelihood.Mean(_predictor));
    }

    /// <summary>Adds a multiple of the mean's derivative by each coefficient.</summary>
    public void AddDerivatives(double weight, Span<double> derivatives)
    {
        double byPredictor = weight * likelihood.Unit * likelihood.Slope(_predictor);
        double byIndex = byPredictor * basis.PredictorSlope(_index, coefficients);
        ShortVectors.AddScaled(_terms, byIndex, derivatives);
        for (int k = 0; k < basis.LinkTerms.Length; k++)
            derivatives[_terms.Length + k] += byPredictor * basis.LinkTerms[k].Bend(_index);
        ShortVectors.AddScaled(_inputs.AsSpan(basis.FirstSparse), byIndex, derivatives[basis.DenseCount..]);
    }
}
