using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using KnnGradient.Data.Sparse;

namespace KnnGradient.Data;

/// <summary>Collects rows one at a time and applies the missing-value policy that <see cref="TrainingData"/> states.</summary>
internal sealed class TrainingDataBuilder : IDisposable
{
    private readonly SlotMap _slots;
    private readonly bool _hasRescaled;
    private readonly FeatureStore _features;
    private readonly List<float> _labels;
    private readonly List<float> _weights;
    private readonly List<int> _groups = [];
    private readonly Dictionary<int, int> _groupOfKey = [];

    // For each row that follows a skipped one, its position among the rows kept and among all rows.
    private readonly List<(int Kept, long Source)> _resumptions = [(0, 0)];

    private readonly List<double> _times = [];
    private readonly List<int> _joinedPositions = [];
    private readonly List<float> _joinedValues = [];
    private long _seen;

    /// <param name="slots">The slots of a row, with their names.</param>
    /// <param name="expectedRows">The number of rows, if it is known.</param>
    /// <param name="allowsSparse">Whether rows that are mostly 0 may be narrowed to the slots in use.</param>
    public TrainingDataBuilder(SlotMap slots, long? expectedRows, bool allowsSparse)
    {
        _slots = slots;
        _hasRescaled = slots.Kinds.Kinds.Any(kind => kind.Thresholds is not null);
        _features = new FeatureStore(JoinedCount, expectedRows, allowsSparse);
        _labels = new((int)(expectedRows ?? 0));
        _weights = new((int)(expectedRows ?? 0));
    }

    /// <summary>False once a row has had a block that was not 0s and at most one 1. The rows are then of no use.</summary>
    public bool IsOneHot { get; private set; } = true;

    /// <summary>Whether the slots that <see cref="Build"/> screened out still say something of the label.</summary>
    public bool LosesSignal { get; private set; }

    private int JoinedCount => _slots.Count - _slots.Kinds.SlotsSaved;

    /// <param name="features">A row's values: all of them, or those at <paramref name="slots"/>.</param>
    /// <param name="slots">Their slots, ascending; or empty if all are given.</param>
    /// <param name="label">Its label.</param>
    /// <param name="weight">Its weight.</param>
    /// <param name="samplingKey">Its sampling key, if rows have one.</param>
    /// <param name="time">When it happened, if rows have a time.</param>
    public void Add(
        ReadOnlySpan<float> features,
        ReadOnlySpan<int> slots,
        float label,
        float weight,
        int? samplingKey,
        double? time = null
    )
    {
        long row = _seen++;
        if (float.IsInfinity(label))
            throw new ArgumentException(
                $"The label of row {row} (counting from 0) is infinite. Remove the row, or make its label NaN to skip it."
            );
        if (weight < 0 || float.IsInfinity(weight))
            throw new ArgumentException(
                $"The weight of row {row} (counting from 0) is negative or infinite. Weights must be finite and at least 0."
            );
        if (float.IsNaN(label) || !(weight > 0))
            return;
        if (TensorPrimitives.IsInfinityAny(features))
        {
            int position = features.IndexOfAny(float.PositiveInfinity, float.NegativeInfinity);
            int slot = slots.IsEmpty ? position : slots[position];
            throw new ArgumentException(
                $"Row {row}, slot {slot} ('{_slots.Names[slot]}') is infinite, counting from 0. Replace it with a finite value, or with NaN to mark it missing."
            );
        }

        Limits.Check(_labels.Count + 1, featureCount: 1);
        if (_slots.Kinds.SlotsSaved == 0)
            _features.Add(features, slots);
        else
            AddJoined(features, slots);
        if (time is { } known)
            _times.Add(
                double.IsFinite(known)
                    ? known
                    : throw new ArgumentException(
                        $"Row {row} (counting from 0) has no time. Give it one, or remove the row."
                    )
            );
        if (row - _labels.Count != _resumptions[^1].Source - _resumptions[^1].Kept)
            _resumptions.Add((_labels.Count, row));
        _labels.Add(label);
        _weights.Add(weight);
        if (samplingKey is { } key)
        {
            _groupOfKey.TryAdd(key, _groupOfKey.Count);
            _groups.Add(_groupOfKey[key]);
        }
    }

    public void Dispose() => _features.Dispose();

