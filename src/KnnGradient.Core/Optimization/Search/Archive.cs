using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>Writes a field to a checkpoint or reads it back. Each class lists its state once, and that list is the layout.</summary>
internal sealed class Archive
{
    private readonly ModelReader? _reader;
    private readonly ModelWriter? _writer;

    public Archive(ModelReader reader) => _reader = reader;

    public Archive(ModelWriter writer) => _writer = writer;

    public void Value<T>(ref T value)
        where T : unmanaged
    {
        _writer?.Write(value);
        value = _reader?.Read<T>() ?? value;
    }

    public void Flag(ref bool value)
    {
        _writer?.Write(value);
        value = _reader?.ReadBoolean() ?? value;
    }

    public void Count(ref int value, int maximum = int.MaxValue / 2)
    {
        _writer?.Write(value);
        value = _reader?.ReadInt32(0, maximum) ?? value;
    }

    public void Random(SeededRandom random)
    {
        ulong state = random.State;
        Value(ref state);
        random.State = state;
    }

    public void Array<T>(ref T[] values, int? length = null)
        where T : unmanaged
    {
        _writer?.WriteArray<T>(values);
        values = _reader?.ReadArray<T>(length) ?? values;
    }

    public void Indexes(ref int[] values, int limit)
    {
        _writer?.WriteArray<int>(values);
        values = _reader?.ReadIndexes(limit) ?? values;
    }

    /// <summary>A list of vectors of one length.</summary>
    public void Vectors(List<double[]> vectors, int length)
    {
        int count = vectors.Count;
        Count(ref count);
        for (int i = 0; i < count; i++)
        {
            _writer?.WriteArray<double>(vectors[i]);
            if (_reader is not null)
                vectors.Add(_reader.ReadArray<double>(length));
        }
    }
}
