using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Tests;

/// <summary>Every estimator in the library, and data that all of them can learn from.</summary>
internal static class Components
{
    public const int Width = 4;

    private static readonly Dictionary<
        string,
        (string Label, string Output, Func<MLContext, IEstimator<ITransformer>> Create)
    > All = new()
    {
        ["gradients"] = ("Single", "Gradient", ml => ml.Transforms.EstimateGradients(
                new GradientEstimator.Options
                {
                    ImportanceColumnName = "Importance",
                    ValueColumnName = "Value",
                    RadiusColumnName = "Radius",
                    StandardErrorColumnName = "StandardError",
                }
            )),
        ["gradients-paper"] = ("Boolean", "Features", ml => ml.Transforms.EstimateGradients(
                new GradientEstimator.Options
                {
                    OutputColumnName = "Features",
                    Method = Method.Paper,
                    RadiusColumnName = "Radius",
                }
            )),
        ["gradients-classes"] = ("Key", "Gradient", ml => ml.Transforms.EstimateGradients(
                new GradientEstimator.Options
                {
                    ImportanceColumnName = "Importance",
                    ValueColumnName = "Value",
                    RadiusColumnName = "Radius",
                    StandardErrorColumnName = "StandardError",
                }
            )),
        ["local-linear"] = ("Single", "Score", ml => ml.Regression.Trainers.LocalLinear()),
        ["forest"] = ("Single", "Score", ml =>
            ml.Regression.Trainers.GradientGuidedForest(
                new GradientGuidedForestTrainer.Options { NumberOfTrees = 2, Quantiles = [0.1, 0.9] }
            )
        ),
        ["forest-binary"] = ("Boolean", "Probability", ml =>
            ml.BinaryClassification.Trainers.GradientGuidedForest(numberOfTrees: 2)
        ),
        ["forest-multiclass"] = ("Key", "Score", ml =>
            ml.MulticlassClassification.Trainers.GradientGuidedForest(numberOfTrees: 2)
        ),
        ["zeroth-order"] = ("Single", "Score", ml =>
            ml.Regression.Trainers.ZerothOrder(
                lossFunction: (scores, labels, _) =>
                    scores.ToArray().Zip(labels.ToArray(), (s, y) => Math.Abs(s - y)).Sum()
            )
        ),
        ["zeroth-order-binary"] = ("Boolean", "Probability", ml => ml.BinaryClassification.Trainers.ZerothOrder()),
        ["one-versus-all"] = ("Key", "Score", ml =>
            ml.MulticlassClassification.Trainers.OneVersusAll(ml.BinaryClassification.Trainers.ZerothOrder())
        ),
        ["selection"] = ("Single", "Selected", ml =>
            ml.Transforms.FeatureSelection.SelectFeaturesBasedOnGradients("Selected", "Features")
        ),
        ["subspace"] = ("Single", "Projected", ml =>
            ml.Transforms.ProjectToActiveSubspace(new ActiveSubspaceEstimator.Options { NumberOfBootstraps = 2 })
        ),
    };

    private static readonly Dictionary<string, Lazy<ITransformer>> Fits = All.Keys.ToDictionary(
        name => name,
        name => new Lazy<ITransformer>(() => Fit(name))
    );

    public static TheoryData<string> Names => [.. All.Keys];

    public static IEstimator<ITransformer> Create(MLContext ml, string name) => All[name].Create(ml);

    public static string LabelType(string name) => All[name].Label;

    public static string Output(string name) => All[name].Output;

    /// <summary>Rows whose label depends on A, B and the colour, with a missing feature now and then.</summary>
    public static List<Row> Rows(int count = 90)
    {
        var random = new Random(1);
        return
        [
            .. Enumerable
                .Range(0, count)
                .Select(i =>
                {
                    (float a, float b, string colour) = (
                        random.NextSingle(),
                        random.NextSingle(),
                        i % 2 == 0 ? "red" : "blue"
                    );
                    float y = 4 * a - 2 * b + (colour == "red" ? 1 : 0) + 0.1f * (float)Synthetic.Normal(random);
                    return new Row
                    {
                        A = a,
                        B = i % 30 == 7 ? float.NaN : b,
                        Colour = colour,
                        Number = y,
                        Whole = (int)(3 * a),
                        Flag = y > 1.5,
                        Class =
                            y < 0.8 ? "low"
                            : y < 2.2 ? "middle"
                            : "high",
                    };
                }),
        ];
    }

    /// <summary>From <see cref="Row"/> to Features and the Label that a component wants.</summary>
    public static IEstimator<ITransformer> Preparation(MLContext ml, string name) =>
        ml
            .Transforms.Categorical.OneHotEncoding("Colour")
            .Append(ml.Transforms.Concatenate("Features", "A", "B", "Colour"))
            .Append<ITransformer>(
                LabelType(name) switch
                {
                    "Key" => ml.Transforms.Conversion.MapValueToKey("Label", "Class"),
                    "Boolean" => ml.Transforms.CopyColumns("Label", "Flag"),
                    _ => ml.Transforms.CopyColumns("Label", "Number"),
                }
            );

    public static IDataView Prepared(MLContext ml, string name, List<Row> rows = null)
    {
        IDataView raw = ml.Data.LoadFromEnumerable(rows ?? Rows());
        return Preparation(ml, name).Fit(raw).Transform(raw);
    }

    /// <summary>The component fitted to <see cref="Prepared"/>, once for all the tests.</summary>
    public static ITransformer Fitted(string name) => Fits[name].Value;

    /// <summary>A number or vector column as one flat array.</summary>
    public static float[] Numbers(this IDataView data, string column) =>
        data.Schema[column].Type is VectorDataViewType
            ? [.. data.GetColumn<float[]>(column).SelectMany(row => row)]
            : [.. data.GetColumn<float>(column)];

    public static string[] SlotNames(this DataViewSchema.Column column)
    {
        VBuffer<ReadOnlyMemory<char>> names = default;
        column.GetSlotNames(ref names);
        return [.. names.DenseValues().Select(name => name.ToString())];
    }

    /// <summary>Every value and annotation of a view, as text.</summary>
    public static string[] Dump(this IDataView data)
    {
        static string Text(object value) =>
            value switch
            {
                VBuffer<float> vector => string.Join(' ', vector.DenseValues()),
                VBuffer<ReadOnlyMemory<char>> texts => string.Join(' ', texts.DenseValues()),
                _ => $"{value}",
            };

        return
        [
            .. data.Schema.Select(column =>
                $"{column.Name} {column.Type} {string.Join(' ', column.Annotations.Schema.Select(a => $"{a.Name}:{a.Type}"))} {(column.HasSlotNames() ? string.Join(' ', column.SlotNames()) : "")}"
            ),
            .. data.Preview(int.MaxValue)
                .RowView.Select(row => string.Join('|', row.Values.Select(cell => Text(cell.Value)))),
        ];
    }

    public static byte[] Save(MLContext ml, ITransformer model, DataViewSchema schema)
    {
        using var stream = new MemoryStream();
        ml.Model.Save(model, schema, stream);
        return stream.ToArray();
    }

    public static ITransformer Load(byte[] file) => new MLContext().Model.Load(new MemoryStream(file), out _);

    private static ITransformer Fit(string name)
    {
        var ml = new MLContext(1);
        return Create(ml, name).Fit(Prepared(ml, name));
    }
}

public class Row
{
    public float A { get; set; }

    public float B { get; set; }

    public string Colour { get; set; }

    public float Number { get; set; }

    public int Whole { get; set; }

    public bool Flag { get; set; }

    public string Class { get; set; }
}
