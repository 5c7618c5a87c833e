using KnnGradient.Storage;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML.Data;

/// <summary>Our bytes inside a model.zip. Layout: the feature column's name, the function's tag, the function.</summary>
internal static class TransformerFile
{
    private const string FileKind = "XFRM";

    // Tags are stored in files and never change.
    private static readonly (string Tag, Type Type, Func<ModelReader, RowFunction> Read)[] Functions =
    [
        ("gradients", typeof(GradientFunction), GradientFunction.Read),
        ("local-linear", typeof(LocalLinearFunction), LocalLinearFunction.Read),
        ("forest", typeof(ForestFunction), ForestFunction.Read),
        ("linear", typeof(LinearFunction), LinearFunction.Read),
        ("selection", typeof(SelectionFunction), SelectionFunction.Read),
        ("subspace", typeof(SubspaceFunction), SubspaceFunction.Read),
    ];

    public static void Write(Stream stream, FeatureTransformer transformer) =>
        ModelFile.Write(stream, FileKind, writer =>
        {
            writer.WriteString(transformer.FeatureColumnName);
            writer.WriteString(Functions.Single(function => function.Type == transformer.Function.GetType()).Tag);
            transformer.Function.Write(writer);
        });

    public static FeatureTransformer Read(Stream stream, IHostEnvironment environment) =>
        ModelFile.Read(stream, FileKind, reader =>
        {
            string column = ReadColumnName(reader),
                tag = reader.ReadString();
            Func<ModelReader, RowFunction>? read = Array.Find(Functions, function => function.Tag == tag).Read;
            ModelReader.Check(read is not null, "the kind of transformer");
            return read(reader)
                .ToTransformer(new TransformerSettings(column, null, new ComponentLog(environment, "KnnGradient")));
        });

    public static string ReadColumnName(ModelReader reader)
    {
        string name = reader.ReadString();
        ModelReader.Check(name.Length > 0, "a column name");
        return name;
    }
}
