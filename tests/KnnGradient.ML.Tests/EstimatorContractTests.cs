using KnnGradient.ML.Data;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>What every estimator must do. A new one joins by being added to <see cref="Components"/>.</summary>
public class EstimatorContractTests
{
    private static readonly string Fixtures = Path.Combine(
        Repository.Root,
        "tests",
        "KnnGradient.ML.Tests",
        "Fixtures"
    );

    private readonly MLContext _ml = new(1);

    public static TheoryData<string> All => Names;

    public static IEnumerable<object[]> Released =>
        Directory
            .GetFiles(Fixtures, "*.zip", SearchOption.AllDirectories)
            .Order()
            .Select(path =>
                new object[] { Path.GetFileName(Path.GetDirectoryName(path)), Path.GetFileNameWithoutExtension(path) }
            );

    [Fact]
    public void Every_estimator_in_the_library_is_covered() =>
        Assert.Equal(
            typeof(GradientEstimator)
                .Assembly.GetExportedTypes()
                .Where(type => !type.IsAbstract && type.IsAssignableTo(typeof(IEstimator<ITransformer>)))
                .ToHashSet(),
            Names
                .Cast<object[]>()
                .Select(row => Create(_ml, (string)row[0]).GetType())
                .Select(type => type.IsGenericType ? type.GetGenericTypeDefinition() : type)
                .Append(typeof(FeatureContributionEstimator))
                .Append(typeof(ColumnFeaturizingEstimator))
                .Append(typeof(FineTuneTrainer))
                .ToHashSet()
        );

    [Theory]
    [MemberData(nameof(All))]
    public void A_bad_schema_fails_early_naming_the_column_both_types_and_the_fix(string name)
    {
        IDataView data = Prepared(_ml, name);
        (IEstimator<ITransformer> Spoil, string[] Expected)[] cases =
        [
            (_ml.Transforms.SelectColumns("Label"), ["'Features' is missing", "Concatenate"]),
            (_ml.Transforms.SelectColumns("Features"), ["'Label' is missing", "labelColumnName"]),
            (
                _ml.Transforms.Concatenate("Features", "Whole", "Whole"),
                ["'Features' is Vector<Int32>", "Vector<Single>", "ConvertType"]
            ),
            (_ml.Transforms.CopyColumns("Features", "A"), ["'Features' is Single", "Vector<Single>", "Concatenate"]),
            (
                _ml.Transforms.Text.TokenizeIntoWords("Features", "Class"),
                ["'Features' is a variable-length", "VectorType"]
            ),
            (
                _ml.Transforms.CopyColumns("Label", "Class"),
                ["'Label' is String", LabelType(name), LabelType(name) == "Key" ? "MapValueToKey" : "ConvertType"]
            ),
        ];
        foreach ((IEstimator<ITransformer> spoil, string[] expected) in cases)
        {
            IDataView spoilt = spoil.Fit(data).Transform(data);
            foreach (
                Action attempt in new Action[]
                {
                    () => Create(_ml, name).GetOutputSchema(ColumnRules.ShapeOf(spoilt.Schema)),
                    () => Create(_ml, name).Fit(spoilt),
                }
            )
                Assert.All(expected, part =>
                    Assert.Contains(part, Assert.Throws<ArgumentOutOfRangeException>(attempt).Message)
                );
        }

        IDataView narrower = _ml.Transforms.Concatenate("Features", "A", "B").Fit(data).Transform(data);
        Assert.Contains(
            "Vector<Single, 4>",
            Assert.Throws<ArgumentOutOfRangeException>(() => Fitted(name).Transform(narrower)).Message
        );
    }

    [Theory]
    [MemberData(nameof(All))]
    public void The_declared_schema_is_the_real_one(string name)
    {
        static string Text(SchemaShape.Column column) =>
            $"{column.Name} {column.Kind} {column.ItemType} {column.IsKey} [{string.Join(", ", column.Annotations.Select(Text).Order())}]";
        static SchemaShape ShapeOf(DataViewSchema schema) =>
            new(
                schema
                    .Where(column => !column.IsHidden)
                    .Select(column => OutputColumn.ShapeOf(column.Name, column.Type, column.Annotations.Schema))
            );

        IDataView data = Prepared(_ml, name);
        ITransformer model = Fitted(name);
        Assert.Equal(
            ShapeOf(model.Transform(data).Schema).Select(Text).Order(),
            Create(_ml, name).GetOutputSchema(ShapeOf(data.Schema)).Select(Text).Order()
        );
        Assert.Equal(
            model.Transform(data).Schema.Select(column => (column.Name, column.Type)),
            model.GetOutputSchema(data.Schema).Select(column => (column.Name, column.Type))
        );
    }

    [Theory]
    [MemberData(nameof(All))]
    public void A_reloaded_model_has_the_same_type_values_and_names_and_needs_no_label(string name)
    {
        IDataView data = Prepared(_ml, name),
            unlabelled = _ml.Transforms.DropColumns("Label").Fit(data).Transform(data);
        ITransformer model = Fitted(name),
            loaded = Load(Save(_ml, model, data.Schema));
        Assert.Equal(model.GetType(), loaded.GetType());
        Assert.Equal(model.Transform(unlabelled).Dump(), loaded.Transform(unlabelled).Dump());
        Assert.Equal(Payload(model), Payload(loaded));

        // Selection passes a missing value on; everything else scores its row.
        Assert.Equal(name != "selection", model.Transform(data).Numbers(Output(name)).All(float.IsFinite));
    }

