using KnnGradient.Storage;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML.Data;

/// <summary>Our bytes inside a model.zip. Layout: the feature column's name, the threshold (from version 3), the function's tag, the function.</summary>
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
        ("one-versus-all", typeof(OneVersusAllFunction), OneVersusAllFunction.Read),
        ("contributions", typeof(ContributionFunction), ContributionFunction.Read),
        ("class-gradients", typeof(ClassGradientFunction), ClassGradientFunction.Read),
        ("correction", typeof(CorrectionFunction), CorrectionFunction.Read),
    ];

    public static void Write(Stream stream, FeatureTransformer transformer) =>
        ModelFile.Write(stream, FileKind, writer =>
        {
            writer.WriteString(transformer.FeatureColumnName);
            writer.Write(transformer.Settings.Threshold);
            WriteFunction(writer, transformer.Function);
        });

    public static FeatureTransformer Read(Stream stream, IHostEnvironment environment) =>
        ModelFile.Read(stream, FileKind, reader =>
        {
            var settings = new TransformerSettings(
                ReadColumnName(reader),
                null,
                new ComponentLog(environment, "KnnGradient")
            )
            {
                Threshold = reader.Version < 3 ? 0 : reader.Read<float>(),
            };
            return ReadFunction<RowFunction>(reader).ToTransformer(settings);
        });

    public static void WriteFunction(ModelWriter writer, RowFunction function)
    {
        writer.WriteString(Functions.Single(kind => kind.Type == function.GetType()).Tag);
        function.Write(writer);
    }

    /// <summary>Reads a function of a given kind. No kind may hold its own, so a forged file cannot nest without end.</summary>
    public static T ReadFunction<T>(ModelReader reader, Type? except = null)
        where T : RowFunction
    {
        string tag = reader.ReadString();
        (_, Type? type, Func<ModelReader, RowFunction> read) = Array.Find(Functions, function => function.Tag == tag);
        ModelReader.Check(
            type is not null && type.IsAssignableTo(typeof(T)) && type != except,
            "the kind of transformer"
        );
        return (T)read(reader);
    }

    public static string ReadColumnName(ModelReader reader)
    {
        string name = reader.ReadString();
        ModelReader.Check(name.Length > 0, "a column name");
        return name;
    }
}
