using KnnGradient.Neighbors;

namespace KnnGradient.Gradients.Local;

/// <summary>
/// Finds the slope of a few-valued coordinate that hardly varies among the neighbours: it looks at the rows around the
/// same point one level up and one level down, and compares what the fit leaves unexplained there.
/// </summary>
internal sealed class LocalContrast(LocalModel model)
{
    private readonly int[] _coordinates =
    [
        .. Enumerable
            .Range(0, model.Width)
            .Where(c => model.Recipe.Levels[c].Length > 1 && model.Recipe.DistanceWeights[c] > 0),
    ];
    private readonly NeighborQuery _moved = new(model.Space);
    private readonly float[] _point = new float[model.Width];

    /// <summary>Corrects <paramref name="slopes"/>, which were fitted to <paramref name="rows"/> and do not include the trend.</summary>
    public void Correct(NeighborQuery query, ReadOnlySpan<int> rows, Span<double> slopes)
    {
        int count = Math.Clamp(rows.Length / 2, 8, 128);
        foreach (int c in _coordinates)
        {
            if (Varies(rows, c))
                continue;
            float[] levels = model.Recipe.Levels[c];
            int found = Array.BinarySearch(levels, model.Space.Row(rows[0])[c]);
            (int below, int above) = found >= 0 ? (found - 1, found + 1) : (~found - 1, ~found);
            Side here = Summarize(
                query.Point,
                rows[..Math.Min(count, rows.Length)],
                slopes,
                c,
                model.Space.Row(rows[0])[c]
            );
            Side low = below >= 0 ? Visit(query, c, levels[below], count, slopes) ?? here : here;
            Side high = above < levels.Length ? Visit(query, c, levels[above], count, slopes) ?? here : here;
            if (high.Level > low.Level)
                slopes[c] += (high.Residual - low.Residual) / ((double)high.Level - low.Level);
        }
    }

    private bool Varies(ReadOnlySpan<int> rows, int c)
    {
        // Only the nearer half counts: a fit gives little weight to rows at its edge.
        float nearest = model.Space.Row(rows[0])[c];
        int needed = Math.Clamp(rows.Length / 20, 2, 32);
        foreach (int row in rows[..(rows.Length / 2)])
        {
            if (model.Space.Row(row)[c] != nearest && --needed == 0)
                return true;
        }

        return false;
    }

    private Side? Visit(NeighborQuery query, int c, float level, int count, ReadOnlySpan<double> slopes)
    {
        query.Point.CopyTo(_point);
        _point[c] = level;
        _moved.StartLike(query, _point, count);
        model.Index.Search(_moved);
        Side side = Summarize(query.Point, _moved.Rows, slopes, c, level);
        return side.Count >= 3 ? side : null;
    }

    private Side Summarize(
        ReadOnlySpan<float> point,
        ReadOnlySpan<int> rows,
        ReadOnlySpan<double> slopes,
        int c,
        float level
    )
    {
        (double sum, double total, int count) = (0, 0, 0);
        foreach (int row in rows)
        {
            ReadOnlySpan<float> other = model.Space.Row(row);
            if (other[c] != level)
                continue;
            double residual = model.Targets[row],
                weight = model.Weights?[row] ?? 1;
            for (int j = 0; j < slopes.Length; j++)
                residual -= slopes[j] * ((double)other[j] - point[j]);
            (sum, total, count) = (sum + weight * residual, total + weight, count + 1);
        }

        return new Side(level, sum / total, count);
    }

    private readonly record struct Side(float Level, double Residual, int Count);
}
