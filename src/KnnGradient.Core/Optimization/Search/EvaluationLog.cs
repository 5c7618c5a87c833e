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

    private readonly int _historyLength = Math.Min(historyLength, Math.Max(1, MostHistoryCells / width));
    private readonly Queue<Evaluation> _history = new();
    private readonly List<(double[] Point, double Value, TrialStatus Status)> _open = [];
    private double[] _bestPoint = [];
    private double _bestValue = double.PositiveInfinity;
    private int _firstId;
    private int _bestId;

    /// <summary>The id that the next trial will get.</summary>
    public int NextId => _firstId + _open.Count;

    public int Evaluations { get; private set; }

    public int NonFinite { get; private set; }

    public (double[] Point, double Value)? Best => _bestPoint.Length > 0 ? (_bestPoint, _bestValue) : null;

    /// <summary>The trials from the oldest that the search has not used.</summary>
    public IEnumerable<int> OpenIds => Enumerable.Range(_firstId, _open.Count);

    public void Add(IEnumerable<double[]> points) =>
        _open.AddRange(points.Select(point => (point, 0.0, TrialStatus.Waiting)));

    public TrialStatus StatusOf(int id) =>
        id >= _firstId && id < NextId ? _open[id - _firstId].Status : TrialStatus.Used;

    public bool IsWanted(int id) => StatusOf(id) is TrialStatus.Waiting or TrialStatus.HandedOut;

    public double[] PointOf(int id) => _open[id - _firstId].Point;

    /// <summary>A copy of a trial for the caller.</summary>
    public Trial HandOut(int id)
    {
        _open[id - _firstId] = (PointOf(id), 0, TrialStatus.HandedOut);
        return new Trial(id, [.. PointOf(id)]);
    }

    public void Record(int id, double value)
    {
        _open[id - _firstId] = (PointOf(id), value, TrialStatus.Told);
        Evaluations++;
        if (!double.IsFinite(value))
            NonFinite++;
        else if (value < _bestValue || (value == _bestValue && id < _bestId))
            (_bestPoint, _bestValue, _bestId) = (PointOf(id), value, id);
    }

    /// <summary>A told trial, with NaN for a value that is not finite.</summary>
    public (double[] Point, double Value) Use(int id)
    {
        (double[] point, double value, _) = _open[id - _firstId];
        _open[id - _firstId] = (point, value, TrialStatus.Used);
        return (point, double.IsFinite(value) ? value : double.NaN);
    }

    /// <summary>Moves the oldest trials into the history, as far as they are used.</summary>
    public void File()
    {
        int count = 0;
        for (; count < _open.Count && _open[count].Status == TrialStatus.Used; count++)
            _history.Enqueue(new Evaluation(_firstId++, _open[count].Point, _open[count].Value));
        _open.RemoveRange(0, count);
        while (_history.Count > _historyLength)
            _history.Dequeue();
    }

    /// <summary>The latest evaluations, by id.</summary>
    public Evaluation[] History(int count) =>
        [
            .. _history
                .Concat(
                    OpenIds
                        .Where(id => !IsWanted(id))
                        .Select(id => new Evaluation(id, PointOf(id), _open[id - _firstId].Value))
                )
                .TakeLast(Math.Min(count, _historyLength)),
        ];

    /// <summary>
    /// Layout: the first open id, the number of values that were not finite, the open trials' points, values and statuses,
    /// the best point with its value and id, and the history's points and values.
    /// </summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(_firstId);
        writer.Write(NonFinite);
        writer.WriteVectors([.. _open.Select(own => own.Point)]);
        writer.WriteArray<double>([.. _open.Select(own => own.Value)]);
        writer.WriteArray<TrialStatus>([.. _open.Select(own => own.Status)]);
        writer.WriteArray<double>(_bestPoint);
        writer.Write(_bestValue);
        writer.Write(_bestId);
        writer.WriteVectors([.. _history.Select(evaluation => evaluation.Point.ToArray())]);
        writer.WriteArray<double>([.. _history.Select(evaluation => evaluation.Value)]);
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
        log._open.AddRange(open.Zip(reader.ReadArray<double>(open.Length), reader.ReadArray<TrialStatus>(open.Length)));
        (log._bestPoint, log._bestValue, log._bestId) = (
            reader.ReadOptionalVector(domain.Count),
            reader.Read<double>(),
            reader.Read<int>()
        );
        ModelReader.Check(
            log._firstId < int.MaxValue - LargestBatch - open.Length
                && log._open.All(own => Enum.IsDefined(own.Status)),
            "the record of evaluations"
        );
        log.Evaluations = log.NextId - log.OpenIds.Count(log.IsWanted);

        double[][] points = reader.ReadVectors(domain.Count);
        double[] values = reader.ReadArray<double>(points.Length);
        ModelReader.Check(open.Concat(points).Append(log.Best?.Point ?? domain.Start).All(domain.Contains), "a point");
        for (int i = 0; i < points.Length; i++)
            log._history.Enqueue(new Evaluation(log._firstId - points.Length + i, points[i], values[i]));
        return log;
    }
}
