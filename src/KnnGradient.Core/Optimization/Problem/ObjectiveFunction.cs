namespace KnnGradient.Optimization;

/// <summary>A function to minimise. It may be noisy, and may return NaN where it is undefined.</summary>
/// <param name="point">A value per variable.</param>
public delegate double ObjectiveFunction(ReadOnlySpan<double> point);

/// <summary>A function to minimise, which measures some constraints in the same evaluation.</summary>
/// <param name="point">A value per variable.</param>
/// <param name="constraints">To be filled with a number per constraint, which holds at 0 or below. One that is left as NaN fails the evaluation.</param>
public delegate double ConstrainedObjectiveFunction(ReadOnlySpan<double> point, Span<double> constraints);
