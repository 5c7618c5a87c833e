using System.Collections.Concurrent;
using System.CommandLine;
using System.Globalization;
using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Reports;
using KnnGradient.Cli.Tables;
using KnnGradient.Forests;
using KnnGradient.ML;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Runtime;

namespace KnnGradient.Cli.Commands;

internal sealed class TrainCommand : LearningCommand
{
    private const int ReportFolds = 5;

    // Each fold must still have two subjects to train on.
    private const int FewestValidatedSubjects = 4;

    private readonly Option<string> _model = new("--model")
    {
        Description = "The ML.NET model to write. It takes the raw columns.",
        HelpName = "FILE.zip",
        Required = true,
    };
    private readonly Option<string> _trainer = new Option<string>("--trainer")
    {
        Description = "The kind of model.",
        DefaultValueFactory = _ => Trainers.Forest,
    }.AcceptOnlyFromAmong(Trainers.Forest, Trainers.LocalLinear, Trainers.ZerothOrder);
    private readonly Option<LearningTask?> _task = Choice<LearningTask>(
        "--task",
        "The default is binary for two distinct labels, multiclass for other text, and otherwise regression."
    );
    private readonly Option<int?> _folds = AtLeast(
        2,
        "--folds",
        "Cross-validates, and writes the metrics as CSV beside those of FastForest and FastTree."
    );
    private readonly Option<Effort?> _effort = Choice<Effort>(
        "--effort",
        "How hard the forest tries. A fast one also scores fast."
    );
    private readonly Option<string> _timeLimit = new("--time-limit")
    {
        Description = "The longest that a forest may train. It then keeps the best model so far.",
        HelpName = "SECONDS",
    };
    private readonly Option<string> _report = ReportOption();

    public TrainCommand(Streams streams)
        : base("train", "Trains a model, and prints the C# that loads it.", streams) =>
        Declare(_model, _trainer, _task, _folds, _effort, _timeLimit, _report);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        (string trainer, string modelPath, string? reportPath) = (
            parsed.GetRequiredValue(_trainer),
            parsed.GetRequiredValue(_model),
            parsed.GetValue(_report)
        );
        if (parsed.GetValue(_task) is { } asked && !Trainers.Supports(trainer, asked))
            throw new InputException(
                $"--trainer {trainer} cannot do --task {asked.ToString().ToLowerInvariant()}. Use --trainer forest.",
                isUsage: true
            );
        Effort effort = parsed.GetValue(_effort) ?? Effort.Default;
        TimeSpan? timeLimit = TimeLimitOf(parsed.GetValue(_timeLimit));
        if (
            (effort != Effort.Default || timeLimit is not null)
            && (trainer != Trainers.Forest || MethodOf(parsed) != Method.Auto)
        )
            throw new InputException(
                "--effort and --time-limit are for the default forest. Drop them, or --trainer and --method.",
                isUsage: true
            );
        using OutputFile modelFile = new(modelPath, DataPath(parsed), reportPath);
        using OutputFile? reportFile = reportPath is null ? null : new OutputFile(reportPath, DataPath(parsed));
        Dataset data = Load(parsed, terminal).Labelled();
        Target target = TargetOf(data, parsed.GetValue(_task), trainer, terminal);
        int? folds = parsed.GetValue(_folds) ?? (reportPath is null ? null : Math.Clamp(data.RowCount, 2, ReportFolds));
        if (folds > data.RowCount)
            throw new InputException(
                $"{data.Path} has {data.RowCount} labelled rows, too few for {folds} folds. Pass fewer --folds, or more rows."
            );

        if (
            data.Groups.Length > 0
            && data.Groups.Distinct().Count() is var subjects
            && folds is not null
            && subjects < Math.Max(folds.Value, FewestValidatedSubjects)
        )
            throw new InputException(
                $"{data.Path} has {subjects} subjects, too few for {folds} folds. Pass fewer --folds, or leave out --group."
            );

        var ml = new MLContext(Seed(parsed));
        var raw = new TableView(
            data.RowCount,
            data.Features.Select(column => TableView.Raw(column, TableView.TypeOf(column)))
        );
        ITransformer featurizer = Featurizer.For(ml, data.Features).Fit(raw);
        var trainers = new Trainers(
            ml,
            target.Task,
            MethodOf(parsed),
            Threads(parsed),
            hasSubjects: data.Groups.Length > 0
        )
        {
            Effort = effort,
            TimeLimit = timeLimit,
        };
        (TableView training, float[][] features) = Featurize(featurizer.Transform(raw), target, data.Groups);
        var warnings = new ConcurrentQueue<string>();
        ml.Log += (_, entry) =>
        {
            if (entry.Kind == ChannelMessageKind.Warning)
                warnings.Enqueue(entry.RawMessage);
        };
        ITransformer predictor = terminal.Run("Training", progress => trainers.Create(trainer, progress).Fit(training));
        data.Warn(terminal, warnings);
        if (predictor is PredictionTransformer<Forest> forest)
            terminal.Say($"The forest is {forest.Model}.");
        ml.Model.Save(
            new TransformerChain<ITransformer>([
                featurizer,
                predictor,
                .. ClassNames(ml, target, predictor.Transform(training)),
            ]),
            raw.Schema,
            modelFile.Stream
        );

