// Estimates gradients from noisy data alone, and prints them beside the true ones.
using Microsoft.ML;
using Microsoft.ML.Data;

var ml = new MLContext(seed: 1);
var random = new Random(1);

// A crop's yield peaks at 22 degrees, gains from water more in sunshine, and ignores the wind.
Field[] fields =
[
    .. Enumerable
        .Range(0, 3000)
        .Select(_ =>
        {
            var field = new Field(
                10 + 25 * random.NextSingle(),
                100 * random.NextSingle(),
                12 * random.NextSingle(),
                40 * random.NextSingle()
            );
            field.Yield =
                50
                - 0.2f * MathF.Pow(field.Heat - 22, 2)
                + 0.03f * field.Water * field.Sun
                + 6 * (random.NextSingle() - 0.5f);
            return field;
        }),
];

var pipeline = ml
    .Transforms.Concatenate("Features", "Heat", "Water", "Sun", "Wind")
    .Append(ml.Transforms.EstimateGradients("Gradient", "Features", labelColumnName: "Yield"));
var model = pipeline.Fit(ml.Data.LoadFromEnumerable(fields));

Field[] queries = [new(15, 30, 3, 10), new(22, 50, 6, 20), new(30, 80, 10, 5)];
Console.WriteLine("How much does a crop's yield change with one more unit of heat, water, sun or wind?");
Console.WriteLine("These answers, for three fields, come from 3,000 noisy records alone. The truth is in brackets.\n");
Console.WriteLine($"{"Heat, water, sun, wind", -24}{"Heat", 18}{"Water", 18}{"Sun", 18}{"Wind", 18}");
foreach (
    (Field at, float[] gradient) in queries.Zip(
        model.Transform(ml.Data.LoadFromEnumerable(queries)).GetColumn<float[]>("Gradient")
    )
)
{
    float[] truth = [0.4f * (22 - at.Heat), 0.03f * at.Sun, 0.03f * at.Water, 0];
    Console.WriteLine(
        $"{$"{at.Heat}, {at.Water}, {at.Sun}, {at.Wind}", -24}"
            + string.Concat(gradient.Zip(truth, (estimated, real) => $"{$"{estimated:F2} ({real:F2})", 18}"))
    );
}

Console.WriteLine("\nMore heat helps the cold field and harms the hot one. Water helps most in sunshine.");

internal sealed record Field(float Heat, float Water, float Sun, float Wind)
{
    public float Yield { get; set; }
}
