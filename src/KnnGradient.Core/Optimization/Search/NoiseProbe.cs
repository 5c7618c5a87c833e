namespace KnnGradient.Optimization.Search;

/// <summary>
/// Measures the error in the objective's values from a few points along a very short line. Their third differences
/// cancel any smooth trend and leave the noise, whether it comes from chance or from rounding.
/// </summary>
internal static class NoiseProbe
{
    public const int Size = 7;

    private const double Spacing = 1e-7;

    public static double[][] Points(SearchState state)
    {
        Domain domain = state.Domain;
        double[] direction =
        [
            .. state.Centre.Select(
                (value, j) =>
                {
                    double step =
                        state.Sign()
                        * (0.5 + state.Random.NextDouble())
                        * Spacing
                        * Math.Max(1, 1e-3 * Math.Abs(value) / domain.Scales[j]);
                    return domain.Room(value, j, step) < Size * Math.Abs(step) ? -step : step;
                }
            ),
        ];
        return [.. Enumerable.Range(0, Size).Select(i => domain.Step(state.Centre, direction, i))];
    }

    /// <summary>The noise's standard deviation; 0 if the values do not change.</summary>
    public static double Measure(double[] values)
    {
        double[] finite = [.. values.Where(double.IsFinite)];
        if (finite.Length < values.Length)
        {
            // Gaps spoil the differences. Values that do not move steadily one way are then the only sign of noise.
            double[] changes = [.. finite.Zip(finite.Skip(1), (before, after) => after - before)];
            return changes.Any(change => change > 0) && changes.Any(change => change < 0)
                ? changes.Average(Math.Abs)
                : 0;
        }

        // A third difference of independent errors has 20 times their variance, and a mean size of 0.8 of its deviation.
        return Enumerable
                .Range(0, values.Length - 3)
                .Average(i => Math.Abs(values[i + 3] - values[i] - 3 * (values[i + 2] - values[i + 1])))
            / (0.8 * Math.Sqrt(20));
    }
}
