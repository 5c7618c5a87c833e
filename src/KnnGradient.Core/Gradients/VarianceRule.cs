namespace KnnGradient.Gradients;

/// <summary>How a blend's variance follows from its members' standard errors and their disagreement. Stored in files.</summary>
internal enum VarianceRule : byte
{
    /// <summary>As before format version 4: the errors are taken as independent, and disagreement counts twice.</summary>
    Independent,

    /// <summary>The members were fitted to the same noise, so their errors add as their slopes do. Disagreement is added to that.</summary>
    Shared,

    /// <summary>
    /// Disagreement that noise explains is what averaging removes (Krogh and Vedelsby, 1995), so it is taken off. More than that
    /// is bias. This needs the members' errors to be right, as they are under a Gaussian likelihood.
    /// </summary>
    Averaged,
}
