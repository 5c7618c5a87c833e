using KnnGradient.Forests.Trees;
using KnnGradient.Gradients;

namespace KnnGradient.Forests.Training;

/// <summary>A tree as it enters the model.</summary>
/// <param name="Tree">The tree.</param>
/// <param name="Fold">The fold whose columns it splits on.</param>
/// <param name="Factor">The factor on its leaves.</param>
/// <param name="SmallestSplit">Nodes with fewer rows than this become leaves.</param>
/// <param name="Corrections">A linear correction per node, or null.</param>
internal sealed record MemberTree(
    GrownTree Tree,
    Fold Fold,
    double Factor,
    int SmallestSplit = 0,
    LeafCorrection[]? Corrections = null
);

/// <summary>A candidate for the blend: averaged trees, boosted trees or the local model.</summary>
/// <param name="Description">What the model will say of it.</param>
/// <param name="HeldOut">Its prediction at each validation row, made without that row; NaN where there is none.</param>
internal sealed record Member(string Description, double[] HeldOut)
{
    public MemberTree[] Trees { get; init; } = [];

    public bool IsBoosted { get; init; }

    /// <summary>Fits the local model to all the rows, and says how much each feature matters to it. It runs only if the blend keeps this member.</summary>
    public Func<(GradientModel Model, double[] Importances)>? FitLocal { get; init; }

    public double Weight { get; init; }
}
