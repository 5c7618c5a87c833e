namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>
/// Whether rows that are next to each other along one feature have like residuals, as in Chatterjee (2021). Like sizes count too:
/// a feature that acts only together with another changes the residuals' spread.
/// </summary>
/// <param name="Score">The clearest likeness, in standard errors.</param>
/// <param name="Window">How many rows on each side showed the residuals' own likeness best.</param>
internal readonly record struct OrderTest(double Score, int Window)
{
    // One neighbour shows the finest detail, and more show a fainter one.
    private static readonly int[] Windows = [1, 4, 16];

    // A wider window is taken only if it is this much clearer, since a strong detail is about as clear in all.
    private const double WiderMargin = 1.3;

    /// <param name="column">The feature's values, in random order. They are sorted in place.</param>
    /// <param name="residuals">A residual for each.</param>
    /// <param name="groups">A group for each. Rows of one group may share their noise, so they are not compared.</param>
    public static OrderTest Run(float[] column, float[] residuals, int[] groups)
    {
        int[] order = [.. Enumerable.Range(0, column.Length)];
        Array.Sort(column, order);
        float[] sorted = Array.ConvertAll(order, i => residuals[i]);
        int[] sortedGroups = Array.ConvertAll(order, i => groups[i]);

        var best = new OrderTest(0, Windows[0]);
        foreach (int window in Windows)
        {
            double score = Likeness(sorted, sortedGroups, window);
            if (score > WiderMargin * best.Score)
                best = new OrderTest(score, window);
        }

        float meanSize = sorted.Average(Math.Abs);
        float[] sizes = Array.ConvertAll(sorted, residual => Math.Abs(residual) - meanSize);
        return best with { Score = Math.Max(best.Score, Likeness(sizes, sortedGroups, Windows[1])) };
    }

    // Under independence each product has mean 0 given the earlier ones, so their squares give the variance of their sum.
    private static double Likeness(float[] values, int[] groups, int window)
    {
        double sum = 0;
        double squares = 0;
        for (int i = window; i < values.Length; i++)
        {
            float before = 0;
            for (int other = i - window; other < i; other++)
                before += groups[other] == groups[i] ? 0 : values[other];
            double product = (double)values[i] * before;
            sum += product;
            squares += product * product;
        }
        return squares > 0 ? sum / Math.Sqrt(squares) : 0;
    }
}
