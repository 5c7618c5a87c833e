using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>Points that a phase wants evaluated. When the phase goes on, they have their values, NaN where not finite.</summary>
internal sealed class Batch(params double[][] points)
{
    public double[][] Points => points;

    /// <summary>Whether the points are to be evaluated even if their values are known.</summary>
    public bool IsRepeat { get; init; }

    public double[] Values { get; set; } = [];

    /// <summary>The point with the least value, which is NaN if none is finite.</summary>
    public (double[] Point, double Value) Lowest =>
        Points.Zip(Values).MinBy(pair => double.IsNaN(pair.Second) ? double.PositiveInfinity : pair.Second);
}

/// <summary>One step of the default search. It yields the batches that it wants, and leaves a new state and an outcome.</summary>
internal abstract class Phase(SearchState state)
{
    public SearchState State { get; protected set; } = state;

    public Outcome Outcome { get; protected set; }

    protected SeededRandom Random { get; } = new(0) { State = state.RandomState };

    protected Domain Domain => State.Domain;

    /// <summary>Whether probes come in opposite pairs, as they do on all but smooth noise regime.</summary>
    protected bool IsPaired => State.NoiseRegime != NoiseRegime.Smooth;

    protected Descent Descent
    {
        get => State.Descent;
        set => State = State with { Descent = value };
    }

    public abstract IEnumerable<Batch> Run();

    /// <summary>The state for the next phase.</summary>
    public SearchState Finish() => State with { RandomState = Random.State };

    protected double RandomSign() => Random.Next(2) * 2 - 1;

    /// <summary>A point around another, with each variable that many scales away on average.</summary>
    protected double[] RandomPoint(double[] around, double radius) =>
        Domain.Step(around, Array.ConvertAll(around, _ => Random.NextGaussian()), radius);

    /// <summary>
    /// Evaluates again those points of a batch whose values lie more than <paramref name="limit"/> from the centre's, and
    /// keeps the nearer reading of each. If most do, the centre's own reading is the suspect, and is repeated first.
    /// </summary>
    protected IEnumerable<Batch> RepeatOutlyingReadings(Batch batch, double limit)
    {
        double Change(double value) => Math.Abs(value - State.Value);
        if (2 * batch.Values.Count(value => Change(value) > limit) > batch.Values.Length)
        {
            var centre = new Batch(State.Centre);
            yield return centre;
            double usual = Quantiles.LowerMedian(batch.Values);
            if (Math.Abs(centre.Values[0] - usual) < Change(usual) / 2)
                State = State.With(SearchFlags.Outliers) with { Value = centre.Values[0] };
            else if (!State.Has(SearchFlags.Outliers) && batch.Values.Length > 2)
                yield break;
        }

        int[] suspects = [.. Enumerable.Range(0, batch.Values.Length).Where(i => Change(batch.Values[i]) > limit)];
        if (suspects.Length == 0)
            yield break;

        var repeats = new Batch(Array.ConvertAll(suspects, i => batch.Points[i]));
        yield return repeats;
        foreach ((int i, double repeat) in suspects.Zip(repeats.Values))
        {
            if (Change(repeat) < Change(batch.Values[i]) / 2)
                (batch.Values[i], State) = (repeat, State.With(SearchFlags.Outliers));
        }
    }

    /// <summary>Moves to a lower point. Once outliers have been seen, it is evaluated again first, and the higher reading counts.</summary>
    protected IEnumerable<Batch> MoveIfLower(double[] point, double value)
    {
        if (value < State.Value && State.Has(SearchFlags.Outliers))
        {
            var repeat = new Batch(point);
            yield return repeat;
            value = double.MaxNumber(value, repeat.Values[0]);
        }

        if (value < State.Value)
            State = State.MovedTo(point, value);
    }
}
