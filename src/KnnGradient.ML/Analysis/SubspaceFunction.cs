using KnnGradient.Analysis;
using KnnGradient.ML.Data;
using KnnGradient.Storage;

namespace KnnGradient.ML;

internal sealed class SubspaceFunction(string columnName, ActiveSubspace subspace) : RowFunction
{
    public ActiveSubspace Subspace => subspace;

    public override int FeatureCount => subspace.FeatureNames.Count;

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

    public override BlockScorer CreateScorer(ComponentLog log) =>
        (features, results) =>
        {
            for (int row = 0, width = FeatureCount; row < results.RowCount; row++)
                subspace.Project(
                    features.Slice(row * width, width),
                    results[0].Slice(row * subspace.Rank, subspace.Rank)
                );
        };

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new ActiveSubspaceTransformer(settings, this);
}
