using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>How far a trial has got. Stored in checkpoints.</summary>
internal enum TrialStatus : byte
{
    Waiting,
    Told,
    HandedOut,

    /// <summary>The search has been given its value.</summary>
    Used,
}

/// <summary>The record of evaluations: the open trials, the best so far and a bounded history. The order in which values arrive does not change it.</summary>
internal sealed class EvaluationLog(int width, int historyLength)
{
    // Bounds the memory and the checkpoint with many variables.
    private const int MostHistoryCells = 4_000_000;

    private int _historyLength = Math.Min(historyLength, Math.Max(1, MostHistoryCells / width));
    private Queue<Observation> _history = new();
    private readonly List<(Observation Seen, TrialStatus Status)> _open = [];
    private readonly List<Observation> _earlier = [];
    private int _firstId;
    private int _bestId;

    /// <summary>The id that the next trial will get.</summary>
    public int NextId => _firstId + _open.Count;

    public int Evaluations { get; private set; }

    public int NonFinite { get; private set; }

    public Observation? Best { get; private set; }

    /// <summary>The evaluations that were made elsewhere. They have no ids, and are not counted.</summary>
    public IReadOnlyList<Observation> Earlier => _earlier;

    /// <summary>The trials from the oldest that the search has not used.</summary>
    public IEnumerable<int> OpenIds => Enumerable.Range(_firstId, _open.Count);

    /// <summary>Keeps at least this long a history from now on.</summary>
    public void Keep(int length) =>
        _historyLength = Math.Max(_historyLength, Math.Min(length, MostHistoryCells / width));

    public void Add(IEnumerable<double[]> points) =>
        _open.AddRange(points.Select(point => (new Observation(point, 0, []), TrialStatus.Waiting)));

    public void AddEarlier(Observation seen, bool canBeBest)
    {
        _earlier.Add(seen);
        if (canBeBest)
            Consider(seen, id: -1);
    }

    public TrialStatus StatusOf(int id) =>
        id >= _firstId && id < NextId ? _open[id - _firstId].Status : TrialStatus.Used;

    public bool IsWanted(int id) => StatusOf(id) is TrialStatus.Waiting or TrialStatus.HandedOut;

    public double[] PointOf(int id) => _open[id - _firstId].Seen.Point;

    /// <summary>A copy of a trial for the caller.</summary>
    public Trial HandOut(int id)
    {
        _open[id - _firstId] = (_open[id - _firstId].Seen, TrialStatus.HandedOut);
        return new Trial(id, [.. PointOf(id)]);
    }

    public void Record(int id, double value, double[] constraints)
    {
        var seen = new Observation(PointOf(id), value, constraints);
        _open[id - _firstId] = (seen, TrialStatus.Told);
        Evaluations++;
        NonFinite += seen.IsComplete ? 0 : 1;
        Consider(seen, id);
    }

    /// <summary>A told trial, with NaN for its value if it failed.</summary>
    public Observation Use(int id)
    {
        Observation seen = _open[id - _firstId].Seen;
        _open[id - _firstId] = (seen, TrialStatus.Used);
        return seen.OrFailed();
    }

    /// <summary>Moves the oldest trials into the history, as far as they are used.</summary>
    public void File()
    {
        int count = 0;
        for (; count < _open.Count && _open[count].Status == TrialStatus.Used; count++)
            _history.Enqueue(_open[count].Seen);
        _firstId += count;
        _open.RemoveRange(0, count);
        while (_history.Count > _historyLength)
            _history.Dequeue();
    }

    /// <summary>The latest evaluations, by id.</summary>
    public IEnumerable<(int Id, Observation Seen)> History(int count) =>
        _history
            .Select((seen, i) => (_firstId - _history.Count + i, seen))
            .Concat(OpenIds.Where(id => !IsWanted(id)).Select(id => (id, _open[id - _firstId].Seen)))
            .TakeLast(Math.Min(count, _historyLength));

