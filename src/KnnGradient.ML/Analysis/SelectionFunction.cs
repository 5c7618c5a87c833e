using KnnGradient.Analysis;
using KnnGradient.ML.Data;
using KnnGradient.Storage;

namespace KnnGradient.ML;

internal sealed class SelectionFunction(string columnName, IReadOnlyList<FeatureImportance> importances, int[] slots)
    : RowFunction
{
    public int[] Slots => slots;

    public IReadOnlyList<FeatureImportance> Importances => importances;

    public override int FeatureCount => importances.Count;

    public override OutputColumn[] Outputs =>
        [OutputColumn.Vector(columnName, [.. slots.Select(slot => importances[slot].Name).DefaultIfEmpty("(none)")])];

    public override string Summary => $"kept {slots.Length} features";

    public static SelectionFunction Read(ModelReader reader)
    {
        string name = TransformerFile.ReadColumnName(reader);
        IReadOnlyList<FeatureImportance> importances =
        [
            .. Enumerable
                .Range(0, reader.ReadInt32(1, Limits.MaximumFeatures))
                .Select(slot => FeatureImportance.Read(reader, slot)),
        ];
        return new SelectionFunction(name, importances, reader.ReadIndexes(importances.Count));
    }

    /// <summary>Layout: the column's name, the number of features, their importances, the slots kept.</summary>
    public override void Write(ModelWriter writer)
    {
        writer.WriteString(columnName);
        writer.Write(importances.Count);
        foreach (FeatureImportance importance in importances)
            importance.Write(writer);
        writer.WriteArray<int>(slots);
    }

    // With no slots, the output's one cell stays 0.
    public override BlockScorer CreateScorer(ComponentLog log) =>
        (features, results) =>
        {
            Span<float> kept = results[0];
            for (int row = 0, width = FeatureCount; row < results.RowCount; row++)
            {
                for (int i = 0; i < slots.Length; i++)
                    kept[row * slots.Length + i] = features[row * width + slots[i]];
            }
        };

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new GradientFeatureSelectingTransformer(settings, this);
}
