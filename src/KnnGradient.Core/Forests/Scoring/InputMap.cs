using System.Runtime.CompilerServices;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// Turns a row into the numbers that trees compare. A feature appears once for each side that missing values take, as
/// -∞ or +∞, and each direction's position is computed once, so that every split is a single comparison.
/// </summary>
internal sealed class InputMap
{
    private readonly List<Input> _inputs = [];
    private readonly List<DirectionSet> _sets = [];
    private readonly Dictionary<Input, int> _indexes = [];

    /// <summary>The length of a row's inputs. It is at least 1, since leaves read input 0.</summary>
    public int Count => Math.Max(1, _inputs.Count);

    /// <summary>The scratch space that <see cref="Apply"/> needs.</summary>
    public int OffsetCount => _sets.Sum(set => set.Features.Length);

    public IReadOnlyList<Input> Inputs => _inputs;

    public IReadOnlyList<DirectionSet> Sets => _sets;

    public static InputMap Read(ModelReader reader, int featureCount)
    {
        var map = new InputMap();
        for (int count = reader.ReadInt32(0, 1024); count > 0; count--)
        {
            int[] features = reader.ReadIndexes(featureCount);
            float[] origins = reader.ReadFiniteArray<float>(features.Length);
            map._sets.Add(
                new DirectionSet(
                    features,
                    origins,
                    [
                        .. Enumerable
                            .Range(0, reader.ReadInt32(0, 1024))
                            .Select(_ => reader.ReadFiniteArray<double>(features.Length)),
                    ]
                )
            );
        }

        map._inputs.AddRange(reader.ReadArray<Input>());
        foreach ((int set, int index, int offset) in map._inputs)
        {
            ModelReader.Check(
                set < 0
                    ? (uint)index < featureCount
                    : set < map._sets.Count
                        && (uint)index < map._sets[set].Factors.Length
                        && offset == map.OffsetOf(set),
                "a tree's input"
            );
        }

        return map;
    }

    /// <summary>The input for a feature, added if it is new.</summary>
    public int ForFeature(int feature, bool missingGoesLeft) =>
        IndexOf(new Input(missingGoesLeft ? -1 : -2, feature, 0));

    /// <summary>The input for a direction, added if it is new.</summary>
    public int ForDirection(DirectionSet directions, int direction)
    {
        if (!_sets.Contains(directions))
            _sets.Add(directions);
        int set = _sets.IndexOf(directions);
        return IndexOf(new Input(set, direction, OffsetOf(set)));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Apply(ReadOnlySpan<float> row, Span<double> offsets, Span<float> inputs)
    {
        int at = 0;
        foreach (DirectionSet set in _sets)
        {
            set.Centre(row, offsets[at..]);
            at += set.Features.Length;
        }

        for (int i = 0; i < _inputs.Count; i++)
        {
            (int set, int index, int offset) = _inputs[i];
            inputs[i] =
                set >= 0 ? _sets[set].Position(index, offsets[offset..])
                : float.IsFinite(row[index]) ? row[index]
                : _inputs[i].Missing;
        }
    }

    /// <summary>
    /// Adds each input's change to its feature. A direction's is shared, with signs, by how far each feature moved the row along it.
    /// </summary>
    /// <param name="changes">A row per input, with the change in each output.</param>
    /// <param name="moves">The difference between the offsets that <see cref="Apply"/> left for two rows.</param>
    /// <param name="slopes">Scratch space, with a row per output and a column per offset.</param>
    /// <param name="byFeature">Receives the shares, a row per output.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ShareAmongFeatures(Dense changes, ReadOnlySpan<double> moves, Dense slopes, Dense byFeature)
    {
        slopes.Clear();
        for (int i = 0; i < _inputs.Count; i++)
        {
            (int set, int index, int offset) = _inputs[i];
            double? moved = null;
            for (int output = 0; output < changes.Columns; output++)
            {
                if (set < 0)
                    byFeature[output, index] += changes[i, output];
                if (set < 0 || changes[i, output] == 0)
                    continue;
                double[] factors = _sets[set].Factors[index];
                double slope = changes[i, output] / (moved ??= ShortVectors.Dot(factors, moves[offset..]));
                if (double.IsFinite(slope))
                    ShortVectors.AddScaled(factors, slope, slopes.Row(output)[offset..]);
            }
        }

        int at = 0;
        foreach (DirectionSet set in _sets)
        {
            for (int f = 0; f < set.Features.Length; f++, at++)
            {
                for (int output = 0; output < changes.Columns; output++)
                    byFeature[output, set.Features[f]] += slopes[output, at] * moves[at];
            }
        }
    }

    /// <summary>Layout: each direction set's features, origins and factors; then the inputs.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(_sets.Count);
        foreach (DirectionSet set in _sets)
        {
            writer.WriteArray<int>(set.Features);
            writer.WriteArray<float>(set.Origins);
            writer.Write(set.Factors.Length);
            foreach (double[] factors in set.Factors)
                writer.WriteArray<double>(factors);
        }

        writer.WriteArray<Input>([.. _inputs]);
    }

    private int OffsetOf(int set) => _sets.Take(set).Sum(earlier => earlier.Features.Length);

    private int IndexOf(Input input)
    {
        if (_indexes.TryAdd(input, _inputs.Count))
            _inputs.Add(input);
        return _indexes[input];
    }

    /// <param name="Set">The direction set; or, for a feature, -1 if missing values go left and -2 if they go right.</param>
    /// <param name="Index">The direction or the feature.</param>
    /// <param name="Offset">Where the set's offsets start in the scratch space.</param>
    public readonly record struct Input(int Set, int Index, int Offset)
    {
        /// <summary>What a feature's missing value becomes.</summary>
        public float Missing => Set == -1 ? float.NegativeInfinity : float.PositiveInfinity;
    }
}
