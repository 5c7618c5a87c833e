using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>The variables' bounds and scales. Steps, radii and gradients are all measured in scales; points are in the user's units.</summary>
internal sealed record Domain(double[] Start, double[] Lower, double[] Upper, double[] Scales)
{
    public int Count => Start.Length;

    /// <summary>The variables that have room to move.</summary>
    public int[] Free => [.. Enumerable.Range(0, Count).Where(j => Lower[j] < Upper[j])];

    public static Domain Create(ReadOnlySpan<double> start, ZerothOrderOptions options)
    {
        int count = start.Length;
        FitOptions.Require(
            count > 0 && count <= Limits.MaximumFeatures,
            "start.Length",
            count,
            $"from 1 to {Limits.MaximumFeatures}"
        );
        double[] lower = Copy(options.LowerBounds, count, nameof(options.LowerBounds), double.NegativeInfinity);
        double[] upper = Copy(options.UpperBounds, count, nameof(options.UpperBounds), double.PositiveInfinity);
        double[] scales = Copy(options.Scales, count, nameof(options.Scales), 1),
            point = start.ToArray();
        for (int j = 0; j < count; j++)
        {
            FitOptions.Require(double.IsFinite(point[j]), $"start[{j}]", point[j], "finite");
            FitOptions.Require(
                lower[j] <= upper[j] && lower[j] < double.PositiveInfinity && upper[j] > double.NegativeInfinity,
                $"LowerBounds[{j}]",
                lower[j],
                "a number no greater than its upper bound"
            );
            FitOptions.Require(
                scales[j] is > 0 and < double.PositiveInfinity,
                $"Scales[{j}]",
                scales[j],
                "positive and finite"
            );
            (lower[j], upper[j]) = (Math.Max(lower[j], double.MinValue), Math.Min(upper[j], double.MaxValue));
            point[j] = Math.Clamp(point[j], lower[j], upper[j]);
        }

        return new Domain(
            point,
            lower,
            upper,
            options.Scales is null && options.Method == Method.Auto ? GuessScales(point, lower, upper) : scales
        );
    }

    public static Domain Read(ModelReader reader)
    {
        double[] start = reader.ReadFiniteArray<double>();
        var domain = new Domain(
            start,
            reader.ReadFiniteArray<double>(start.Length),
            reader.ReadFiniteArray<double>(start.Length),
            reader.ReadFiniteArray<double>(start.Length)
        );
        ModelReader.Check(
            start.Length > 0
                && start.Length <= Limits.MaximumFeatures
                && domain.Contains(start)
                && domain.Scales.All(scale => scale > 0),
            "the domain"
        );
        return domain;
    }

    public void Write(ModelWriter writer)
    {
        foreach (double[] values in new[] { Start, Lower, Upper, Scales })
            writer.WriteArray<double>(values);
    }

    public bool Contains(double[] point) =>
        point.Index().All(x => x.Item >= Lower[x.Index] && x.Item <= Upper[x.Index]);

    /// <summary>A variable's value after a step, kept within its bounds.</summary>
    public double Step(double value, int j, double step) =>
        value + step * Scales[j] is var moved && double.IsNaN(moved) ? value : Math.Clamp(moved, Lower[j], Upper[j]);

    /// <summary>The point after a multiple of a step in every variable.</summary>
    public double[] Step(double[] point, double[] direction, double length = 1)
    {
        var moved = new double[Count];
        for (int j = 0; j < moved.Length; j++)
            moved[j] = Step(point[j], j, length * direction[j]);
        return moved;
    }

    /// <summary>The step from one point to another.</summary>
    public double[] Between(double[] from, double[] to)
    {
        var step = new double[Count];
        for (int j = 0; j < step.Length; j++)
            step[j] = (to[j] - from[j]) / Scales[j];
        return step;
    }

    /// <summary>How far a variable can go in a direction before it meets a bound.</summary>
    public double Room(double value, int j, double direction) =>
        (direction > 0 ? Upper[j] - value : value - Lower[j]) / Scales[j];

    // One scale for all, so that a start which happens to be small in some variable does not stretch the problem.
    // A box, or a start that is orders of magnitude away from the others, says that the variable is in other units.
    private static double[] GuessScales(double[] start, double[] lower, double[] upper)
    {
        double[] sizes = [.. start.Select(Math.Abs).Where(size => size > 0).DefaultIfEmpty(1).Order()];
        double common = sizes[sizes.Length / 2];
        return
        [
            .. start.Select(
                (value, j) =>
                {
                    double size = Math.Abs(value),
                        own = size > 30 * common || (size > 0 && size < common / 1000) ? size : common,
                        width = upper[j] - lower[j];
                    return width > 0 && width < 1e4 * own ? width / 4 : own;
                }
            ),
        ];
    }

    private static double[] Copy(double[]? values, int count, string name, double fallback) =>
        values is null ? [.. Enumerable.Repeat(fallback, count)]
        : values.Length == count ? [.. values]
        : throw new ArgumentException(
            $"{name} has {values.Length} values for {count} variables. Pass one per variable, or null.",
            name
        );
}
