namespace KnnGradient.Optimization.Search;

/// <summary>Chooses points a batch at a time. All its state goes through <see cref="Transfer"/>, so a checkpoint resumes exactly.</summary>
internal abstract class Strategy
{
    /// <summary>Where the search has settled, if the objective is noisy and the lowest value would be the luckiest; otherwise null.</summary>
    public abstract (double[] Point, double Value)? Settled { get; }

    public static Strategy Create(Method method, Domain domain, PaperDescentOptions paper) =>
        method == Method.Paper ? new PaperDescent(domain, paper) : new QuasiNewtonSearch(domain);

    /// <summary>The first batch, which begins with the start.</summary>
    public abstract double[][] Begin(int seed, int budget);

    /// <summary>The next batch, given the last and its values, NaN where not finite. An empty batch ends the search.</summary>
    public abstract double[][] Continue(double[][] points, double[] values);

    public abstract void Transfer(Archive archive);

    /// <summary>Whether a batch read from a checkpoint has the size that this state expects.</summary>
    public abstract bool Accepts(double[][] batch);
}
