using System.Runtime.CompilerServices;
using KnnGradient.Numerics;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Data.Sparse;

/// <summary>
/// Sure independence screening (Fan and Lv, 2008), followed by forward selection. Chooses a few hundred among
/// thousands of sparse slots. A slot is chosen for its label only if it beats what chance gives among so many, and
/// the other places go to the commonest slots. So the choice fits little noise, and hardly flatters the error on
/// held-out rows, whose labels it has seen.
/// </summary>
internal sealed class SlotScreen
{
    // A slot that this share of the rows use is an ordinary feature, whose effect a straight line may well miss.
    private const double CommonShare = 0.5;

    // A round ends with the slots that are this much weaker than its best, whose turn comes when those are accounted for.
    private const double RoundShare = 0.7;

    private const double ClearSignal = 6; // In standard errors. It is high because slots that come together are not independent.

    private readonly SparseColumn[] _columns;
    private readonly double[] _weights;
    private readonly double _totalWeight;
    private readonly Residuals[] _residuals;
    private readonly double _falseDiscoveryRate;
    private readonly Workers _workers;

    private SlotScreen(
        SparseColumn[] columns,
        float[][] labels,
        float[] weights,
        double falseDiscoveryRate,
        Workers workers
    )
    {
        _columns = columns;
        _falseDiscoveryRate = falseDiscoveryRate;
        _workers = workers;
        _weights = Array.ConvertAll(weights, weight => (double)weight);
        _totalWeight = _weights.Sum();
        _residuals = Array.ConvertAll(labels, ofLabel => new Residuals(ofLabel, _weights));
    }

    /// <param name="columns">The slots in use.</param>
    /// <param name="labels">One or more labels, each with a number per row.</param>
    /// <param name="weights">A weight per row.</param>
    /// <param name="budget">How many to choose, and how strictly.</param>
    /// <param name="workers">The threads.</param>
    /// <returns>The slots, and whether those that are left out still say something of the label.</returns>
    public static (SparseColumn[] Chosen, bool LosesSignal) Choose(
        SparseColumn[] columns,
        float[][] labels,
        float[] weights,
        SlotBudget budget,
        Workers workers
    )
    {
        int count = budget.Count;
        var screen = new SlotScreen(columns, labels, weights, budget.FalseDiscoveryRate, workers);
        int[] commonest = [.. Enumerable.Range(0, columns.Length).OrderByDescending(c => columns[c].Rows.Length)];
        IEnumerable<int> ordinary = commonest
            .TakeWhile(c => columns[c].Rows.Length >= CommonShare * weights.Length)
            .Take(count / 2);
        double[] alone = screen.Strengths();
        IEnumerable<int> significantAlone = Ranked(alone).TakeWhile((c, rank) => alone[c] > screen.Threshold(rank));
        IEnumerable<int> chosen = ordinary.Concat(screen.StepForward(count)).Concat(significantAlone).Concat(commonest);
        int[] kept = [.. chosen.Distinct().Take(count).Order()];
        int[] dropped = [.. Enumerable.Range(0, columns.Length).Except(kept)];
        return (Array.ConvertAll(kept, c => columns[c]), screen.HaveSignal(dropped));
    }

    // Whether rows that share one of some slots have like residuals. Slots that are each too rare to pass may do so together.
    private bool HaveSignal(int[] slots) =>
        _residuals.Any(residuals =>
        {
            double PairProducts(int c)
            {
                double[] shared = Array.ConvertAll(_columns[c].Rows, row => residuals[row]);
                return Math.Pow(shared.Sum(), 2) - ShortVectors.Dot(shared, shared);
            }
            double[] products = Array.ConvertAll(slots, PairProducts);
            return products.Sum() > ClearSignal * Math.Sqrt(ShortVectors.Dot(products, products));
        });

    private static IEnumerable<int> Ranked(double[] strengths) =>
        Enumerable.Range(0, strengths.Length).OrderByDescending(c => strengths[c]);

