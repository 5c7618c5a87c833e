using System.IO.Compression;
using KnnGradient.ML.Interop;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>One test for each non-public member of ML.NET that the library relies on.</summary>
public class InteropTests
{
    private readonly MLContext _ml = new(42);

    [Fact]
    public void SchemaShape_Column_has_its_constructor()
    {
        SchemaShape.Column column = MLNetInternals.DeclareColumn(
            "A",
            SchemaShape.Column.VectorKind.Vector,
            NumberDataViewType.UInt32,
            isKey: true,
            null
        );
        Assert.Equal(("A", SchemaShape.Column.VectorKind.Vector, true), (column.Name, column.Kind, column.IsKey));
    }

    [Fact]
    public void TrainerInfo_has_its_constructor() =>
        Assert.False(_ml.Regression.Trainers.LocalLinear().Info.NeedNormalization);

    [Fact]
    public void IInternalCatalog_has_Environment() =>
        Assert.Same(
            _ml.ComponentCatalog,
            MLNetInternals.EnvironmentOf(_ml.Transforms.FeatureSelection).ComponentCatalog
        );

    [Fact]
    public void IHostEnvironmentInternal_has_Seed() =>
        Assert.Equal(
            (42, null),
            (
                MLNetInternals.SeedOf(MLNetInternals.EnvironmentOf(_ml.Transforms)),
                MLNetInternals.SeedOf(MLNetInternals.EnvironmentOf(new MLContext().Regression))
            )
        );

    [Fact]
    public void ModelSaveContext_has_SetVersionInfo_and_Writer_and_the_header_names_no_version()
    {
        using var archive = new ZipArchive(new MemoryStream(Saved()));
        using var reader = new StreamReader(
            archive.Entries.Single(entry => entry.Name == "Model.key").Open(),
            System.Text.Encoding.Latin1
        );
        string bytes = reader.ReadToEnd();
        Assert.Contains("KNNGXFRM", bytes, StringComparison.Ordinal);
        Assert.Contains("KnnGradient.ML", bytes.Replace("\0", "", StringComparison.Ordinal), StringComparison.Ordinal);
        Assert.DoesNotContain("Version=", bytes.Replace("\0", "", StringComparison.Ordinal), StringComparison.Ordinal);
    }

    [Fact]
    public void LoadableClassAttribute_finds_the_loader_and_ModelLoadContext_has_Reader() =>
        Assert.IsAssignableFrom<PredictionTransformer<Optimization.LinearModel>>(Load(Saved()));

    [Fact]
    public void ISingleFeaturePredictionTransformer_is_implemented_but_by_no_public_type()
    {
        Type hidden = typeof(MLContext).Assembly.GetType(
            "Microsoft.ML.ISingleFeaturePredictionTransformer",
            throwOnError: true
        );
        Assert.IsAssignableFrom(hidden, Load(Saved()));
        Assert.DoesNotContain(typeof(FeatureTransformer).Assembly.GetExportedTypes(), type =>
            type.IsAssignableTo(hidden)
        );
    }

    [Fact]
    public void ICancelable_has_IsCanceled()
    {
        var host = MLNetInternals.EnvironmentOf(_ml.Transforms);
        Assert.False(MLNetInternals.IsCanceled(host));
        CatalogTests.Cancel(_ml);
        Assert.True(MLNetInternals.IsCanceled(host));
    }

    [Fact]
    public void ITransformCanSaveOnnx_and_IDataTransform_are_implemented_by_the_view()
    {
        Type hidden = typeof(MLContext).Assembly.GetType(
            "Microsoft.ML.Model.OnnxConverter.ITransformCanSaveOnnx",
            throwOnError: true
        );
        Assert.IsAssignableFrom(hidden, Load(Saved()).Transform(Prepared(_ml, "zeroth-order-binary")));
    }

    [Theory]
    [InlineData("OnnxContext")]
    [InlineData("OnnxNode")]
    public void OnnxContext_and_OnnxNode_have_the_methods_that_the_shim_names(string name)
    {
        string shim = File.ReadAllText(
            Path.Combine(Testing.Repository.Root, "src/KnnGradient.ML/Interop/Shims/Data/Onnx.cs")
        );
        string body = shim.Split($"class {name}")[1].Split('}')[0];
        Type real = typeof(MLContext).Assembly.GetType($"Microsoft.ML.Model.OnnxConverter.{name}", throwOnError: true);
        string[] declarations = body.Split(';')[..^1];
        Assert.NotEmpty(declarations);
        Assert.All(declarations, declaration =>
            Assert.Contains(real.GetMethods(), method =>
                declaration.Contains($" {method.Name}(", StringComparison.Ordinal)
                && method.GetParameters().Length == declaration.Split(',').Length
            )
        );
    }

    [Fact]
    public void A_missing_member_is_one_clear_error() =>
        Assert.Contains(
            "does not support this version of ML.NET",
            Assert.Throws<NotSupportedException>(() => MLNetInternals.EnvironmentOf(new object())).Message
        );

    private byte[] Saved()
    {
        IDataView data = Prepared(_ml, "zeroth-order-binary");
        return Save(_ml, Create(_ml, "zeroth-order-binary").Fit(data), data.Schema);
    }
}
