using KnnGradient.Analysis;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML;

/// <param name="columnName">The column to add.</param>
/// <param name="analysed">The slots that the analysis read.</param>
/// <param name="importances">Their importances.</param>
/// <param name="kept">The slots kept, ascending.</param>
internal sealed class SelectionFunction(
    string columnName,
    SlotMap analysed,
    FeatureImportance[] importances,
    int[] kept
) : RowFunction
{
    public IReadOnlyList<FeatureImportance> Importances => FeatureImportance.Widened(importances, analysed);

    /// <summary>Only the kept slots are read, so a narrow row is the result.</summary>
    public override SlotMap Slots => field ??= analysed.Using(kept);

    public override OutputColumn[] Outputs =>
        [OutputColumn.Vector(columnName, [.. Slots.UsedNames.DefaultIfEmpty("(none)")])];

    public override string Summary => $"kept {kept.Length} features";

    public static SelectionFunction Read(ModelReader reader)
    {
        string name = TransformerFile.ReadColumnName(reader);
        SlotMap? stored = reader.Version < 3 ? null : SlotMap.Read(reader);
        IEnumerable<int> used = stored?.Used ?? Enumerable.Range(0, reader.ReadInt32(1, Limits.MaximumFeatures));
        FeatureImportance[] importances = [.. used.Select(slot => FeatureImportance.Read(reader, slot))];
        SlotMap analysed = stored ?? SlotMap.Whole(Array.ConvertAll(importances, importance => importance.Name));
        return new SelectionFunction(name, analysed, importances, SlotMap.ReadAscending(reader, analysed.Count));
    }

    /// <summary>Layout: the column's name, the slots analysed (before version 3, their number), their importances, the slots kept.</summary>
    public override void Write(ModelWriter writer)
    {
        writer.WriteString(columnName);
        analysed.Write(writer);
        foreach (FeatureImportance importance in importances)
            importance.Write(writer);
        writer.WriteArray<int>(kept);
    }

    public override OutputColumn[] OutputsFor(DataViewSchema.Column features) =>
        [
            Outputs[0] with
            {
                Kinds = SlotAnnotations.KindsAmong(features, kept),
                IsNormalized = features.IsNormalized(),
            },
        ];

    // With no slots, the output's one cell stays 0.
    public override BlockScorer CreateScorer(ComponentLog log) => (features, results) => features.CopyTo(results[0]);

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new GradientFeatureSelectingTransformer(settings, this);
}
