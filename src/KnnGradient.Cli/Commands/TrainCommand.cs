using System.Collections.Concurrent;
using System.CommandLine;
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
    // When no folds were asked for. Each costs a fit, and with three every row is still predicted once.
    private const int ReportFolds = 3;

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
    private readonly Option<LearningTask?> _task = Flags.Choice<LearningTask>(
        "--task",
        "The default is binary for two distinct labels, multiclass for other text, and otherwise regression."
    );
    private readonly Option<int?> _folds = Flags.Whole(
        "--folds",
        "Cross-validates, and writes the metrics as CSV beside those of FastForest and FastTree.",
        least: 2
    );
    private readonly Option<Effort?> _effort = Flags.Choice<Effort>(
        "--effort",
        "How hard the forest tries. A fast one also scores fast."
    );
    private readonly Option<double?> _timeLimit = Flags.Number(
        "--time-limit",
        "The longest that a forest may train. It then keeps the best model so far.",
        "SECONDS",
        "a positive number of seconds, such as 30 or 0.5",
        seconds => seconds is >= 0.001 and <= 1e9
    );
    private readonly Option<string> _time = new("--time")
    {
        Description = "The column that tells when each row happened. The model is then validated on the latest rows.",
        HelpName = "COL",
    };
    private readonly Option<string[]> _rises = Flags.Columns(
        "--rises",
        "Columns that the forest's score may never fall with."
    );
    private readonly Option<string[]> _falls = Flags.Columns(
        "--falls",
        "Columns that the forest's score may never rise with."
    );
    private readonly Option<string> _report = Flags.Report();

    public TrainCommand(Streams streams)
        : base("train", "Trains a model, and prints the C# that loads it.", streams) =>
        Declare(_model, _trainer, _task, _folds, _time, _effort, _timeLimit, _rises, _falls, _report);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        string trainer = parsed.GetRequiredValue(_trainer);
        string modelPath = parsed.GetRequiredValue(_model);
        string? reportPath = parsed.GetValue(_report);
        if (parsed.GetValue(_task) is { } asked && !Trainers.Supports(trainer, asked))
            throw new InputException(
                $"--trainer {trainer} cannot do --task {asked.ToString().ToLowerInvariant()}. Use --trainer forest.",
                isUsage: true
            );
        Effort effort = parsed.GetValue(_effort) ?? Effort.Default;
        TimeSpan? timeLimit = parsed.GetValue(_timeLimit) is { } seconds ? TimeSpan.FromSeconds(seconds) : null;
        bool isMonotone = parsed.GetValue(_rises)?.Length > 0 || parsed.GetValue(_falls)?.Length > 0;
        if (
            (effort != Effort.Default || timeLimit is not null || isMonotone)
            && (trainer != Trainers.Forest || MethodOf(parsed) != Method.Auto)
        )
            throw new InputException(
                "--effort, --time-limit, --rises and --falls are for the default forest. Drop them, or --trainer and --method.",
                isUsage: true
            );
        using OutputFile modelFile = OutputFile.Open(modelPath, DataPath(parsed), reportPath);
        using OutputFile? reportFile = OutputFile.OpenIfNamed(reportPath, DataPath(parsed));
        Dataset data = Load(parsed, terminal, usesFreeText: true, parsed.GetValue(_time)).Labelled();
        Target target = ChooseTarget(parsed, data, trainer, terminal);
        data.CheckColumns(target.Values, target.Task == LearningTask.Multiclass, Threads(parsed), terminal);
        int? folds = parsed.GetValue(_folds)
            ?? (
                reportPath is null && (data.Time is null || trainer == Trainers.Forest)
                    ? null
                    : Math.Clamp(data.RowCount, 2, ReportFolds)
            );
        if (folds > data.RowCount)
            throw new InputException(
                $"{data.Path} has {data.RowCount} labelled rows, too few for {folds} folds. Pass fewer --folds, or more rows."
            );

        if (
            data.Groups.Length > 0
            && data.Time is null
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
        bool joinsLevels = trainer == Trainers.Forest && MethodOf(parsed) == Method.Auto;
        if (!joinsLevels)
            data.WarnOfCutCategories(terminal);
        ITransformer featurizer = Featurizer
            .For(ml, data.Features, Reading(parsed).Missing, joinsLevels ? int.MaxValue : Dataset.MostCategories)
            .Fit(raw);
        var trainers = new Trainers(
            ml,
            target.Task,
            MethodOf(parsed),
            Threads(parsed),
            HasSubjects: data.Groups.Length > 0
        )
        {
            Effort = effort,
            TimeLimit = timeLimit,
            KeepOutliers = KeepsOutliers(parsed),
            WeightColumn = data.Weights.Length > 0 ? TableView.WeightColumn : null,
            TimeColumn = data.Time is null ? null : TableView.TimeColumn,
            Rising = Names.Split(parsed.GetValue(_rises), data.Features.Select(column => column.Name)),
            Falling = Names.Split(parsed.GetValue(_falls), data.Features.Select(column => column.Name)),
        };
        var rows = new TrainingRows(featurizer.Transform(raw), target, data);
        TableView training = rows.View([.. Enumerable.Range(0, data.RowCount)]);
        var warnings = new ConcurrentQueue<string>();
        ml.Log += (_, entry) =>
        {
            if (entry.Kind == ChannelMessageKind.Warning)
                warnings.Enqueue(entry.RawMessage);
        };
        ITransformer predictor = terminal.Run("Training", progress => trainers.Create(trainer, progress).Fit(training));
        foreach (string warning in warnings)
            terminal.Warn(data.InFlags(warning));
        if (predictor is PredictionTransformer<Forest> forest)
            Describe(forest.Model, data, terminal);
        using var saved = new MemoryStream();
        ml.Model.Save(
            new TransformerChain<ITransformer>([
                featurizer,
                predictor,
                .. ClassNames(ml, target, predictor.Transform(training)),
            ]),
            raw.Schema,
            saved
        );
        new ModelNotes(target.Name, target.Classes, Reading(parsed).Missing)
        {
            YesOrNo = [.. data.Features.Where(column => column.Spellings != default).Select(column => column.Name)],
            Ranges = Novelty.RangesOf(data.Features),
        }.AddTo(saved);
        saved.WriteTo(modelFile.Stream);

        if (folds is { } count)
        {
            if (data.Time is not null)
                terminal.Say(
                    $"Each fold holds the latest rows by {data.Time.Name} so far, and is predicted from the earlier ones alone."
                );
            var validation = CrossValidation.Split(rows, count, Seed(parsed));
            Assessment[] assessments = Assess(validation, trainer, trainers, terminal);
            var performance = new Performance(validation.Target, count, assessments);
            var table = new ExplainedTable(data, terminal);
            if (reportFile is not null && table.CanExplain)
                Report.Write(reportFile.Stream, data, Explain(parsed, table, target), table.ForReport(), performance);
            else if (reportFile is not null)
                Report.Write(reportFile.Stream, data.Path, performance, terminal.Warnings);
        }

        modelFile.Commit();
        reportFile?.Commit();
        terminal.Say($"Saved {modelPath}. To use it, reference the KnnGradient.ML package:");
        terminal.Show("\n" + UsageSnippet.For(modelPath, raw, target.Task));
    }

    private Target ChooseTarget(ParseResult parsed, Dataset data, string trainer, Terminal terminal)
    {
        LearningTask? asked = parsed.GetValue(_task);
        Target target = TargetOf(parsed, data, asked);
        if (target.Task == LearningTask.Binary && trainer == Trainers.LocalLinear)
            target = TargetOf(parsed, data, LearningTask.Regression);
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

    private static void Describe(Forest forest, Dataset data, Terminal terminal)
    {
        terminal.Say($"The forest is {forest}.");
        if (
            data.Time is not { } time
            || forest.Warnings.Any(warning => warning.StartsWith("The latest rows", StringComparison.Ordinal))
        )
            return;
        double start = ForestTraining.StartOfLatest(time.Values);
        string error =
            forest.Task == ForestTask.Regression
                ? $"a root mean squared error of {Figures.Number(Math.Sqrt(forest.OutOfBagError))}"
                : $"a log-loss of {Figures.Number(forest.OutOfBagError)}";
        terminal.Say(
            $"Validated on the latest {time.Values.Count(value => value >= start):N0} rows, from {time.Name} {time.Describe(start)}: a forest of the earlier rows had {error} there. The saved one has learnt from all the rows."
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
                validation.Assess(trainer, ofFold => trainers.Create(trainer, ofFold), progress)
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

        Assessment.Write(StandardOutput, assessments);
        return [.. assessments];
    }
}