    /// <summary>
    /// Layout: the first open id, the number of values that were not finite, the open trials' points, values and statuses,
    /// the best point with its value and id, and the history's points and values.
    /// </summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(_firstId);
        writer.Write(NonFinite);
        writer.WriteVectors([.. _open.Select(trial => trial.Seen.Point)]);
        writer.WriteArray<double>([.. _open.Select(trial => trial.Seen.Value)]);
        writer.WriteArray<TrialStatus>([.. _open.Select(trial => trial.Status)]);
        writer.WriteArray<double>(Best?.Point ?? []);
        writer.Write(Best?.Value ?? double.PositiveInfinity);
        writer.Write(_bestId);
        writer.WriteVectors([.. _history.Select(evaluation => evaluation.Point)]);
        writer.WriteArray<double>([.. _history.Select(evaluation => evaluation.Value)]);
    }

    /// <summary>Layout: the constraints of the open trials, of the history and of the best evaluation; then the earlier evaluations.</summary>
    public void WriteConstraints(ModelWriter writer)
    {
        writer.WriteVectors([.. _open.Select(trial => trial.Seen.Constraints)]);
        writer.WriteVectors([.. _history.Select(seen => seen.Constraints)]);
        writer.WriteArray<double>(Best?.Constraints ?? []);
        Observation.WriteAll(writer, _earlier);
    }

    public void ReadConstraints(ModelReader reader, int count)
    {
        double[][] open = reader.ReadVectors();
        double[][] filed = reader.ReadVectors(count);
        ModelReader.Check(
            open.Select(levels => levels.Length).SequenceEqual(OpenIds.Select(id => IsWanted(id) ? 0 : count))
                && filed.Length == _history.Count,
            "the constraints"
        );
        for (int i = 0; i < open.Length; i++)
            _open[i] = (_open[i].Seen with { Constraints = open[i] }, _open[i].Status);
        _history = new(_history.Zip(filed, (seen, levels) => seen with { Constraints = levels }));
        double[] atBest = reader.ReadFiniteArray<double>(Best is null ? 0 : count);
        Best = Best is { } best ? best with { Constraints = atBest } : null;
        _earlier.AddRange(Observation.ReadAll(reader, width, count));
    }

    public static EvaluationLog Read(ModelReader reader, Domain domain, int historyLength)
    {
        // More than a search ever asks for at once. The ids must have room for that many more.
        const int LargestBatch = 1 << 16;
        var log = new EvaluationLog(domain.Count, historyLength)
        {
            _firstId = reader.ReadInt32(0, int.MaxValue),
            NonFinite = reader.ReadInt32(0, int.MaxValue),
        };
        double[][] open = reader.ReadVectors(domain.Count);
        IEnumerable<Observation> Valued(double[][] points) =>
            points.Zip(reader.ReadArray<double>(points.Length), (point, value) => new Observation(point, value, []));
        log._open.AddRange(Valued(open).Zip(reader.ReadArray<TrialStatus>(open.Length)));
        var best = new Observation(reader.ReadOptionalVector(domain.Count), reader.Read<double>(), []);
        log.Best = best.Point.Length > 0 ? best : null;
        log._bestId = reader.Read<int>();
        ModelReader.Check(
            log._firstId < int.MaxValue - LargestBatch - open.Length
                && log._open.All(trial => Enum.IsDefined(trial.Status)),
            "the record of evaluations"
        );
        log.Evaluations = log.NextId - log.OpenIds.Count(log.IsWanted);

        double[][] points = reader.ReadVectors(domain.Count);
        log._history = new(Valued(points));
        ModelReader.Check(open.Concat(points).Append(log.Best?.Point ?? domain.Start).All(domain.Contains), "a point");
        return log;
    }

    private void Consider(Observation seen, int id)
    {
        if (seen.IsComplete && (Best is not { } best || (seen.Rank, id).CompareTo((best.Rank, _bestId)) < 0))
            (Best, _bestId) = (seen, id);
    }
}
