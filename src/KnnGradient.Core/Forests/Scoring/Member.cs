using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// One of the models that a forest blends. It gives raw outputs, which the link turns into probabilities if they are
/// log-odds. To add a kind, derive from this, give it a tag below, and propose it in training as a candidate.
/// </summary>
internal abstract class Member
{
    // Tags are stored in files and never change.
    private static readonly (string Tag, Type Type, Func<ModelReader, int, OutputScale, Member> Read)[] Kinds =
    [
        ("trees", typeof(TreeMember), TreeMember.ReadBody),
        ("kernel", typeof(KernelMember), KernelMember.ReadBody),
        ("local", typeof(LocalMember), LocalMember.ReadBody),
    ];

    /// <summary>Whether its raw outputs go through <see cref="OutputScale.Link"/>.</summary>
    public abstract bool IsLogOdds { get; }

    public abstract bool CanExplain { get; }

    public virtual int NodeCount => 0;

    public static Member Read(ModelReader reader, int featureCount, OutputScale scale)
    {
        string tag = reader.ReadString();
        Func<ModelReader, int, OutputScale, Member>? read = Array.Find(Kinds, kind => kind.Tag == tag).Read;
        ModelReader.Check(read is not null, "the kind of member");
        return read(reader, featureCount, scale);
    }

    public abstract MemberEngine CreateEngine();

    /// <summary>Layout: the kind's tag, then its body.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteString(Kinds.Single(kind => kind.Type == GetType()).Tag);
        WriteBody(writer);
    }

    protected abstract void WriteBody(ModelWriter writer);
}

/// <summary>One thread's scratch space for reading a <see cref="Member"/>.</summary>
internal abstract class MemberEngine
{
    /// <summary>Writes the raw outputs of some rows, row after row.</summary>
    public abstract void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs);

    /// <summary>Splits a row's raw outputs into a baseline, which is the same for every row, and a part per feature.</summary>
    /// <param name="row">The row.</param>
    /// <param name="result">Receives them. It starts at 0.</param>
    public abstract void Explain(ReadOnlySpan<float> row, Attribution result);
}

/// <summary>A member and its share of the blend.</summary>
internal readonly record struct WeightedMember(Member Member, double Weight);