        if (folds is { } count)
        {
            Assessment[] assessments = Assess(
                new CrossValidation(ml, features, target, data.Groups, count, Seed(parsed)),
                trainer,
                trainers,
                terminal
            );
            if (reportFile is not null)
            {
                var options = new AnalysisOptions
                {
                    Method = MethodOf(parsed),
                    Seed = Seed(parsed),
                    NumberOfThreads = Threads(parsed),
                };
                Report.Write(
                    reportFile.Stream,
                    data,
                    Explanation.Of(data, target, options, terminal),
                    new Performance(target, count, assessments)
                );
            }
        }

        modelFile.Commit();
        reportFile?.Commit();
        terminal.Say($"Saved {modelPath}. To use it, reference the KnnGradient.ML package:");
        terminal.Show("\n" + UsageSnippet.For(modelPath, raw, target.Task));
    }

    // No thousands separator is allowed, so 0,5 is refused instead of being read as 5.
    private static TimeSpan? TimeLimitOf(string? text)
    {
        const double Shortest = 0.001;
        const double Longest = 1e9;
        if (text is null)
            return null;
        return
            double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double seconds)
            && seconds is >= Shortest and <= Longest
            ? TimeSpan.FromSeconds(seconds)
            : throw new InputException(
                "--time-limit must be a positive number of seconds, such as 30 or 0.5.",
                isUsage: true
            );
    }

    private static Target TargetOf(Dataset data, LearningTask? asked, string trainer, Terminal terminal)
    {
        Target target = Target.Of(data.Label, asked);
        if (target.Task == LearningTask.Binary && trainer == Trainers.LocalLinear)
            target = Target.Of(data.Label, LearningTask.Regression);
        if (!Trainers.Supports(trainer, target.Task))
            throw new InputException(
                $"The label {InputException.Quote(target.Name)} has {target.Classes.Length} classes, which --trainer {trainer} cannot learn. Use --trainer forest."
            );
        if (target.Classes.Length == 0 && data.Label.Origin() != 0)
            terminal.Warn(
                $"ML.NET's scores have seven digits, which is few for a label so far from 0. Subtract about {data.Label.Origin()} from it first."
            );
        terminal.Say(
            target switch
            {
                { Task: LearningTask.Multiclass } => $"The task is multiclass, with {target.Classes.Length} classes.",
                { Classes: [_, var positive] } =>
                    $"The task is {target.Task.ToString().ToLowerInvariant()}, on the probability that {target.Name} is {positive}.",
                _ =>
                    $"The task is regression.{(asked is null && data.Label.Present.Distinct().Take(11).Count() <= 10 ? " If the label's few values are classes, pass --task multiclass." : "")}",
            }
        );
        return target;
    }

    // The trainer sees only Features, Label and Subject, so no raw column's name can get in its way.
    private static (TableView View, float[][] Features) Featurize(IDataView featurized, Target target, int[] groups)
    {
        float[][] features = [.. featurized.GetColumn<float[]>("Features")];
        TableView.Field vector = TableView.Vector("Features", features[0].Length, row => features[row]) with
        {
            Annotations = featurized.Schema["Features"].Annotations,
        };
        return (
            new TableView(
                features.Length,
                vector,
                TableView.Label("Label", target, row => target.Values[row]),
                TableView.Subjects(row => groups.Length == 0 ? row : groups[row])
            ),
            features
        );
    }

    // The steps that give a predicted class the name it has in the file.
    private static IEnumerable<ITransformer> ClassNames(MLContext ml, Target target, IDataView scored) =>
        target.Task switch
        {
            LearningTask.Multiclass => [ml.Transforms.Conversion.MapKeyToValue("PredictedLabel").Fit(scored)],
            LearningTask.Binary =>
            [
                ml
                    .Transforms.Conversion.MapValue(
                        SavedModel.ClassColumn,
                        new Dictionary<bool, string> { [false] = target.Classes[0], [true] = target.Classes[1] },
                        "PredictedLabel"
                    )
                    .Fit(scored),
            ],
            _ => [],
        };

    private Assessment[] Assess(CrossValidation validation, string trainer, Trainers trainers, Terminal terminal)
    {
        List<Assessment> assessments =
        [
            terminal.Run($"Cross-validating {trainer}", progress =>
                validation.Assess(trainer, own => trainers.Create(trainer, own), progress)
            ),
        ];
        foreach ((string name, IEstimator<ITransformer> baseline) in trainers.Baselines())
        {
            try
            {
                assessments.Add(
                    terminal.Run($"Cross-validating {name}", progress =>
                        validation.Assess(name, _ => baseline, progress)
                    )
                );
            }
            catch (Exception exception) when (exception is InvalidOperationException or ArgumentException)
            {
                terminal.Warn(
                    $"{name} could not be trained on this data, and is left out: {exception.GetBaseException().Message}"
                );
            }
        }

        var csv = new CsvWriter(StandardOutput);
        csv.WriteRow(["trainer", .. assessments[0].Metrics.Select(metric => metric.Name)]);
        foreach (Assessment assessment in assessments)
            csv.WriteRow([assessment.Trainer, .. assessment.Metrics.Select(metric => (object)metric.Value)]);
        StandardOutput.Flush();
        return [.. assessments];
    }
}
