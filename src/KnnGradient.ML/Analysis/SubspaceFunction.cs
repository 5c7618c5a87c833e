using KnnGradient.Analysis;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Storage;

namespace KnnGradient.ML;

internal sealed class SubspaceFunction(string columnName, ActiveSubspace subspace) : RowFunction
{
    public ActiveSubspace Subspace => subspace;

    public override SlotMap Slots => subspace.Slots;

    public override OutputColumn[] Outputs =>
        [
            OutputColumn.Vector(
                columnName,
                [.. Enumerable.Range(1, subspace.Rank).Select(direction => $"Direction{direction}")]
            ),
        ];

    public override string Summary => $"{subspace.Rank} active directions";

    public static SubspaceFunction Read(ModelReader reader) =>
        new(TransformerFile.ReadColumnName(reader), ActiveSubspace.Read(reader));

    /// <summary>Layout: the column's name, the subspace.</summary>
    public override void Write(ModelWriter writer)
    {
        writer.WriteString(columnName);
        subspace.Write(writer);
    }

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        float[] replaced = [];
        return (features, results) =>
        {
            int width = Slots.Width;
            int rank = subspace.Rank;
            ReadOnlySpan<float> rows = subspace.Placeholders.Replace(features, width, ref replaced);
            Span<float> coordinates = results[0];
            for (int cell = 0; cell < coordinates.Length; cell++)
                coordinates[cell] = subspace.Map.Apply(rows.Slice(cell / rank * width, width), cell % rank);
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new ActiveSubspaceTransformer(settings, this);
}
