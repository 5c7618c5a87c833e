namespace KnnGradient.Gradients;

/// <summary>What a local fit found at one point, besides the gradient.</summary>
public readonly record struct LocalEstimate
{
    /// <summary>The estimated label. NaN if every training row was left out.</summary>
    public float Value { get; internal init; }

    /// <summary>The distance to the farthest neighbour of the gradient's fit, in the model's weighted and standardised distance. In a blend on large data it may be the mean of that distance at some rows nearby.</summary>
    public float Radius { get; internal init; }

    /// <summary>The number of neighbours in the gradient's fit.</summary>
    public int NumberOfNeighbors { get; internal init; }

    /// <summary>The Lasso penalty of that fit; 0 for a polynomial refit.</summary>
    public double Lambda { get; internal init; }

    /// <summary>Whether the point lies far outside the training rows. The value has then levelled off, and the standard errors are wide.</summary>
    public bool IsFar { get; internal init; }

    /// <summary>False if the solver ran out of iterations before its duality gap closed.</summary>
    public bool Converged { get; internal init; }
}
