using KnnGradient.Numerics;
using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>
/// Finds out whether the noise grows with the value, by measuring it again where the value is much larger. If it does, it
/// will shrink on the way down, and ranks will serve better than averaging.
/// </summary>
internal sealed class NoiseGrowthPhase(SearchState state) : Phase(state)
{
    // Noise that goes with the value is unmistakable at this many times the centre's.
    private const double ValueRatio = 200;

    // Such a value is looked for at this many radii, an evaluation each.
    private const int MostRadii = 6;

    // In a bowl, each radius then gives about nine times the value.
    private const double RadiusGrowth = 3;

    // Enough readings for a median gap.
    private const int LinePoints = 4;

    public override IEnumerable<Batch> Run()
    {
        for (int attempt = 0; attempt < MostRadii && EvolutionPhase.CanModel(State); attempt++)
        {
            var far = new Batch(RandomPoint(State.Centre, Math.Pow(RadiusGrowth, attempt)));
            yield return far;
            double growth = Math.Abs(far.Values[0]) / (Math.Abs(State.Value) + State.Noise);
            if (!(growth > ValueRatio))
                continue;

            var line = new Batch(NoisePhase.Line(State, far.Points[0], LinePoints, Random)[1..]);
            yield return line;
            double[] values = [far.Values[0], .. line.Values];
            double[] gaps = [.. values.Order().Zip(values.Order().Skip(1), (low, high) => high - low)];

            // The middle gap is about 0.6 deviations, and one outlier cannot change it. Noise that goes with the value has
            // grown as much as that has, and other noise not at all, so the line is drawn halfway.
            Outcome =
                Quantiles.LowerMedian(gaps) / 0.6 > Math.Sqrt(growth) * State.Noise
                    ? Outcome.NoiseShrinks
                    : Outcome.Done;
            yield break;
        }
    }
}
