using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Testing;

/// <summary>Row-major arrays as data views with Features, Label and Weight columns.</summary>
internal static class Views
{
    public static IDataView Regression(MLContext ml, float[] features, float[] labels, float[]? weights = null) =>
        Of(ml, features, labels, weights);

    public static IDataView Binary(MLContext ml, float[] features, float[] labels) =>
        Of(ml, features, Array.ConvertAll(labels, label => label > 0.5f), null);

    public static IDataView Of<TLabel>(MLContext ml, float[] features, TLabel[] labels, float[]? weights)
    {
        int width = features.Length / labels.Length;
        var rows = features
            .Chunk(width)
            .Select(
                (row, i) =>
                    new Example<TLabel>
                    {
                        Features = row,
                        Label = labels[i],
                        Weight = weights?[i] ?? 1,
                    }
            )
            .ToList();
        return ml.Data.LoadFromEnumerable(rows, Definition<TLabel>(width));
    }

    public static SchemaDefinition Definition<TLabel>(int width)
    {
        var definition = SchemaDefinition.Create(typeof(Example<TLabel>));
        definition["Features"].ColumnType = new VectorDataViewType(NumberDataViewType.Single, width);
        return definition;
    }
}

internal sealed class Example<TLabel>
{
    public float[] Features { get; set; } = [];

    public TLabel Label { get; set; } = default!;

    public float Weight { get; set; }
}
