namespace KnnGradient.Gradients;

/// <summary>Which results a caller will read. The others are not computed.</summary>
[Flags]
internal enum Wanted
{
    None = 0,
    Value = 1,
    Gradient = 2,
    Radius = 4,

    /// <summary>Refine the slopes of few-valued and heaped features by contrasts, at the price of more searches.</summary>
    Contrasts = 8,

    /// <summary>The variance of each slope. It needs <see cref="Gradient"/> too.</summary>
    Variance = 16,
    Slopes = Gradient | Contrasts,
    All = Value | Slopes | Radius,
}

internal static class WantedExtensions
{
    public static bool HasAny(this Wanted wanted, Wanted any) => (wanted & any) != 0;
}
