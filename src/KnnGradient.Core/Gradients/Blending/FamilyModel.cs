using KnnGradient.Gradients.Kernel;
using KnnGradient.Gradients.Local;
using KnnGradient.Storage;

namespace KnnGradient.Gradients.Blending;

/// <summary>A fitted member of one family of models. To add a family, derive from this and give it a tag below.</summary>
internal abstract class FamilyModel
{
    // Tags are stored in files and never change.
    private static readonly (string Tag, Type Type, Func<ModelReader, int, FamilyModel> Read)[] Families =
    [
        ("local", typeof(LocalFamily), LocalFamily.ReadBody),
        ("kernel", typeof(KernelFamily), KernelFamily.ReadBody),
    ];

    public static FamilyModel Read(ModelReader reader, int featureCount)
    {
        string tag = reader.ReadString();
        Func<ModelReader, int, FamilyModel>? read = Array.Find(Families, family => family.Tag == tag).Read;
        ModelReader.Check(read is not null, "the kind of gradient model");
        return read(reader, featureCount);
    }

    public abstract FamilyEngine CreateEngine();

    /// <summary>An engine for one model among several, which may take short cuts. With a weight of 0 it is asked for the radius at most.</summary>
    public virtual FamilyEngine CreateEngineForBlend(double weight) => CreateEngine();

    /// <summary>How much one standard deviation of each feature counts in its distance, in any common unit.</summary>
    public abstract double[] FeatureWeights(double[] deviations);

    /// <summary>Layout: the family's tag, then its body.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteString(Families.Single(family => family.Type == GetType()).Tag);
        WriteBody(writer);
    }

    protected abstract void WriteBody(ModelWriter writer);
}

/// <summary>One thread's scratch space for reading a <see cref="FamilyModel"/>.</summary>
internal abstract class FamilyEngine
{
    /// <summary>Estimates a point per exclusion. <paramref name="results"/> has been reset for them.</summary>
    public abstract void Estimate(
        ReadOnlySpan<float> points,
        ReadOnlySpan<Exclusion> exclusions,
        Wanted wanted,
        FamilyResults results,
        CancellationToken cancellation
    );
}

/// <summary>A model in a blend.</summary>
/// <param name="Model">The model.</param>
/// <param name="Weight">Its share.</param>
/// <param name="Optimism">Its <see cref="Evidence.Optimism"/>. Its own standard errors, which take its settings as known, are widened by this.</param>
internal readonly record struct Part(FamilyModel Model, double Weight, double Optimism = 1);
