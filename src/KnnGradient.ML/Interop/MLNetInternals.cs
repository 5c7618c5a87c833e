using System.Reflection;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML.Interop;

/// <summary>Every non-public member of ML.NET that the library calls. Each has a test of its own.</summary>
internal static class MLNetInternals
{
    private const BindingFlags Instance = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    private static readonly Assembly CoreAssembly = typeof(ITransformer).Assembly;

    /// <summary>Calls the internal constructor of <see cref="SchemaShape.Column"/>.</summary>
    public static SchemaShape.Column DeclareColumn(
        string name,
        SchemaShape.Column.VectorKind kind,
        DataViewType itemType,
        bool isKey,
        SchemaShape? annotations
    ) => (SchemaShape.Column)Construct(typeof(SchemaShape.Column), name, kind, itemType, isKey, annotations);

    /// <summary>Describes a trainer that reads its data once and needs neither normalisation nor calibration.</summary>
    public static TrainerInfo CreateTrainerInfo() =>
        (TrainerInfo)Construct(typeof(TrainerInfo), false, false, false, false, false, false);

    /// <summary>The environment behind a catalog, through <c>IInternalCatalog.Environment</c>.</summary>
    public static IHostEnvironment EnvironmentOf(object catalog)
    {
        ArgumentNullException.ThrowIfNull(catalog);
        return (IHostEnvironment)PropertyOf(catalog, "IInternalCatalog", "Environment")!;
    }

    /// <summary>The seed given to the <c>MLContext</c>, through <c>IHostEnvironmentInternal.Seed</c>.</summary>
    public static int? SeedOf(IHostEnvironment environment) =>
        (int?)PropertyOf(environment, "IHostEnvironmentInternal", "Seed");

    /// <summary>Whether the host was cancelled, through <c>ICancelable.IsCanceled</c>.</summary>
    public static bool IsCanceled(IHostEnvironment host) => (bool)PropertyOf(host, "ICancelable", "IsCanceled")!;

    /// <summary>Writes ML.NET's header fields, which name our loader, and returns the stream for our own bytes.</summary>
    public static Stream BeginSave(ModelSaveContext context, string loader = ModelLoader.Signature)
    {
        // These never change: our own envelope carries the format version. The simple assembly name outlives a version bump.
        const uint HeaderVersion = 0x00010001;
        object version = Construct(
            Find(CoreAssembly.GetType("Microsoft.ML.VersionInfo"), "VersionInfo"),
            "KNNGRADT",
            HeaderVersion,
            HeaderVersion,
            HeaderVersion,
            typeof(MLNetInternals).Assembly.GetName().Name,
            loader,
            null
        );
        Find(typeof(ModelSaveContext).GetMethod("SetVersionInfo", Instance), "ModelSaveContext.SetVersionInfo")
            .Invoke(context, [version]);
        return ((BinaryWriter)FieldOf(context, "Writer")).BaseStream;
    }

    /// <summary>The stream of a <c>ModelLoadContext</c>, positioned at our own bytes.</summary>
    public static Stream BeginLoad(object context) => ((BinaryReader)FieldOf(context, "Reader")).BaseStream;

    private static object? PropertyOf(object owner, string interfaceName, string name) =>
        Find(owner.GetType().GetInterface(interfaceName)?.GetProperty(name), $"{interfaceName}.{name}").GetValue(owner);

    private static object FieldOf(object owner, string name) =>
        Find(owner.GetType().GetField(name, Instance), $"{owner.GetType().Name}.{name}").GetValue(owner)!;

    private static object Construct(Type type, params object?[] arguments) =>
        Find(
                Array.Find(type.GetConstructors(Instance), constructor =>
                    constructor.GetParameters().Length == arguments.Length
                ),
                $"the constructor of {type.Name}"
            )
            .Invoke(BindingFlags.DoNotWrapExceptions, null, arguments, null);

    private static T Find<T>(T? member, string name)
        where T : MemberInfo =>
        member
        ?? throw new NotSupportedException(
            $"KnnGradient.ML does not support this version of ML.NET ({CoreAssembly.GetCustomAttribute<AssemblyFileVersionAttribute>()?.Version}), which lacks {name}. "
                + "Use Microsoft.ML 5.0.1 to 6.0, or update KnnGradient.ML."
        );
}