    /// <summary>The rows, narrowed if they are sparse; the slots that they hold; and how many more were in use but screened out.</summary>
    public (TrainingData Data, SlotMap Slots, int ScreenedOut) Build(
        SlotBudget budget,
        bool hasClasses,
        Workers workers
    )
    {
        CheckRows();
        if (TakeSparse() is not { } inUse)
        {
            SlotMap all = _slots.Using([.. Enumerable.Range(0, JoinedCount).Select(_slots.Kinds.SlotAt)]);
            return (BuildOver(all), all, 0);
        }

        (SparseColumn[] kept, LosesSignal) = budget.Choose(inUse, [.. _labels], hasClasses, [.. _weights], workers);
        SlotMap slots = _slots.Using(
            kept.Length > 0 ? Array.ConvertAll(kept, column => column.Slot) : [0],
            TypicalValue(inUse)
        );
        return (Assemble(DenseCells(kept, slots), slots), slots, inUse.Length - kept.Length);
    }

    /// <summary>The rows in the slots that a model already reads.</summary>
    public TrainingData BuildOver(SlotMap slots)
    {
        CheckRows();
        float[] cells = TakeSparse() is { } inUse ? DenseCells(inUse, slots) : UsedCells(_features.TakeDense(), slots);
        return Assemble(cells, slots);
    }

    private static double TypicalValue(SparseColumn[] columns) =>
        Math.Exp(
            columns
                .SelectMany(column => column.Values.Where(float.IsFinite).Take(1))
                .Select(value => Math.Log(Math.Abs(value)))
                .DefaultIfEmpty()
                .Average()
        );

    private void AddJoined(ReadOnlySpan<float> features, ReadOnlySpan<int> slots)
    {
        _joinedPositions.Clear();
        _joinedValues.Clear();
        for (int i = 0; i < features.Length; i++)
        {
            if (features[i] == 0 && !_hasRescaled)
                continue;
            int slot = slots.IsEmpty ? i : slots[i];
            (FeatureKind kind, int first) = _slots.Kinds.Find(slot);
            bool isHot = kind.IsCategory && kind.IsHot(1 + slot - first, features[i]);
            if (kind.Thresholds is null ? features[i] == 0 : !isHot)
                continue;
            int position = _slots.Kinds.PositionOf(slot);
            IsOneHot &=
                !kind.IsCategory || (isHot && (_joinedPositions.Count == 0 || _joinedPositions[^1] != position));
            _joinedPositions.Add(position);
            _joinedValues.Add(kind.IsCategory ? 1 + slot - first : features[i]);
        }

        if (IsOneHot)
            _features.Add(CollectionsMarshal.AsSpan(_joinedValues), CollectionsMarshal.AsSpan(_joinedPositions));
    }

    private SparseColumn[]? TakeSparse() =>
        _features.TakeSparse()?.Select(column => column with { Slot = _slots.Kinds.SlotAt(column.Slot) }).ToArray();

    private float[] UsedCells(float[] joined, SlotMap slots)
    {
        if (slots.Width == JoinedCount)
            return joined;
        int[] positions = Array.ConvertAll(slots.Used, _slots.Kinds.PositionOf);
        return
        [
            .. Enumerable
                .Range(0, _labels.Count)
                .SelectMany(row => positions.Select(j => joined[row * JoinedCount + j])),
        ];
    }

    private float[] DenseCells(SparseColumn[] columns, SlotMap slots)
    {
        Limits.Check(_labels.Count, slots.Width);
        var cells = new float[_labels.Count * slots.Width];
        foreach (SparseColumn column in columns)
        {
            int position = slots.PositionOf(column.Slot);
            for (int i = 0; position >= 0 && i < column.Rows.Length; i++)
                cells[column.Rows[i] * slots.Width + position] = column.Values[i];
        }

        return cells;
    }

    private void CheckRows()
    {
        if (_labels.Count == 0)
        {
            throw new ArgumentException(
                _seen == 0
                    ? "The training data has no rows. Check the source and any filters before this step."
                    : $"None of the {_seen} training rows has both a label and a positive weight. Check the label and weight columns."
            );
        }

        if (_groupOfKey.Count == 1 && _labels.Count > 1)
            throw new ArgumentException(
                "Every training row has the same sampling key, so none could be held out. Use a key that tells subjects apart, or none."
            );
    }

    private TrainingData Assemble(float[] features, SlotMap slots)
    {
        var columns = new TrainingData.Columns(features, slots.UsedNames, [.. _labels])
        {
            Weights = _weights.TrueForAll(weight => weight == 1) ? null : [.. _weights],
            Kinds = slots.UsedKinds,
            Times = _times.Count > 0 ? [.. _times] : null,
            SkippedRowCount = _seen - _labels.Count,
            SourceRow = SourceRows(_resumptions),
        };
        return new TrainingData(columns).WithGroups([.. _groups], subjects: null);
    }

    private static Func<int, long> SourceRows(List<(int Kept, long Source)> resumptions) =>
        row =>
        {
            (int kept, long source) = resumptions.FindLast(resumption => resumption.Kept <= row);
            return source + row - kept;
        };
}
