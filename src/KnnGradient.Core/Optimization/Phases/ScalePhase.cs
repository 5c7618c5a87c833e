using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>
/// Measures each active variable's scale by moving it to either side. A scale is widened if the move changes next to
/// nothing, and narrowed if it changes the value beyond all proportion.
/// </summary>
internal sealed class ScalePhase(SearchState state) : Phase(state)
{
    // A variable is moved by this share of its scale.
    private const double Reach = 0.1;

    // With more, the probes cost too much. The survey still corrects a scale that matters.
    private const int MostVariables = 64;

    // Enough for scales that are wrong by twenty orders of magnitude.
    private const int MostRounds = 7;

    private const double Faint = 1e-5; // A change below this share of the largest is next to nothing.
    private const double Overwhelming = 30; // A change of this many times the value is out of proportion.

    // Under noise, a change must be this many deviations to be seen.
    private const double NoiseMultiple = 4;

    // In one round a scale changes by at most this factor.
    private const double LargestFactor = 1e3;

    public override IEnumerable<Batch> Run()
    {
        State = State.With(SearchFlags.ScalesKnown);
        Outcome = State.NoiseRegime == NoiseRegime.Noisy ? Outcome.Noisy : Outcome.Done;
        if (State.Active.Length > MostVariables)
            yield break;

        double[] guessed = Domain.Scales;
        Variable[] variables = Array.ConvertAll(State.Active, j => new Variable(j, guessed[j]));
        Variable[] unsettled = variables;
        for (int round = 0; round < MostRounds && unsettled.Length > 0; round++)
        {
            var probes = new Batch([
                .. unsettled.SelectMany(variable =>
                    new[] { 1, -1 }.Select(side =>
                        Domain.Step(
                            State.Centre,
                            variable.Index,
                            side * Reach * variable.Scale / guessed[variable.Index]
                        )
                    )
                ),
            ]);
            yield return probes;
            foreach ((Variable probed, double[] pair) in unsettled.Zip(probes.Values.Chunk(2)))
                probed.Observe(pair[0] - State.Value, pair[1] - State.Value);
            double largest = variables.Max(variable => variable.Change);
            unsettled = [.. unsettled.Where(variable => Rescale(variable, largest))];
        }

        // A variable that never showed a change may not matter at all.
        foreach (Variable idle in unsettled.Where(variable => variable.Change <= NoiseMultiple * State.Resolution))
            idle.Scale = Math.Max(guessed[idle.Index], Math.Min(1, idle.Scale));

        double[] scales = [.. guessed];
        Array.ForEach(variables, variable => scales[variable.Index] = variable.Scale);
        State = State with { Domain = Domain with { Scales = scales } };

        // The noise was measured along a line that now proves far too long or short.
        if (
            variables.Any(variable =>
                Math.Abs(Math.Log(variable.Scale / guessed[variable.Index])) > Math.Log(LargestFactor)
            )
            && State.NoiseRegime != NoiseRegime.Noisy
        )
            (State, Outcome) = (
                State with
                {
                    SearchFlags = State.SearchFlags & ~SearchFlags.NoiseMeasured,
                },
                Outcome.NeedsNoise
            );
    }

    // Returns whether the new scale has to be tried.
    private bool Rescale(Variable variable, double largestChange)
    {
        double size = State.Value != 0 ? Math.Abs(State.Value) : double.PositiveInfinity;
        double visible = NoiseMultiple * State.Resolution;
        double range = (Domain.Upper[variable.Index] - Domain.Lower[variable.Index]) / 2;
        double usual = Math.Max(Math.Min(largestChange, size), Faint * Math.Abs(State.Value));
        double wanted = variable.Scale;
        if (variable.Rise > Overwhelming * size)
            wanted *= Math.Max(1 / LargestFactor, Math.Sqrt(size / variable.Rise));
        else if (State.NoiseRegime == NoiseRegime.Noisy)
            wanted = variable.Change < visible ? Math.Max(variable.Scale, 1) : variable.Scale;
        else if (variable.Change <= visible)
            wanted = Math.Max(1, LargestFactor * variable.Scale);
        else if (variable.Change < Faint * usual)
            wanted *= Math.Min(LargestFactor, Math.Sqrt(usual / variable.Change));
        return variable.Try(Math.Min(wanted, Math.Max(range, variable.Scale)));
    }

    private sealed class Variable(int index, double scale)
    {
        // The scales that have proved too small and too large.
        private double _low;
        private double _high = double.PositiveInfinity;

        public int Index => index;

        public double Scale { get; set; } = scale;

        /// <summary>The larger of the two changes in the value.</summary>
        public double Change { get; private set; }

        /// <summary>Their mean, which is the curvature's part; 0 if one is missing.</summary>
        public double Rise { get; private set; }

        public void Observe(double up, double down)
        {
            Change = double.MaxNumber(0, double.MaxNumber(Math.Abs(up), Math.Abs(down)));
            Rise = double.IsNaN(up) && double.IsNaN(down) ? double.MaxValue : double.MaxNumber(0, up / 2 + down / 2);
        }

        /// <summary>Moves to a scale, or halfway to one that has already failed. Returns false if that is hardly a change.</summary>
        public bool Try(double wanted)
        {
            // A smaller factor is not worth two more evaluations.
            const double SmallestChange = 2;
            if (wanted == Scale)
                return false;

            (_low, _high) = wanted > Scale ? (Scale, _high) : (_low, Scale);
            wanted = wanted > _low && wanted < _high ? wanted : Math.Sqrt(_low * _high);
            if (!(Math.Abs(Math.Log(wanted / Scale)) > Math.Log(SmallestChange) && double.IsNormal(wanted)))
                return false;
            Scale = wanted;
            return true;
        }
    }
}
