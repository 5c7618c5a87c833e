using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// One of the models that a forest blends. It gives raw outputs, which the link turns into probabilities if they are
/// log-odds. To add a kind, derive from this, give it a tag below, and propose it in training as a candidate.
/// </summary>
internal abstract class Member
{
    // Tags are stored in files and never change.
    private static readonly (
        string Tag,
        Predicate<Member> Is,
        Func<ModelReader, int, OutputScale, Member> Read
    )[] Kinds =
    [
        ("trees", member => member is TreeMember, TreeMember.ReadBody),
        ("kernel", member => member is RegressorMember { Regressor: KernelRegressor }, RegressorMember.ReadKernel),
        (
            "additive",
            member => member is RegressorMember { Regressor: AdditiveRegressor },
            RegressorMember.ReadAdditive
        ),
        ("local", member => member is LocalMember, LocalMember.ReadBody),
        ("linear", member => member is LinearMember, LinearMember.ReadBody),
    ];

    /// <summary>Whether its raw outputs go through <see cref="OutputScale.Link"/>.</summary>
    public abstract bool IsLogOdds { get; }

    public virtual bool CanExplain => true;

    public virtual int NodeCount => 0;

    public static Member Read(ModelReader reader, int featureCount, OutputScale scale)
    {
        string tag = reader.ReadString();
        Func<ModelReader, int, OutputScale, Member>? read = Array.Find(Kinds, kind => kind.Tag == tag).Read;
        ModelReader.Check(read is not null, "the kind of member");
        return read(reader, featureCount, scale);
    }

    public abstract Predictor CreatePredictor();

    /// <summary>Layout: the kind's tag, then its body.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteString(Kinds.Single(kind => kind.Is(this)).Tag);
        WriteBody(writer);
    }

    protected abstract void WriteBody(ModelWriter writer);
}

/// <summary>A member and its share of the blend.</summary>
internal readonly record struct WeightedMember(Member Member, double Weight);
