using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>Chooses points a batch at a time, in the coordinates of <see cref="Domain.Searched"/>.</summary>
internal abstract class Strategy
{
    /// <summary>Where the search has settled, if the objective is noisy and the lowest value would be the luckiest; otherwise null.</summary>
    public abstract (double[] Point, double Value)? Settled { get; }

    /// <summary>The first batch, given any evaluations that were made before.</summary>
    public abstract double[][] Begin(Observation[] earlier);

    /// <summary>The next batch. An empty one ends the search.</summary>
    /// <param name="batch">The last batch, with NaN for each value that was not finite.</param>
    /// <param name="spares">Evaluations that it did not ask for, made since the batch before.</param>
    public abstract double[][] Continue(Observation[] batch, Observation[] spares);

    /// <summary>Writes all that a checkpoint needs to resume exactly.</summary>
    public abstract void Write(ModelWriter writer);
}