    [Theory]
    [MemberData(nameof(All))]
    public void Engines_on_several_threads_agree_with_Transform(string name)
    {
        List<Row> rows = Rows();
        IDataView raw = _ml.Data.LoadFromEnumerable(rows);
        ITransformer model = Preparation(_ml, name)
            .Append(Create(_ml, name))
            .Append(_ml.Transforms.Concatenate("Result", Output(name)))
            .Fit(raw);
        float[] expected = model.Transform(raw).Numbers("Result");
        Parallel.For(0, 3, _ =>
        {
            using var engine = _ml.Model.CreatePredictionEngine<Row, Scored>(model);
            Assert.Equal(expected, rows.SelectMany(row => engine.Predict(row).Result));
        });
    }

    [Theory]
    [MemberData(nameof(All))]
    public void Sparse_features_give_what_dense_ones_do(string name)
    {
        float[] Run(bool isSparse)
        {
            IDataView data = Prepared(_ml, name);
            data = _ml
                .Transforms.CustomMapping<Vector, Vector>(
                    (input, output) =>
                    {
                        var kept = input
                            .Features.DenseValues()
                            .Index()
                            .Where(cell => !isSparse || cell.Item != 0)
                            .ToArray();
                        output.Features = new VBuffer<float>(
                            Width,
                            kept.Length,
                            [.. kept.Select(cell => cell.Item)],
                            [.. kept.Select(cell => cell.Index)]
                        );
                    },
                    null
                )
                .Fit(data)
                .Transform(data);
            Assert.All(data.GetColumn<VBuffer<float>>("Features"), vector => Assert.Equal(!isSparse, vector.IsDense));
            return Create(_ml, name).Fit(data).Transform(data).Numbers(Output(name));
        }

        Assert.Equal(Run(isSparse: false), Run(isSparse: true));
    }

    [Theory]
    [MemberData(nameof(All))]
    public void An_infinity_is_an_error_naming_its_row_and_slot_and_no_rows_is_an_error_too(string name)
    {
        List<Row> rows = Rows();
        rows[11].B = float.PositiveInfinity;
        Assert.Contains(
            "Row 11, slot 1 ('B')",
            Assert.Throws<ArgumentException>(() => Create(_ml, name).Fit(Prepared(_ml, name, rows))).Message
        );
        Assert.Contains(
            "no rows",
            Assert
                .Throws<ArgumentException>(() =>
                    Create(_ml, name).Fit(_ml.Data.FilterRowsByColumn(Prepared(_ml, name), "A", 5))
                )
                .Message
        );
    }

    [Theory]
    [MemberData(nameof(All))]
    public void A_row_with_no_label_is_skipped_and_counted_in_the_log(string name)
    {
        List<Row> rows =
        [
            .. Rows(),
            new Row
            {
                A = 50,
                Colour = "red",
                Number = float.NaN,
                Class = "",
            },
        ];
        var log = new List<string>();
        _ml.Log += (_, message) => log.Add(message.RawMessage);
        ITransformer model = Create(_ml, name).Fit(Prepared(_ml, name, rows));
        Assert.Contains(log, line =>
            line.StartsWith($"Fitted {(LabelType(name) == "Boolean" ? 91 : 90)} rows", StringComparison.Ordinal)
        );
        Assert.Equal(LabelType(name) != "Boolean", log.Contains("Skipped 1 rows that have no label or no weight."));
        Assert.Equal(91, model.Transform(Prepared(_ml, name, rows)).Preview(100).RowView.Length);
    }

    [Theory]
    [MemberData(nameof(All))]
    public void A_forged_payload_is_refused_or_usable(string name)
    {
        IDataView data = _ml.Data.Cache(Prepared(_ml, name, Rows(30)));
        foreach (byte[] forged in Fuzzing.Forgeries(Payload(Create(_ml, name).Fit(data)), Fuzzing.Cases(60)))
        {
            Exception failure = Record.Exception(() =>
                TransformerFile.Read(new MemoryStream(forged), _ml).Transform(data).Preview(2)
            );
            Assert.True(
                failure is null or InvalidDataException or ArgumentOutOfRangeException { ParamName: "schema" },
                failure?.ToString()
            );
        }
    }

    [Theory]
    [MemberData(nameof(Released))]
    public void A_released_model_opens_and_gives_the_values_it_gave(string version, string name)
    {
        // These files must never be saved again: a new format version gets a folder of its own.
        string stem = Path.Combine(Fixtures, version, name);
        float[] expected =
        [
            .. File.ReadAllLines(stem + ".txt")
                .Select(line => float.Parse(line, System.Globalization.CultureInfo.InvariantCulture)),
        ];
        Assert.Equal(
            expected,
            Load(File.ReadAllBytes(stem + ".zip")).Transform(Prepared(_ml, name, Rows(4))).Numbers(Output(name)),
            (a, b) => Math.Abs(a - b) < 1e-4
        );
    }

    private static byte[] Payload(ITransformer model)
    {
        using var stream = new MemoryStream();
        TransformerFile.Write(stream, (FeatureTransformer)model);
        return stream.ToArray();
    }

    private sealed class Scored
    {
        public float[] Result { get; set; }
    }

    private sealed class Vector
    {
        [VectorType(Width)]
        public VBuffer<float> Features { get; set; }
    }
}
