using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>Reads the default search of format versions 1 and 2, of which only the place that it had reached still has a meaning.</summary>
internal static class Version1Search
{
    // Its layout began: the random state, the centre and its value, the noise, the radius, the noise regime.
    public static PhasedSearch Read(ModelReader reader, Domain domain, EvaluationLog log, int budget)
    {
        ulong randomState = reader.Read<ulong>();
        double[] centre = reader.ReadArray<double>(domain.Count);
        double value = reader.Read<double>();
        (double noise, _, NoiseRegime regime) = (
            reader.Read<double>(),
            reader.Read<double>(),
            reader.ReadEnum<NoiseRegime>()
        );
        reader.SkipRest();
        ModelReader.Check(domain.Contains(centre), "the search");

        if (regime != NoiseRegime.Noisy)
            (centre, value, _) = log.Best ?? new Observation(domain.Start, double.NaN, []);
        SearchState state = SearchState.AtStart(domain, new ZerothOrderOptions(), budget) with
        {
            RandomState = randomState,
            Centre = centre,
            Value = value,
            Noise = noise,
            NoiseRegime = regime,
        };
        return new PhasedSearch(state) { AwaitsOtherBatch = true };
    }
}
