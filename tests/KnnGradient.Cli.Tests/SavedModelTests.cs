using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Tests;

/// <summary>A model from the tool, used from C# and through ONNX.</summary>
public sealed class SavedModelTests : Workspace
{
    private readonly MLContext _ml = new(1);

    [Fact]
    public void A_placeholder_a_category_and_a_column_far_from_zero_score_alike_everywhere()
    {
        Sale[] sales =
        [
            .. Enumerable
                .Range(0, 120)
                .Select(i => new Sale(i % 15 == 0 ? -999 : i * 7 % 30, 1.7e9 + i * 11 % 40, $"Zürich {i % 3}")),
        ];
        float Price(Sale sale) => Math.Max(0, sale.Size) + (float)(sale.Stamp - 1.7e9) + 9 * (sale.Town[^1] - '0');
        Write(
            "sales.csv",
            "Size,Stamp,Town,price\n"
                + string.Concat(
                    sales.Select(sale =>
                        FormattableString.Invariant($"{sale.Size},{sale.Stamp},{sale.Town},{Price(sale)}\n")
                    )
                )
        );
        Run("train sales.csv --label price --model m.zip --missing -999").Succeeded();
        double[] tools = Run("predict m.zip sales.csv").Succeeded().Numbers("Score");

        ITransformer model = _ml.Model.Load(At("m.zip"), out _);
        IDataView rows = _ml.Data.LoadFromEnumerable(sales);
        using (FileStream file = File.Create(At("m.onnx")))
            _ml.Model.ConvertToOnnx(model, rows, file);
        using var onnx = _ml.Transforms.ApplyOnnxModel(At("m.onnx")).Fit(rows);

        Assert.Equal(tools.Select(score => (float)score), model.Transform(rows).GetColumn<float>("Score"));
        Assert.Equal(
            tools,
            onnx.Transform(rows).GetColumn<float[]>("Score").Select(score => (double)score[0]),
            (a, b) => Math.Abs(a - b) < 0.01
        );
    }

    [Theory]
    [InlineData("sold")]
    [InlineData("remark")]
    public void A_column_that_ONNX_cannot_take_is_named(string column)
    {
        string Cell(int i) =>
            column == "sold"
                ? $"2024-{1 + i % 12:00}-{1 + i % 28:00}"
                : $"the {(i % 2 == 0 ? "good" : "bad")} house at number {i}";
        Write(
            "sales.csv",
            $"size,{column},price\n"
                + string.Concat(Enumerable.Range(0, 60).Select(i => $"{i * 7 % 30},{Cell(i)},{i * 7 % 30 + i % 2}\n"))
        );
        Run("train sales.csv --label price --model m.zip --effort fast").Succeeded();
        ITransformer model = _ml.Model.Load(At("m.zip"), out _);
        IDataView rows =
            column == "sold"
                ? _ml.Data.LoadFromEnumerable([new { size = 1f, sold = DateTime.UnixEpoch }])
                : _ml.Data.LoadFromEnumerable([new { size = 1f, remark = "" }]);

        Assert.Contains(
            $"'{column}'",
            Assert.Throws<NotSupportedException>(() => _ml.Model.ConvertToOnnx(model, rows, Stream.Null)).Message
        );
    }

    private sealed record Sale(float Size, double Stamp, string Town);
}
