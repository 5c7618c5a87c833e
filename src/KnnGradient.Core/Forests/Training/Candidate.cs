using KnnGradient.Forests.Scoring;

namespace KnnGradient.Forests.Training;

/// <summary>A candidate for the blend.</summary>
/// <param name="Description">What the model will say of it.</param>
/// <param name="HeldOut">Its linked outputs at each validation row, made without that row's group; NaN where there are none.</param>
/// <param name="Finish">Builds what will score. It runs only if the blend keeps this candidate.</param>
internal sealed record Candidate(string Description, double[] HeldOut, Func<Finished> Finish)
{
    public double Weight { get; init; }

    /// <summary>How far ahead it starts in the blend, in twice the log-likelihood of the held-out rows.</summary>
    public double HeadStart { get; init; }
}

/// <summary>A candidate in its final form.</summary>
/// <param name="Members">One member, or several that share its weight equally.</param>
/// <param name="Importances">How much each feature matters to it, in any common unit.</param>
internal sealed record Finished(Member[] Members, double[] Importances);

/// <summary>A kind of tree model that is trained a fold at a time, so that it can be dropped after the first.</summary>
internal interface ITreeTrial
{
    /// <summary>Trains on one fold. Different folds may be trained at the same time.</summary>
    /// <param name="fold">Its position.</param>
    /// <param name="lossToBeat">The least mean loss so far on the fold's rows, or infinity.</param>
    /// <param name="workers">The threads.</param>
    void Train(int fold, double lossToBeat, Workers workers);

    /// <summary>The candidate that the folds trained so far make.</summary>
    Candidate Conclude();
}
