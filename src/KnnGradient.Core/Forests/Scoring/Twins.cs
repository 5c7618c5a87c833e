using KnnGradient.Data;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// The training rows, for a query that equals some of them. Its prediction p becomes <c>(Σ weight · label + strength · p) /
/// (Σ weight + strength)</c>, with the sums over those rows.
/// </summary>
internal sealed class Twins
{
    private readonly Dictionary<ulong, int> _setOfKey = [];
    private readonly int _outputs;

    /// <param name="rows">The distinct rows.</param>
    /// <param name="pulls">For each in turn: the share of a prediction that is kept, and then what is added to each output.</param>
    /// <param name="outputs">The number of outputs.</param>
    public Twins(float[] rows, float[] pulls, int outputs)
    {
        Rows = rows;
        Pulls = pulls;
        Count = pulls.Length / (1 + outputs);
        _outputs = outputs;
        for (int set = 0; set < Count; set++)
            _setOfKey[RowLookup.KeyOf(rows.AsSpan(set * (rows.Length / Count), rows.Length / Count))] = set;
    }

    public static Twins None { get; } = new([], [], 1);

    public float[] Rows { get; }

    public float[] Pulls { get; }

    public int Count { get; }

    public static Twins Read(ModelReader reader, int featureCount, int outputs)
    {
        float[] rows = reader.ReadArray<float>();
        ModelReader.Check(rows.Length % featureCount == 0, "the twins");
        return new Twins(
            rows,
            reader.ReadFiniteArray<float>((long)rows.Length / featureCount * (1 + outputs)),
            outputs
        );
    }

    /// <summary>Moves a row's outputs towards the labels of its twins, if it has any.</summary>
    public void Pull(ReadOnlySpan<float> row, Span<double> outputs)
    {
        if (Count == 0 || !_setOfKey.TryGetValue(RowLookup.KeyOf(row), out int set))
            return;
        ReadOnlySpan<float> pull = Pulls.AsSpan(set * (1 + _outputs));
        for (int o = 0; o < _outputs; o++)
            outputs[o] = pull[0] * outputs[o] + pull[1 + o];
    }

    /// <summary>Layout: the rows, the pulls.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<float>(Rows);
        writer.WriteArray<float>(Pulls);
    }
}
