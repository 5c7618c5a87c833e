using System.Text.Json;
using KnnGradient.Cli.Output;
using KnnGradient.Optimization;

namespace KnnGradient.Cli.Minimizing;

/// <summary>A search towards a goal: the optimiser and the finished runs. A checkpoint holds both.</summary>
internal sealed class Study(Goal goal, ZerothOrderOptimizer optimizer)
{
    // The layout of the checkpoint's JSON. The optimiser's bytes inside it have a version of their own.
    private const int Layout = 2;

    private static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web)
    {
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    public Goal Goal => goal;

    public ZerothOrderOptimizer Optimizer => optimizer;

    /// <summary>The program and its arguments; none if they are not known.</summary>
    public string[] Command { get; set; } = [];

    /// <summary>Its own runs, in the order in which they finished.</summary>
    public List<Run> Runs { get; private init; } = [];

    /// <summary>The runs that were made elsewhere.</summary>
    public List<Run> Earlier { get; private init; } = [];

    public IEnumerable<Run> AllRuns => Earlier.Concat(Runs);

    /// <summary>The feasible run with the best value, or null.</summary>
    public Run? BestRun => AllRuns.Where(goal.CanBeResult).MinBy(run => goal.Signed(run.Value));

    /// <summary>Goes on from a checkpoint of the same goal, whose variables may now be named in another order.</summary>
    public static Study Resume(string path, Goal goal, int budget)
    {
        InputException Refusal(string cause) =>
            new($"The checkpoint {path} {cause}, or name another file to start again.");
        try
        {
            using FileStream file = File.OpenRead(path);
            Checkpoint saved = JsonSerializer.Deserialize<Checkpoint>(file, Json) ?? throw new JsonException();
            if (saved.Layout is < 1 or > Layout)
                throw Refusal("is from a newer release. Update the tool");
            IEnumerable<string> definitions = goal.Variables.Select(variable => variable.Definition);
            if (!saved.Variables.Order(StringComparer.Ordinal).SequenceEqual(definitions.Order(StringComparer.Ordinal)))
                throw Refusal($"is of other variables: {string.Join(", ", saved.Variables)}. Give those");
            if (!saved.Constraints.SequenceEqual(goal.Constraints.Select(constraint => constraint.Definition)))
                throw Refusal(
                    $"has other constraints: {string.Join(", ", saved.Constraints.DefaultIfEmpty("none"))}. Give those in that order"
                );
            if (saved.Maximizes != goal.Maximizes)
                throw Refusal(
                    saved.Maximizes ? "was made with --maximize. Add that" : "was made without --maximize. Drop that"
                );

            goal = goal with { Variables = Variable.Parse(saved.Variables) };
            var optimizer = ZerothOrderOptimizer.Load(
                new MemoryStream(saved.Optimizer),
                new ZerothOrderOptions { MaximumEvaluations = budget }
            );
            bool IsWhole(Run? run) =>
                run?.Point.Length == goal.Variables.Length
                && run.Measures.Length == goal.Measures.Length
                && goal.Variables.Zip(run.Point)
                    .All(cell => cell.First.Choices.Length == 0 || cell.First.Admits(cell.Second));
            ZerothOrderResult result = optimizer.Result;
            bool isValid =
                saved.Runs.Length == result.Evaluations
                && goal.Admits(result.Point)
                && result.Constraints.Length == goal.Constraints.Length
                && saved.Runs.Concat(saved.Earlier).All(IsWhole)
                && saved.Runs.All(run => goal.Admits(run.Point));
            return isValid
                ? new Study(goal, optimizer)
                {
                    Runs = [.. saved.Runs],
                    Earlier = [.. saved.Earlier],
                    Command = saved.Command,
                }
                : throw new InvalidDataException();
        }
        catch (Exception exception) when (exception is JsonException or InvalidDataException)
        {
            throw Refusal("is damaged, from a newer release, or not one that minimize wrote. Restore it");
        }
    }

    /// <summary>Takes runs that were made elsewhere, except those that it has already, as a resumed search does.</summary>
    public void Add(IEnumerable<Run> runs)
    {
        static string KeyOf(Run run) => $"{string.Join(' ', run.Point)} {run.Value}";
        var known = new Dictionary<string, int>(AllRuns.CountBy(KeyOf));
        foreach (Run run in runs)
        {
            if (known.GetValueOrDefault(KeyOf(run)) > 0)
            {
                known[KeyOf(run)]--;
                continue;
            }

            optimizer.Add(run.Point, goal.Signed(run.Value), goal.Excesses(run));
            Earlier.Add(run);
        }
    }

    public void Record(Trial trial, Reading reading)
    {
        var run = new Run(trial.Point, reading.Numbers?[0], Math.Round(reading.Seconds, 3), reading.Status)
        {
            Measures = [.. goal.Measures.Select((_, i) => reading.Numbers?[i + 1])],
        };
        optimizer.TellWithConstraints(trial.Id, goal.Signed(run.Value), goal.Excesses(run));
        Runs.Add(run);
    }

    /// <summary>A run with the result's constraints, which has the measures that those came from.</summary>
    public Run Measured(ZerothOrderResult result) =>
        AllRuns.First(run => goal.Excesses(run).SequenceEqual(result.Constraints));

    public void WriteCheckpoint(Stream stream)
    {
        var bytes = new MemoryStream();
        optimizer.Save(bytes);
        string[] variables = Array.ConvertAll(goal.Variables, variable => variable.Definition);
        var checkpoint = new Checkpoint(Layout, variables, goal.Maximizes, [.. Runs], bytes.ToArray())
        {
            Constraints = Array.ConvertAll(goal.Constraints, constraint => constraint.Definition),
            Earlier = [.. Earlier],
            Command = Command,
        };
        JsonSerializer.Serialize(stream, checkpoint, Json);
    }

    public void WriteRuns(Stream stream)
    {
        var csv = new CsvWriter(stream);
        csv.WriteRow([.. goal.Names, Goal.Value, Goal.Seconds, Goal.Status, .. goal.Measures]);
        foreach (Run run in AllRuns)
            csv.WriteRow([
                .. goal.Texts(run.Point),
                $"{run.Value}",
                $"{run.Seconds}",
                run.Status,
                .. run.Measures.Select(measure => $"{measure}"),
            ]);
    }

    // Layout 2 adds the properties in the braces, and the runs' measures.
    private sealed record Checkpoint(int Layout, string[] Variables, bool Maximizes, Run[] Runs, byte[] Optimizer)
    {
        public string[] Constraints { get; init; } = [];

        public Run[] Earlier { get; init; } = [];

        public string[] Command { get; init; } = [];
    }
}
