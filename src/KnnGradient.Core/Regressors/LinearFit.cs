using System.Diagnostics;
using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors;

/// <summary>A ridge regression of some targets on the standardised features of a sample of the rows.</summary>
internal sealed class LinearFit
{
    // The ridge, in rows: enough to keep dependent features solvable.
    private const double Ridge = 1;

    private readonly TrainingData _data;
    private readonly FeatureProfile _profile;
    private readonly int[] _rows;
    private readonly double[] _roots;
    private readonly Dense _design;
    private readonly RidgeSystem _system;

    /// <param name="data">All the rows.</param>
    /// <param name="profile">Their profile.</param>
    /// <param name="features">The features to use.</param>
    /// <param name="rows">The sample.</param>
    public LinearFit(TrainingData data, FeatureProfile profile, int[] features, int[] rows)
    {
        _data = data;
        _profile = profile;
        Features = features;
        _rows = rows;
        double meanWeight = rows.Average(row => data.Weight(row));
        _roots = Array.ConvertAll(rows, row => Math.Sqrt(data.Weight(row) / meanWeight));
        _design = Dense.Create(rows.Length, features.Length + 1, (i, j) => _roots[i] * Cell(rows[i], j));
        _system = RidgeSystem.Of(_design, j => j < features.Length ? Ridge : 0)
            ?? throw new UnreachableException("The ridge makes standardised features solvable.");
    }

    public int[] Features { get; }

    /// <summary>The slope per standard deviation of each feature, and then the intercept.</summary>
    public double[] Solve(Func<int, double> targetOf) =>
        _system.Solve(_design.TransposeTimes(i => _roots[i] * targetOf(_rows[i])));

    public double ValueAt(int row, double[] coefficients)
    {
        double value = 0;
        for (int j = 0; j < coefficients.Length; j++)
            value += coefficients[j] * Cell(row, j);
        return value;
    }

    private double Cell(int row, int j) =>
        j < Features.Length ? _profile.StandardizeWithinRange(_data.Row(row)[Features[j]], Features[j]) : 1;
}
