using KnnGradient.Encoders;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>One thread's scratch space for a fit's mean label at a row that may be moved, and for that mean's derivatives by the coefficients.</summary>
internal sealed class MeanReader(AdditiveBasis basis, Likelihood likelihood, double[] coefficients)
{
    private readonly ILookup<int, int> _inputsOf = Enumerable
        .Range(0, basis.Inputs.Length)
        .ToLookup(i => basis.Inputs[i].Feature);
    private readonly double[] _terms = new double[basis.Terms.Length];
    private double _index;

    public double[] Inputs { get; } = new double[basis.Inputs.Length];

    /// <param name="row">A row.</param>
    /// <param name="group">Its group in training, or -1.</param>
    public void MoveTo(ReadOnlySpan<float> row, int group) => basis.ReadInputs(row, group, Inputs);

    /// <summary>Moves a feature as a slope or a curve does: a date's cycles stay, and so do the means of the row's levels.</summary>
    public void Move(int feature, double cell)
    {
        foreach (int i in _inputsOf[feature])
            Inputs[i] = basis.Inputs[i].IsFrozen ? Inputs[i] : basis.Inputs[i].At(cell, Inputs);
    }

    /// <summary>Gives a feature another cell, with all that is read off it.</summary>
    public void Replace(int feature, double cell)
    {
        foreach (int i in _inputsOf[feature])
            Inputs[i] = basis.Inputs[i].At(cell, Inputs);
    }

    /// <summary>Moves the row to a phase of one cycle.</summary>
    public void Turn(CalendarEncoder calendar, double phase)
    {
        foreach (int i in _inputsOf[calendar.Feature].Where(i => basis.Inputs[i].Calendar == calendar))
            Inputs[i] = calendar.PartAt(phase, basis.Inputs[i].Part);
    }

    /// <summary>The mean label, which <see cref="AddDerivatives"/> then refers to.</summary>
    public double Mean()
    {
        _index = basis.Index(Inputs, _terms, coefficients);
        return likelihood.ToLabel(likelihood.Mean(basis.Predictor(_index, coefficients)));
    }

    /// <summary>Adds a multiple of the mean's derivative by each coefficient.</summary>
    public void AddDerivatives(double weight, Derivatives derivatives)
    {
        double byPredictor = weight * likelihood.Unit * likelihood.Slope(basis.Predictor(_index, coefficients));
        double byIndex = byPredictor * basis.PredictorSlope(_index, coefficients);
        ShortVectors.AddScaled(_terms, byIndex, derivatives.Dense);
        for (int k = 0; k < basis.LinkTerms.Length; k++)
            derivatives.Dense[_terms.Length + k] += byPredictor * basis.LinkTerms[k].Bend(_index);
        foreach (SparseTerms terms in basis.Sparse)
        {
            (int position, double value) = terms.At(Inputs);
            if (position != SparseTerms.None)
                derivatives.AddSparse(position, byIndex * value);
        }
    }
}

/// <summary>The derivatives of something by an additive model's coefficients. Few of those by the sparse ones are other than 0.</summary>
internal sealed class Derivatives(int denseCount)
{
    public double[] Dense { get; } = new double[denseCount];

    public Dictionary<int, double> Sparse { get; } = [];

    public void AddSparse(int position, double amount) =>
        Sparse[position] = Sparse.GetValueOrDefault(position) + amount;

    public void AddScaled(Derivatives other, double factor)
    {
        ShortVectors.AddScaled(other.Dense, factor, Dense);
        foreach ((int position, double amount) in other.Sparse)
            AddSparse(position, factor * amount);
    }
}
