using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// The default search under constraints. In each round a <see cref="PhasedSearch"/> minimises an augmented
/// <see cref="Lagrangian"/>. The multipliers are then updated, and the penalty grows unless the constraints came
/// much nearer to holding (Andreani, Birgin, Martínez and Schuverdt, 2007).
/// </summary>
internal sealed class LagrangianSearch(Domain domain, PhasedSearch search, int constraintCount) : Strategy
{
    // In the outputs' units. The minimum is approached from outside, so each constraint is tightened by this.
    private const double Margin = 1e-6;

    private const double FirstPenalty = 1; // It starts soft, since wide probes cannot follow a sharp bend.
    private const double PenaltyGrowth = 5;
    private const double LargestPenalty = 1e12; // Beyond this, rounding hides the value.
    private const double GoodProgress = 0.5; // The share of the miss that a round may leave.
    private const double NoisyMiss = 0.3; // Under noise, a miss below this may be chance, which no penalty would mend.

    // A round pays for this many gradients, and this share of all the evaluations before it, so that a hard problem gets ever longer ones.
    private const int GradientsPerRound = 12;
    private const double RoundShare = 0.1;

    // Bounds the evaluations that are kept among whole numbers, so that no round pays for them again.
    private const int MostKeptCells = 4_000_000;

    private readonly bool _hasIntegers = domain.Free.Any(domain.IsInteger);
    private PhasedSearch _search = search;
    private Lagrangian _lagrangian = new(new double[constraintCount], FirstPenalty);
    private double[] _units = Lagrangian.UnitsOf([], constraintCount);
    private List<Observation> _kept = [];
    private double _lastMiss = double.PositiveInfinity;
    private int _evaluations;
    private int _roundStart;

    /// <summary>Its value includes the constraints' term.</summary>
    public override (double[] Point, double Value)? Settled => _search.Settled;

    // Under noise the lowest merit would be the luckiest.
    private Observation Centre =>
        Settled is var (point, _)
            ? _kept.MinBy(seen =>
                seen.IsComplete ? Steps.Length(domain.Between(point, seen.Point)) : double.PositiveInfinity
            )
            : _kept.MinBy(Merit);

    public override double[][] Begin(Observation[] earlier)
    {
        // The first evaluations lie far apart. Later ones crowd together, and would give tiny units.
        _units = Lagrangian.UnitsOf(earlier.Take(2 * domain.Free.Length + 1), constraintCount);
        Keep(earlier);
        return GoOn(_search.Begin(Merits(_kept)));
    }

    public override double[][] Continue(Observation[] batch, Observation[] spares)
    {
        _evaluations += batch.Length;
        Keep([.. batch, .. spares]);
        return GoOn(_search.Continue(Merits(batch), Merits(spares)));
    }

    public override void Write(ModelWriter writer) => _search.Write(writer);

    /// <summary>Layout: the units, the multipliers, the penalty, the last miss, the evaluations so far and before this round, the kept evaluations.</summary>
    public void WriteRounds(ModelWriter writer)
    {
        writer.WriteArray<double>(_units);
        writer.WriteArray<double>(_lagrangian.Multipliers);
        writer.Write(_lagrangian.Penalty);
        writer.Write(_lastMiss);
        writer.Write(_evaluations);
        writer.Write(_roundStart);
        Observation.WriteAll(writer, _kept);
    }

    public void ReadRounds(ModelReader reader)
    {
        _units = reader.ReadFiniteArray<double>(constraintCount + 1);
        _lagrangian = new Lagrangian(reader.ReadArray<double>(constraintCount), reader.Read<double>());
        _lastMiss = reader.Read<double>();
        _evaluations = reader.ReadInt32(0, int.MaxValue);
        _roundStart = reader.ReadInt32(0, _evaluations);
        _kept = [.. Observation.ReadAll(reader, domain.Count, constraintCount)];
        ModelReader.Check(
            _lagrangian.Penalty >= FirstPenalty && _kept.All(seen => domain.Contains(seen.Point)),
            "the constrained search"
        );
    }

    // Takes the round's next batch, which is empty if its search has ended, and begins other rounds as they are due.
    private double[][] GoOn(double[][] batch)
    {
        double length = GradientsPerRound * (domain.Free.Length + 1) + RoundShare * _roundStart;
        while (
            (batch.Length == 0 || _evaluations - _roundStart >= length)
            && _kept.Count > 0
            && Centre is { IsComplete: true } centre
        )
        {
            double[] excesses = Excesses(centre);
            double miss = _lagrangian.Miss(excesses);
            if (miss <= Margin || !(_lagrangian.Penalty < LargestPenalty))
                break;

            bool isNoisy = Settled is not null && batch.Length > 0;
            bool hasProgressed = miss <= GoodProgress * _lastMiss || (isNoisy && miss < NoisyMiss);
            _lagrangian = _lagrangian.After(excesses) with
            {
                Penalty = (hasProgressed ? 1 : PenaltyGrowth) * _lagrangian.Penalty,
            };
            _lastMiss = miss;
            _roundStart = _evaluations;

            // A noisy search reads its centre again at every step, so it can go on, and keep what it has averaged.
            if (isNoisy)
                break;
            _search = _search.Anew(domain);
            batch = _search.Begin(Merits(_kept));
        }

        return batch;
    }

    // A round begins at the last one's centre or at the best evaluation, whichever its own merit prefers.
    private void Keep(Observation[] evaluated)
    {
        _kept.AddRange(evaluated);
        if (_kept.Count > 2 && (!_hasIntegers || (long)_kept.Count * domain.Count > MostKeptCells))
            _kept = [.. new[] { Centre, _kept.MinBy(seen => seen.Rank) }.Distinct()];
    }

    private double[] Excesses(Observation seen) =>
        [.. seen.Constraints.Select((level, i) => level / _units[i + 1] + Margin)];

    private double Merit(Observation seen) =>
        seen.IsComplete ? seen.Value + _units[0] * _lagrangian.Term(Excesses(seen)) : double.PositiveInfinity;

    private Observation[] Merits(IEnumerable<Observation> evaluated) =>
        [
            .. evaluated.Select(seen => new Observation(
                seen.Point,
                double.IsFinite(Merit(seen)) ? Merit(seen) : double.NaN,
                []
            )),
        ];
}
