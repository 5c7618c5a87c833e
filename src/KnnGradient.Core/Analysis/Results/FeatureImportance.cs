using KnnGradient.Data.Sparse;
using KnnGradient.Storage;

namespace KnnGradient.Analysis;

/// <summary>An estimate with its 95% range, whose ends are NaN if it has none.</summary>
/// <param name="Value">The estimate.</param>
/// <param name="Low">The lower end of the range.</param>
/// <param name="High">The upper end.</param>
public readonly record struct RangedValue(double Value, double Low, double High)
{
    /// <summary>A 95% range reaches this many standard errors to either side.</summary>
    internal const double NormalQuantile = 1.96;

    /// <summary>How many standard errors it lies from 0; 0 if it has no range.</summary>
    internal double Score =>
        double.IsNaN(Low) || Value == 0 ? 0 : NormalQuantile * Value / Math.Max(double.Epsilon, Reach);

    internal bool ExcludesZero => Low > 0 || High < 0;

    /// <summary>The longer of its two sides.</summary>
    internal double Reach => Math.Max(Value - Low, High - Value);
}

/// <summary>How much one feature matters.</summary>
/// <param name="Slot">Its position among the features.</param>
/// <param name="Name">Its name.</param>
/// <param name="Importance">The root-mean-square change in the label per standard deviation of the feature, so features in any units compare. No row counts for more than the label's whole range.</param>
/// <param name="Share">Its part of the summed importances.</param>
/// <param name="MeanGradient">The mean change in the label per unit of the feature. It is near 0 for an effect that rises in some places and falls in others.</param>
/// <param name="PositiveShare">The part of the summed absolute gradient that is positive: 1 if the feature only raises the label, 0 if it only lowers it, NaN if it does neither.</param>
public sealed record FeatureImportance(
    int Slot,
    string Name,
    RangedValue Importance,
    double Share,
    double MeanGradient,
    double PositiveShare
)
{
    /// <summary>
    /// How far its column really moves the prediction over the rows, in the label's units: for an effect that stands alone, its
    /// standard deviation. The slots of a category share one value. Only <see cref="GradientAnalysis"/> measures it; elsewhere it is NaN.
    /// </summary>
    public double Influence { get; init; } = double.NaN;

    /// <summary>An importance for every slot, from those of the slots in use.</summary>
    internal static IReadOnlyList<FeatureImportance> Widened(FeatureImportance[] used, SlotMap slots) =>
        slots.Widened(used, slot => new FeatureImportance(
            slot,
            slots.Names[slot],
            new RangedValue(0, double.NaN, double.NaN),
            0,
            0,
            double.NaN
        )
        {
            Influence = double.IsNaN(used.FirstOrDefault()?.Influence ?? double.NaN) ? double.NaN : 0,
        });

    internal static FeatureImportance Read(ModelReader reader, int slot) =>
        new(
            slot,
            reader.ReadString(),
            reader.Read<RangedValue>(),
            reader.Read<double>(),
            reader.Read<double>(),
            reader.Read<double>()
        );

    internal void Write(ModelWriter writer)
    {
        writer.WriteString(Name);
        writer.Write(Importance);
        writer.Write(Share);
        writer.Write(MeanGradient);
        writer.Write(PositiveShare);
    }
}
