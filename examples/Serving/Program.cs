// Serves a forecast and its slope by price from ASP.NET, on the loopback interface. It sends itself 200 requests at once, compares
// the answers with those of one request at a time, and stops. With --stay it goes on serving.
using System.Diagnostics;
using Microsoft.Extensions.ObjectPool;
using Microsoft.ML;

string modelPath = Path.GetTempFileName();
TrainAndSave(modelPath);

WebApplicationBuilder builder = WebApplication.CreateSlimBuilder();
builder.Logging.SetMinimumLevel(LogLevel.Warning);
builder.WebHost.UseUrls("http://127.0.0.1:0");
await using WebApplication app = builder.Build();

// One model is shared by all requests. An engine serves one at a time, so engines are pooled.
var engines = new DefaultObjectPool<PredictionEngine<Day, Forecast>>(new EnginePolicy(modelPath));
app.MapGet("/forecast", (float price, float warmth) =>
{
    PredictionEngine<Day, Forecast> engine = engines.Get();
    Forecast forecast = engine.Predict(new Day { Price = price, Warmth = warmth });
    engines.Return(engine);
    return new
    {
        Sales = forecast.Score,
        PerUnitOfPrice = forecast.Gradient[0],
        StandardError = forecast.Error[0],
    };
});
await app.StartAsync();

using var client = new HttpClient(new HttpClientHandler { UseProxy = false });
Uri[] requests =
[
    .. Enumerable
        .Range(0, 200)
        .Select(i => new Uri($"{app.Urls.Single()}/forecast?price={5 + i % 10}&warmth={i % 29}")),
];
var clock = Stopwatch.StartNew();
string[] atOnce = await Task.WhenAll(requests.Select(request => client.GetStringAsync(request)));
Console.WriteLine($"Answered {requests.Length} requests at once in {clock.Elapsed.TotalSeconds:F1} s, such as");
Console.WriteLine($"{requests[42]} {atOnce[42]}");
int differing = 0;
foreach ((Uri request, string answer) in requests.Zip(atOnce))
    differing += await client.GetStringAsync(request) == answer ? 0 : 1;
Console.WriteLine($"One at a time, {differing} of the answers differ.");

if (args.Contains("--stay"))
    await app.WaitForShutdownAsync();
File.Delete(modelPath);
return differing == 0 ? 0 : 1;

static void TrainAndSave(string path)
{
    var ml = new MLContext(seed: 1);
    var random = new Random(1);
    Day MadeUp(int _)
    {
        float price = 5 + 10 * random.NextSingle();
        float warmth = 30 * random.NextSingle();
        return new Day
        {
            Price = price,
            Warmth = warmth,
            Label = (100 + 4 * warmth) * 10 / price + 20 * random.NextSingle(),
        };
    }
    IDataView days = ml.Data.LoadFromEnumerable(Enumerable.Range(0, 1000).Select(MadeUp).ToList());
    ITransformer model = ml
        .Transforms.Concatenate("Features", "Price", "Warmth")
        .Append(
            ml.Transforms.EstimateGradients(
                new KnnGradient.ML.GradientEstimator.Options { StandardErrorColumnName = "Error" }
            )
        )
        .Append(ml.Regression.Trainers.GradientGuidedForest())
        .Fit(days);
    ml.Model.Save(model, days.Schema, path);
}

internal sealed class EnginePolicy(string modelPath) : PooledObjectPolicy<PredictionEngine<Day, Forecast>>
{
    private readonly ITransformer _model = new MLContext().Model.Load(modelPath, out _);

    public override PredictionEngine<Day, Forecast> Create() =>
        new MLContext().Model.CreatePredictionEngine<Day, Forecast>(_model);

    public override bool Return(PredictionEngine<Day, Forecast> obj) => true;
}

internal sealed class Day
{
    public float Price { get; set; }

    public float Warmth { get; set; }

    public float Label { get; set; }
}

internal sealed class Forecast
{
    public float Score { get; set; }

    public float[] Gradient { get; set; } = [];

    public float[] Error { get; set; } = [];
}
