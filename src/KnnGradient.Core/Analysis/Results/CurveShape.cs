namespace KnnGradient.Analysis;

/// <summary>What stands out in an effect curve.</summary>
public enum CurveShapeKind
{
    /// <summary>Nothing that the rows show clearly.</summary>
    None,

    /// <summary>It rises to one highest point, and then falls.</summary>
    Peak,

    /// <summary>It falls to one lowest point, and then rises.</summary>
    Trough,

    /// <summary>Most of its change comes in one short stretch.</summary>
    Jump,

    /// <summary>It hardly changes beyond some value.</summary>
    LevelsOff,
}

/// <summary>What stands out in an effect curve, and where.</summary>
/// <param name="Kind">What stands out.</param>
/// <param name="At">The column's value there. It is known to about the distance between the curve's points.</param>
public readonly record struct CurveShape(CurveShapeKind Kind, double At);
