using System.Diagnostics;
using KnnGradient.Neighbors;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>One thread's scratch space for fitting a model around a point.</summary>
internal abstract class LocalFitter(LocalModel model)
{
    private double _lowest;
    private double _highest;

    /// <summary>Whether a smaller penalty than the last could add nothing worth its cost.</summary>
    public virtual bool IsSaturated => false;

    public bool Converged { get; protected set; } = true;

    protected LocalModel Model { get; } = model;

    /// <summary>Takes the nearest <paramref name="count"/> neighbours of a finished search, or all it found.</summary>
    public void Load(NeighborQuery query, int count, int termCount)
    {
        count = Math.Min(count, query.Rows.Length);
        Load(query.Point, query.Rows[..count], query.ExactCosts[..count], termCount);
    }

    /// <summary>Takes at least one row, nearest first, for fits of up to <paramref name="termCount"/> terms.</summary>
    public void Load(ReadOnlySpan<float> point, ReadOnlySpan<int> rows, ReadOnlySpan<double> costs, int termCount)
    {
        Debug.Assert(
            !rows.IsEmpty && !(costs[0] > costs[^1]),
            "The last cost is the bandwidth, so rows come nearest first."
        );
        _lowest = double.NegativeInfinity;
        _highest = double.PositiveInfinity;
        if (Model.Hyperparameters.ClampsValues)
        {
            // Slopes fitted among ordinary rows blow up at a query with an extreme feature.
            double low = double.MaxValue;
            double high = double.MinValue;
            double[] targets = Model.Targets;
            foreach (int row in rows)
                (low, high) = (double.MinNative(low, targets[row]), double.MaxNative(high, targets[row]));
            _lowest = low - (high - low) / 2;
            _highest = high + (high - low) / 2;
        }

        Gather(point, rows, costs, termCount);
    }

    /// <summary>Fits the loaded rows, for penalties in falling order. Returns the target at the point and, unless it is empty, fills <paramref name="slopes"/>.</summary>
    public double Solve(double penalty, int termCount, Span<double> slopes, bool isRough = false) =>
        Math.Clamp(Fit(penalty, termCount, slopes, isRough), _lowest, _highest);

    /// <summary>Writes the variance of each slope of the last solve; infinity for a coordinate that did not vary.</summary>
    public abstract void SlopeVariances(int termCount, Span<double> variances);

    protected abstract void Gather(
        ReadOnlySpan<float> point,
        ReadOnlySpan<int> rows,
        ReadOnlySpan<double> costs,
        int termCount
    );

    protected abstract double Fit(double penalty, int termCount, Span<double> slopes, bool isRough);
}
