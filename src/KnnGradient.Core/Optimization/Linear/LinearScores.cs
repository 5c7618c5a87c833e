using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using KnnGradient.Data;

namespace KnnGradient.Optimization.Linear;

/// <summary>
/// The training rows' scores under trial weights, a chunk of rows per thread. A probe usually changes one weight, so
/// its scores are those of the last full product plus one column.
/// </summary>
internal sealed class LinearScores
{
    private const int ChunkRows = 8192; // One thread's share of the rows, whose scores stay in cache.
    private const int MostChangedColumns = 4; // With more changes, a full product is worth making as the new reference.

    private readonly float[][] _columns;
    private readonly double[] _reference;
    private readonly double[] _referenceScores;
    private readonly double[] _chunkLosses;
    private readonly Workers _workers;

    /// <summary>Standardises the features. The last weight is the bias.</summary>
    public LinearScores(TrainingData data, FeatureProfile profile, Workers workers)
    {
        _workers = workers;
        _columns = new float[data.FeatureCount + 1][];
        workers.For(_columns.Length, j =>
            _columns[j] = [
                .. Enumerable
                    .Range(0, data.RowCount)
                    .Select(row => j < data.FeatureCount ? (float)profile.Standardize(data.Row(row)[j], j) : 1),
            ]
        );
        _reference = new double[_columns.Length];
        _referenceScores = new double[data.RowCount];
        Scores = new double[data.RowCount];
        _chunkLosses = new double[(data.RowCount + ChunkRows - 1) / ChunkRows];
    }

    public double[] Scores { get; }

    /// <summary>Sets <see cref="Scores"/>, and sums a function of each chunk of rows in a fixed order.</summary>
    public double Update(ReadOnlySpan<double> weights, Func<Range, double> perChunk)
    {
        double[] current = weights.ToArray();
        int[] changed = [.. Enumerable.Range(0, current.Length).Where(j => current[j] != _reference[j])];
        bool isFull = changed.Length > MostChangedColumns;
        _workers.For(_chunkLosses.Length, chunk =>
        {
            Range rows = (chunk * ChunkRows)..Math.Min(Scores.Length, (chunk + 1) * ChunkRows);
            Span<double> scores = Scores.AsSpan(rows);
            if (isFull)
            {
                scores.Clear();
                for (int j = 0; j < current.Length; j++)
                    AddColumn(_columns[j].AsSpan(rows), current[j], scores);
                scores.CopyTo(_referenceScores.AsSpan(rows));
            }
            else
            {
                _referenceScores.AsSpan(rows).CopyTo(scores);
                foreach (int j in changed)
                    AddColumn(_columns[j].AsSpan(rows), current[j] - _reference[j], scores);
            }

            _chunkLosses[chunk] = perChunk(rows);
        });
        if (isFull)
            current.CopyTo(_reference, 0);
        return _chunkLosses.Sum();
    }

    /// <summary>The weighted sum of a loss over some rows.</summary>
    /// <param name="loss">The loss.</param>
    /// <param name="quantile">The level of the quantile loss.</param>
    /// <param name="scores">The scores, which are overwritten.</param>
    /// <param name="targets">The standardised labels, or +1 and -1 for a classifier.</param>
    /// <param name="weights">The rows' weights.</param>
    public static double Sum(
        LinearLoss loss,
        double quantile,
        Span<double> scores,
        ReadOnlySpan<double> targets,
        ReadOnlySpan<double> weights
    )
    {
        if (loss == LinearLoss.Logistic)
        {
            // log(1 + exp(-m)) = (|m| - m) / 2 + log(1 + exp(-|m|)), which cannot overflow.
            TensorPrimitives.Multiply(scores, targets, scores);
            double signed = TensorPrimitives.Dot<double>(scores, weights);
            TensorPrimitives.CopySign(scores, -1, scores);
            double linear = -(TensorPrimitives.Dot<double>(scores, weights) + signed) / 2;
            TensorPrimitives.Exp(scores, scores);
            TensorPrimitives.Add(scores, 1, scores);
            TensorPrimitives.Log(scores, scores);
            return linear + TensorPrimitives.Dot<double>(scores, weights);
        }

        TensorPrimitives.Subtract(targets, scores, scores);
        double tilt =
            loss == LinearLoss.Quantile ? (quantile - 0.5) * TensorPrimitives.Dot<double>(scores, weights) : 0;
        if (loss == LinearLoss.Squared)
            TensorPrimitives.Multiply(scores, scores, scores);
        else
            TensorPrimitives.Abs(scores, scores);
        return TensorPrimitives.Dot<double>(scores, weights) * (loss == LinearLoss.Quantile ? 0.5 : 1) + tilt;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddColumn(ReadOnlySpan<float> column, double weight, Span<double> scores)
    {
        int i = 0;
        int half = Vector<double>.Count;
        for (; i + 2 * half <= column.Length; i += 2 * half)
        {
            Vector.Widen(new Vector<float>(column[i..]), out Vector<double> low, out Vector<double> high);
            (new Vector<double>(scores[i..]) + low * weight).CopyTo(scores[i..]);
            (new Vector<double>(scores[(i + half)..]) + high * weight).CopyTo(scores[(i + half)..]);
        }

        for (; i < column.Length; i++)
            scores[i] += column[i] * weight;
    }
}
