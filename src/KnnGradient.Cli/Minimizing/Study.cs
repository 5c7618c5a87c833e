using System.Text.Json;
using KnnGradient.Cli.Output;
using KnnGradient.Optimization;

namespace KnnGradient.Cli.Minimizing;

/// <summary>One finished run of the program. Its value is null if it failed.</summary>
internal sealed record Run(double[] Point, double? Value, double Seconds, string Status);

/// <summary>A search over a program's variables: the optimiser and the finished runs. A checkpoint holds both.</summary>
internal sealed class Study(Variable[] variables, bool maximizes, ZerothOrderOptimizer optimizer)
{
    // The layout of the checkpoint's JSON. The optimiser's bytes inside it have a version of their own.
    private const int Layout = 1;

    private static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web)
    {
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    public Variable[] Variables => variables;

    public bool Maximizes => maximizes;

    public ZerothOrderOptimizer Optimizer => optimizer;

    /// <summary>In the order in which they finished.</summary>
    public List<Run> Runs { get; private init; } = [];

    /// <summary>The run with the best value, or null if all have failed.</summary>
    public Run? BestRun => Runs.Where(run => run.Value is not null).MinBy(run => Signed(run.Value!.Value));

    public static Study Begin(Variable[] variables, bool maximizes, int budget, int seed) =>
        new(
            variables,
            maximizes,
            new ZerothOrderOptimizer(
                Array.ConvertAll(variables, own => own.Middle),
                new ZerothOrderOptions
                {
                    MaximumEvaluations = budget,
                    Seed = seed,
                    Restarts = true,
                    HistoryLength = 0,
                    IsCostly = true,
                    Kinds = Array.ConvertAll(variables, own => own.Kind),
                    LowerBounds = Array.ConvertAll(variables, own => own.Low),
                    UpperBounds = Array.ConvertAll(variables, own => own.High),
                }
            )
        );

    /// <summary>Goes on from a checkpoint of the same variables, which may now be named in another order.</summary>
    public static Study Resume(string path, Variable[] variables, bool maximizes, int budget)
    {
        InputException Refusal(string cause) =>
            new($"The checkpoint {path} {cause}, or name another file to start again.");
        try
        {
            using FileStream file = File.OpenRead(path);
            Checkpoint saved = JsonSerializer.Deserialize<Checkpoint>(file, Json) ?? throw new JsonException();
            if (saved.Layout != Layout)
                throw Refusal("is from a newer release. Update the tool");
            if (
                !saved
                    .Variables.Order(StringComparer.Ordinal)
                    .SequenceEqual(variables.Select(own => own.Definition).Order(StringComparer.Ordinal))
            )
                throw Refusal($"is of other variables: {string.Join(", ", saved.Variables)}. Give those");
            if (saved.Maximizes != maximizes)
                throw Refusal(
                    saved.Maximizes ? "was made with --maximize. Add that" : "was made without --maximize. Drop that"
                );

            variables = Variable.Parse(saved.Variables);
            var optimizer = ZerothOrderOptimizer.Load(
                new MemoryStream(saved.Optimizer),
                new ZerothOrderOptions { MaximumEvaluations = budget }
            );
            bool IsValid(IReadOnlyList<double> point) =>
                point.Count == variables.Length
                && variables.Zip(point).All(own => own.Second >= own.First.Low && own.Second <= own.First.High);
            ZerothOrderResult result = optimizer.Result;
            return
                saved.Runs.Length == result.Evaluations
                && IsValid(result.Point)
                && saved.Runs.All(run => run is not null && IsValid(run.Point))
                ? new Study(variables, maximizes, optimizer) { Runs = [.. saved.Runs] }
                : throw new InvalidDataException();
        }
        catch (Exception exception) when (exception is JsonException or InvalidDataException)
        {
            throw Refusal("is damaged, from a newer release, or not one that minimize wrote. Restore it");
        }
    }

    /// <summary>Between the program's values and the optimiser's, which are always to be made small.</summary>
    public double Signed(double value) => maximizes ? -value : value;

    public void Record(Trial trial, Reading reading)
    {
        optimizer.Tell(trial.Id, Signed(reading.Value ?? double.NaN));
        Runs.Add(new Run(trial.Point, reading.Value, Math.Round(reading.Seconds, 3), reading.Status));
    }

    /// <summary>A point's cells, as the program got them.</summary>
    public IEnumerable<string> Texts(double[] point) => variables.Zip(point, (variable, value) => variable.Text(value));

    public void WriteCheckpoint(Stream stream)
    {
        var bytes = new MemoryStream();
        optimizer.Save(bytes);
        JsonSerializer.Serialize(
            stream,
            new Checkpoint(
                Layout,
                Array.ConvertAll(variables, own => own.Definition),
                maximizes,
                [.. Runs],
                bytes.ToArray()
            ),
            Json
        );
    }

    public void WriteRuns(Stream stream)
    {
        var csv = new CsvWriter(stream);
        csv.WriteRow([.. variables.Select(own => own.Name), .. Variable.ResultNames]);
        foreach (Run run in Runs)
            csv.WriteRow([.. Texts(run.Point), $"{run.Value}", run.Seconds, run.Status]);
    }

    private sealed record Checkpoint(int Layout, string[] Variables, bool Maximizes, Run[] Runs, byte[] Optimizer);
}
