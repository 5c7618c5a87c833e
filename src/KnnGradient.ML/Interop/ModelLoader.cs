extern alias CoreShim;

using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using KnnGradient.ML;
using KnnGradient.ML.Data;
using KnnGradient.ML.Interop;
using Microsoft.ML.Runtime;

[assembly: IgnoresAccessChecksTo("Microsoft.ML.Core")]
[assembly: IgnoresAccessChecksTo("Microsoft.ML.Data")]
[assembly: CoreShim::Microsoft.ML.LoadableClass(
    typeof(FeatureTransformer),
    typeof(ModelLoader),
    null,
    typeof(CoreShim::Microsoft.ML.SignatureLoadModel),
    "KnnGradient transformer",
    ModelLoader.Signature
)]
[assembly: CoreShim::Microsoft.ML.LoadableClass(
    typeof(ColumnFeaturizingTransformer),
    typeof(ColumnLoader),
    null,
    typeof(CoreShim::Microsoft.ML.SignatureLoadModel),
    "KnnGradient columns",
    ColumnLoader.Signature
)]

namespace KnnGradient.ML.Interop;

/// <summary>What stock <c>Model.Load</c> calls, having found it through the attribute above in the assembly that the file names.</summary>
internal static class ModelLoader
{
    public const string Signature = "KnnGradient";

    [SuppressMessage("CodeQuality", "IDE0051", Justification = "ML.NET calls it by reflection.")]
    private static FeatureTransformer Create(IHostEnvironment environment, object context) =>
        TransformerFile.Read(MLNetInternals.BeginLoad(context), environment);
}

/// <summary>The same for the step that joins a table's columns.</summary>
internal static class ColumnLoader
{
    public const string Signature = "KnnGradientColumns";

    [SuppressMessage("CodeQuality", "IDE0051", Justification = "ML.NET calls it by reflection.")]
    private static ColumnFeaturizingTransformer Create(IHostEnvironment _, object context) =>
        ColumnFeaturizingTransformer.Read(MLNetInternals.BeginLoad(context));
}