    // Forward selection: each slot is judged on what the earlier ones left, so a word does not bring all its fragments along.
    private List<int> StepForward(int count)
    {
        var chosen = new List<int>();
        for (int before = -1; chosen.Count > before && chosen.Count < count; )
        {
            before = chosen.Count;
            double[] strengths = Strengths();
            chosen.ForEach(c => strengths[c] = 0);
            double weakest = RoundShare * strengths.Max();
            foreach (int c in Ranked(strengths).TakeWhile(c => strengths[c] >= weakest))
            {
                if (Strength(_columns[c]) <= Math.Max(weakest, Threshold(chosen.Count)))
                    continue;
                chosen.Add(c);
                Subtract(c);
            }

            // One sweep of coordinate descent lets the earlier slots make room for the new ones.
            chosen.ForEach(Subtract);
        }

        return chosen;
    }

    // The squared z-score that the slot of a given rank must pass.
    private double Threshold(int rank)
    {
        double chance = _falseDiscoveryRate * (rank + 1) / _columns.Length / _residuals.Length;
        return Math.Pow(Normal.InvCDF(0, 1, chance / 2), 2);
    }

    private double[] Strengths()
    {
        var strengths = new double[_columns.Length];
        _workers.For(_columns.Length, c => strengths[c] = Strength(_columns[c]));
        return strengths;
    }

    private double Strength(SparseColumn column)
    {
        double strongest = 0;
        foreach (Residuals residuals in _residuals)
            strongest = Math.Max(strongest, Regress(column, residuals).SquaredScore);
        return strongest;
    }

    private void Subtract(int c)
    {
        foreach (Residuals residuals in _residuals)
            residuals.Subtract(_columns[c], Regress(_columns[c], residuals).Slope);
    }

    // The score's variance is the larger of the usual one and the one that the slot's own rows show. The second keeps a
    // rare slot from passing on one or two far labels. A missing value counts as 0.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double Slope, double SquaredScore) Regress(SparseColumn column, Residuals residuals)
    {
        double sum = 0;
        double squares = 0;
        double product = 0;
        double ownVariance = 0;
        double usualVariance = 0;
        for (int i = 0; i < column.Rows.Length; i++)
        {
            int row = column.Rows[i];
            double value = float.IsNaN(column.Values[i]) ? 0 : column.Values[i];
            double weighted = _weights[row] * value;
            double term = weighted * residuals[row];
            sum += weighted;
            squares += weighted * value;
            product += term;
            ownVariance += term * term;
            usualVariance += weighted * weighted;
        }

        double centredSquares = squares - sum * sum / _totalWeight;
        if (!(centredSquares > 0) || product == 0)
            return (0, 0);

        double variance = Math.Max(ownVariance, usualVariance * residuals.Variance) * centredSquares / squares;
        return (product / centredSquares, product * product / variance);
    }

    /// <summary>What the chosen slots leave of a label. Its weighted mean is 0.</summary>
    private sealed class Residuals
    {
        private readonly double[] _values;
        private readonly double[] _weights;
        private readonly double _totalWeight;
        private double _mean;
        private double _meanSquare;

        public Residuals(float[] labels, double[] weights)
        {
            _weights = weights;
            _totalWeight = weights.Sum();
            Standardizer moments = Standardizer.Of(labels.Length, row => labels[row], row => weights[row]);
            _values = Array.ConvertAll(labels, label => label - moments.Mean);
            _meanSquare = moments.Variance;
        }

        public double Variance => Math.Max(0, _meanSquare - _mean * _mean);

        public double this[int row] => _values[row] - _mean;

        public void Subtract(SparseColumn column, double slope)
        {
            for (int i = 0; i < column.Rows.Length; i++)
            {
                int row = column.Rows[i];
                double step = float.IsNaN(column.Values[i]) ? 0 : slope * column.Values[i];
                double share = _weights[row] / _totalWeight;
                _mean -= share * step;
                _meanSquare += share * step * (step - 2 * _values[row]);
                _values[row] -= step;
            }
        }
    }
}
