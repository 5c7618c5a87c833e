using System.Diagnostics;
using KnnGradient.Optimization.Phases;
using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// The default search: it runs one <see cref="Phase"/> after another, as <see cref="Transitions"/> says. A phase is a pure
/// function of the state that it began with and the values that it has been told, so those two are the whole checkpoint.
/// </summary>
internal sealed class PhasedSearch(SearchState start) : Strategy
{
    // Among few integer points a search can go on for ever without asking for a new one. This many idle turns end it.
    private const int MostIdleTurns = 5000;

    private readonly List<double[]> _told = [];
    private KnownPoints _known = new(start.Domain);
    private PhaseKind _kind = PhaseKind.Start;
    private SearchState _before = start;
    private Phase? _phase;
    private IEnumerator<Batch>? _batches;

    // The lowest evaluation since the latest restart, whoever asked for it.
    private (double[] Point, double Value) _lowest = (start.Centre, double.PositiveInfinity);

    private bool _hasSpares;

    /// <summary>Whether the batch that is out was asked for by a search that no longer exists. The phase begins when it is back.</summary>
    public bool AwaitsOtherBatch { get; set; }

    public override (double[] Point, double Value)? Settled
    {
        get
        {
            if (IsAveraging)
                return _known.Surest;
            SearchState state = _phase?.State ?? _before;
            bool isNoisy = state.NoiseRegime == NoiseRegime.Noisy || state.Has(SearchFlags.Outliers);
            return !isNoisy || !double.IsFinite(state.Value) ? null
                : state.Earlier?.Value < state.Value ? state.Earlier
                : (state.Centre, state.Value);
        }
    }

    // Without a continuous variable, no phase can measure or average the noise, and the known points do both.
    private bool IsAveraging => _known.IsNoisy && _before.Continuous.Length == 0;

    /// <summary>Reads a search. If it had begun, <see cref="Resume"/> must follow.</summary>
    public static PhasedSearch Read(ModelReader reader, Domain domain)
    {
        var search = new PhasedSearch(SearchState.Read(reader, domain))
        {
            _kind = reader.ReadEnum<PhaseKind>(),
            AwaitsOtherBatch = reader.ReadBoolean(),
            _known = KnownPoints.Read(reader, domain),
        };
        search._told.AddRange(reader.ReadVectors());

        if (reader.Version >= 4)
            (search._lowest, search._hasSpares) = (
                (reader.ReadArray<double>(domain.Count), reader.Read<double>()),
                reader.ReadBoolean()
            );
        ModelReader.Check(domain.Contains(search._lowest.Point), "the lowest point");
        return search;
    }

    /// <summary>
    /// Replays the phase. If it does not come to the batch that is out, its values may belong to other points, and it begins
    /// again. That happens where the phase has changed since the checkpoint, or a processor rounds differently.
    /// </summary>
    /// <param name="isOut">Whether some points are those of the batch that is out.</param>
    /// <param name="isEarlier">Whether the checkpoint is from before the survey and the noisy steps last changed.</param>
    public void Resume(Func<double[][], bool> isOut, bool isEarlier)
    {
        if (_kind == PhaseKind.End || AwaitsOtherBatch)
            return;
        bool hasChanged =
            _kind == PhaseKind.Survey
            || (_kind is PhaseKind.Gradient or PhaseKind.Line && _before.NoiseRegime == NoiseRegime.Noisy);
        if ((isEarlier && hasChanged) || !Replay([.. _told]) || !isOut(_known.Unknown(_batches!.Current)))
            (AwaitsOtherBatch, _phase) = (true, null);
    }

    /// <summary>A search with the same settings that knows nothing yet.</summary>
    public PhasedSearch Anew(Domain domain) =>
        new(
            new SearchState(domain, domain.Start, new Descent(domain.Count))
            {
                RandomState = _before.RandomState,
                ProbeBudget = _before.ProbeBudget,
                SearchFlags = _before.SearchFlags & SearchFlags.Restarts,
            }
        );

    public override double[][] Begin(Observation[] earlier)
    {
        Remember([.. earlier.Select(seen => (seen.Point, seen.Value))]);
        if (_kind == PhaseKind.Start && double.IsFinite(_lowest.Value))
            _before = _before.MovedTo(_lowest.Point, _lowest.Value);
        BeginPhase();
        return NextBatch();
    }

