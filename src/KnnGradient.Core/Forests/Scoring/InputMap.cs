using System.Runtime.CompilerServices;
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

    /// <summary>For each input, the first input that reads the same feature or direction.</summary>
    public int[] Players()
    {
        var first = new Dictionary<(int Set, int Index), int>();
        var players = new int[Count];
        for (int i = 0; i < _inputs.Count; i++)
        {
            (int, int) source = (Math.Max(_inputs[i].Set, -1), _inputs[i].Index);
            first.TryAdd(source, i);
            players[i] = first[source];
        }

        return players;
    }

    /// <summary>
    /// Adds each input's credit to its feature. A direction's is shared by how far each feature moves the row along it,
    /// given the offsets that <see cref="Apply"/> left; at its origin, equally among those that it mixes.
    /// </summary>
    public void ShareAmongFeatures(ReadOnlySpan<double> credits, ReadOnlySpan<double> offsets, Span<double> byFeature)
    {
        for (int i = 0; i < _inputs.Count; i++)
        {
            (int set, int index, int offset) = _inputs[i];
            if (set < 0)
            {
                byFeature[index] += credits[i];
                continue;
            }

            double[] factors = _sets[set].Factors[index];
            double total = 0;
            int mixed = 0;
            for (int f = 0; f < factors.Length; f++)
            {
                total += Math.Abs(factors[f] * offsets[offset + f]);
                mixed += factors[f] != 0 ? 1 : 0;
            }

            for (int f = 0; f < factors.Length; f++)
            {
                double share =
                    total > 0 ? Math.Abs(factors[f] * offsets[offset + f]) / total
                    : factors[f] != 0 ? 1.0 / mixed
                    : 0;
                byFeature[_sets[set].Features[f]] += share * credits[i];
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
