using System.Diagnostics;
using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Encoders;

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
        (_data, _profile, Features, _rows) = (data, profile, features, rows);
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

    /// <summary>The same for each of some targets, with the slopes that hold within the levels of some categories.</summary>
    /// <param name="targets">Each gives a row's target.</param>
    /// <param name="levelsOf">For each category, the level of each row of the sample.</param>
    public double[][] SolveWithin(Func<int, double>[] targets, IEnumerable<int[]> levelsOf)
    {
        double[][] pooled = Array.ConvertAll(targets, Solve);
        Dense residuals = Dense.Create(_rows.Length, targets.Length, (i, t) =>
            targets[t](_rows[i]) - ValueAt(_rows[i], pooled[t])
        );
        Dense inputs = Dense.Create(_rows.Length, Features.Length, (i, j) => Cell(_rows[i], j));
        foreach ((int t, double[] correction) in WithinLevels.Corrections(inputs, residuals, levelsOf).Index())
            ShortVectors.AddScaled(correction, 1, pooled[t]);
        return pooled;
    }

    public double ValueAt(int row, double[] coefficients)
    {
        double value = 0;
        for (int j = 0; j < coefficients.Length; j++)
            value += coefficients[j] * Cell(row, j);
        return value;
    }

    /// <summary>A slope's standard error, with the rows of a cluster taken as one draw (Liang and Zeger, 1986).</summary>
    public double StandardError(int position, Func<int, double> residualOf, Func<int, int> clusterOf)
    {
        var unit = new double[_design.Columns];
        unit[position] = 1;
        double[] influence = _system.Solve(unit);
        return Math.Sqrt(
            _rows
                .Index()
                .GroupBy(
                    place => clusterOf(place.Item),
                    place =>
                        ShortVectors.Dot(influence, _design.Row(place.Index))
                        * _roots[place.Index]
                        * residualOf(place.Item)
                )
                .Sum(scores => Math.Pow(scores.Sum(), 2))
        );
    }

    private double Cell(int row, int j) =>
        j < Features.Length ? _profile.StandardizeWithinRange(_data.Row(row)[Features[j]], Features[j]) : 1;
}