    public override double[][] Continue(Observation[] batch, Observation[] spares)
    {
        if (AwaitsOtherBatch || _kind == PhaseKind.End)
        {
            AwaitsOtherBatch = false;
            return Begin(spares);
        }

        _hasSpares |= spares.Length > 0;
        double[] values = Array.ConvertAll(batch, seen => seen.Value);
        Remember([
            .. _known.Unknown(_batches!.Current).Zip(values),
            .. spares.Select(seen => (seen.Point, seen.Value)),
        ]);
        Tell(_known.IsUsed ? _known.ValuesOf(_batches.Current.Points) : values);
        return NextBatch();
    }

    /// <summary>Layout: the state when the phase began, the phase, whether another batch is awaited, the known points, the values told to the phase, and from version 4 the lowest point, its value and whether there have been spares.</summary>
    public override void Write(ModelWriter writer)
    {
        _before.Write(writer);
        writer.Write(_kind);
        writer.Write(AwaitsOtherBatch);
        _known.Write(writer);
        writer.WriteVectors(_told);
        writer.WriteArray<double>(_lowest.Point);
        writer.Write(_lowest.Value);
        writer.Write(_hasSpares);
    }

    private void Remember((double[] Point, double Value)[] evaluated)
    {
        _known.Add(evaluated);
        foreach ((double[] Point, double Value) seen in evaluated)
            _lowest = seen.Value < _lowest.Value ? seen : _lowest;
    }

    private bool Replay(double[][] told)
    {
        BeginPhase();
        foreach (double[] values in told)
        {
            if (!_batches!.MoveNext() || _batches.Current.Points.Length != values.Length)
                return false;
            Tell(values);
        }

        return _batches!.MoveNext();
    }

    private void BeginPhase()
    {
        _told.Clear();
        _phase = Transitions.Create(_kind, _before);
        _batches = _phase.Run().GetEnumerator();
    }

    private void Tell(double[] values)
    {
        Debug.Assert(values.Length == _batches!.Current.Points.Length, "A phase gets a value per point.");
        _batches.Current.Values = [.. values];
        _told.Add(values);
    }

    // A search goes on from any lower point that a probe or a spare has found. Under noise that may be luck, and only means count.
    private (SearchState, PhaseKind) FromLowest(SearchState state, PhaseKind next)
    {
        if (IsAveraging && next == PhaseKind.Restart)
            return (state.MovedTo(_known.Surest.Point, _known.Surest.Value), PhaseKind.Start);
        if (_kind == PhaseKind.Start && _hasSpares && double.IsFinite(_lowest.Value) && !(state.Value <= _lowest.Value))
            return (state.MovedTo(_lowest.Point, _lowest.Value), next);
        bool isLower =
            _lowest.Value < state.Value - state.VisibleChange
            && state.NoiseRegime != NoiseRegime.Noisy
            && !state.Has(SearchFlags.Outliers)
            && !_known.IsNoisy;
        if (
            !isLower
            || next is not (PhaseKind.Gradient or PhaseKind.Survey or PhaseKind.Restart)
            || (next == PhaseKind.Gradient && !_hasSpares)
        )
            return (state, next);
        state = state.MovedTo(_lowest.Point, _lowest.Value);
        return next == PhaseKind.Gradient ? (state, next) : (state.Afresh(), PhaseKind.Noise);
    }

    private double[][] NextBatch()
    {
        for (int turn = 0; _kind != PhaseKind.End && turn < MostIdleTurns; turn++)
        {
            if (!_batches!.MoveNext())
            {
                if (_kind == PhaseKind.Restart)
                    _lowest.Value = double.PositiveInfinity;
                (_before, _kind) = FromLowest(_phase!.Finish(), Transitions.Next(_kind, _phase.Outcome));
                BeginPhase();
            }
            else if (_known.Unknown(_batches.Current) is { Length: > 0 } wanted)
            {
                return wanted;
            }
            else
            {
                Tell(_known.ValuesOf(_batches.Current.Points));
            }
        }

        _kind = PhaseKind.End;
        return [];
    }
}
