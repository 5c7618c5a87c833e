using System.Collections.ObjectModel;
using System.Numerics.Tensors;

namespace KnnGradient;

/// <summary>Collects rows one at a time and applies the missing-value policy that <see cref="TrainingData"/> states.</summary>
internal sealed class TrainingDataBuilder
{
    // Rows of unknown number go into chunks, so that the peak is twice the data; a doubling array's would be three times.
    private const int ChunkCells = 1 << 18;

    private readonly ReadOnlyCollection<string> _names;
    private readonly List<float[]> _chunks = [];
    private readonly List<float> _labels;
    private readonly List<float> _weights;
    private readonly List<int> _groups = [];
    private readonly Dictionary<int, int> _groupOfKey = [];

    // For each row that follows a skipped one, its position among the rows kept and among all rows.
    private readonly List<(int Kept, long Source)> _resumptions = [(0, 0)];
    private int _usedInChunk;
    private long _seen;

    public TrainingDataBuilder(IReadOnlyList<string> featureNames, long? expectedRows)
    {
        Limits.Check(expectedRows ?? 0, featureNames.Count);
        int rows = (int)(expectedRows ?? 0);
        _names = Array.AsReadOnly(featureNames.ToArray());
        _labels = new(rows);
        _weights = new(rows);
        _chunks.Add(GC.AllocateUninitializedArray<float>(rows * _names.Count));
    }

    public void Add(ReadOnlySpan<float> features, float label, float weight, int? samplingKey = null)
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
            int slot = features.IndexOfAny(float.PositiveInfinity, float.NegativeInfinity);
            throw new ArgumentException(
                $"Row {row}, slot {slot} ('{_names[slot]}') is infinite, counting from 0. Replace it with a finite value, or with NaN to mark it missing."
            );
        }

        if (_usedInChunk == _chunks[^1].Length)
        {
            _chunks.Add(GC.AllocateUninitializedArray<float>(Math.Max(1, ChunkCells / _names.Count) * _names.Count));
            _usedInChunk = 0;
        }

        Limits.Check(_labels.Count + 1, _names.Count);
        features.CopyTo(_chunks[^1].AsSpan(_usedInChunk));
        _usedInChunk += features.Length;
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

    public TrainingData Build()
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

        int cells = _labels.Count * _names.Count;
        float[] features = _chunks[0];
        if (features.Length != cells)
        {
            features = GC.AllocateUninitializedArray<float>(cells);
            int filled = 0;
            foreach (float[] chunk in _chunks)
            {
                int length = Math.Min(chunk.Length, cells - filled);
                Array.Copy(chunk, 0, features, filled, length);
                filled += length;
            }

            _chunks.Clear();
            Buffers.Reclaim(cells);
        }

        var columns = new TrainingData.Columns(features, _names, [.. _labels])
        {
            Weights = _weights.TrueForAll(weight => weight == 1) ? null : [.. _weights],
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
