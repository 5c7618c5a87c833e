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

    // A label of so few numbers may be numbered classes, as digits are.
    private const int MostLikelyClasses = 10;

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
        CheckFlags(parsed, trainer);

        using OutputFile modelFile = OutputFile.Open(modelPath, DataPath(parsed), reportPath);
        using OutputFile? reportFile = OutputFile.OpenIfNamed(reportPath, DataPath(parsed));
        Dataset data = Load(parsed, terminal, usesFreeText: true, parsed.GetValue(_time)).Labelled();
        Target target = ChooseTarget(parsed, data, trainer, terminal);
        data.CheckColumns(target.Values, target.Task == LearningTask.Multiclass, Threads(parsed), terminal);
        int? folds = CountFolds(parsed, data, trainer);

        var ml = new MLContext(Seed(parsed));
        var raw = new TableView(
            data.RowCount,
            data.Features.Select(column => TableView.Raw(column, TableView.TypeOf(column)))
        );
        bool joinsLevels = IsDefaultForest(parsed, trainer);
        if (!joinsLevels)
            data.WarnOfCutCategories(terminal);
        ITransformer featurizer = Featurizer
            .For(ml, data.Features, Reading(parsed).Missing, joinsLevels ? int.MaxValue : Dataset.MostCategories)
            .Fit(raw);
        var trainers = new Trainers(ml, target.Task, MethodOf(parsed), Threads(parsed), data)
        {
            Effort = parsed.GetValue(_effort) ?? Effort.Default,
            TimeLimit = parsed.GetValue(_timeLimit) is { } seconds ? TimeSpan.FromSeconds(seconds) : null,
            KeepOutliers = KeepsOutliers(parsed),
            Rising = Names.Split(parsed.GetValue(_rises), data.Features.Select(column => column.Name)),
            Falling = Names.Split(parsed.GetValue(_falls), data.Features.Select(column => column.Name)),
        };
        var rows = TrainingRows.Read(featurizer.Transform(raw), target, data);
        TableView training = rows.View([.. Enumerable.Range(0, data.RowCount)]);
        ITransformer predictor = Fit(trainers, trainer, training, terminal);

        ITransformer[] steps = [featurizer, predictor, .. ClassNames(ml, target, predictor.Transform(training))];
        using var saved = new MemoryStream();
        ml.Model.Save(new TransformerChain<ITransformer>(steps), raw.Schema, saved);
        ModelNotes.Of(data, target, Reading(parsed).Missing).AddTo(saved);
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

    private bool IsDefaultForest(ParseResult parsed, string trainer) =>
        trainer == Trainers.Forest && MethodOf(parsed) == Method.Auto;

    private void CheckFlags(ParseResult parsed, string trainer)
    {
        if (parsed.GetValue(_task) is { } asked && !Trainers.Supports(trainer, asked))
            throw new InputException(
                $"--trainer {trainer} cannot do --task {asked.ToString().ToLowerInvariant()}. Use --trainer forest.",
                isUsage: true
            );
        bool isPaced =
            parsed.GetValue(_effort) is not (null or Effort.Default) || parsed.GetValue(_timeLimit) is not null;
        bool isMonotone = parsed.GetValue(_rises)?.Length > 0 || parsed.GetValue(_falls)?.Length > 0;
        if ((isPaced || isMonotone) && !IsDefaultForest(parsed, trainer))
            throw new InputException(
                "--effort, --time-limit, --rises and --falls are for the default forest. Drop them, or --trainer and --method.",
                isUsage: true
            );
    }

    // Null if there is no cross-validation. A report needs one, and so does --time, unless the forest validates by it.
    private int? CountFolds(ParseResult parsed, Dataset data, string trainer)
    {
        bool isNeeded = parsed.GetValue(_report) is not null || (data.Time is not null && trainer != Trainers.Forest);
        if (parsed.GetValue(_folds) is null && !isNeeded)
            return null;
        int folds = parsed.GetValue(_folds) ?? Math.Clamp(data.RowCount, 2, ReportFolds);
        if (folds > data.RowCount)
            throw new InputException(
                $"{data.Path} has {data.RowCount} labelled rows, too few for {folds} folds. Pass fewer --folds, or more rows."
            );
        int subjects = data.Groups.Distinct().Count();
        if (subjects > 0 && data.Time is null && subjects < Math.Max(folds, FewestValidatedSubjects))
            throw new InputException(
                $"{data.Path} has {subjects} subjects, too few for {folds} folds. Pass fewer --folds, or leave out --group."
            );
        return folds;
    }

    private static ITransformer Fit(Trainers trainers, string trainer, IDataView training, Terminal terminal)
    {
        var warnings = new ConcurrentQueue<string>();
        trainers.Context.Log += (_, entry) =>
        {
            if (entry.Kind == ChannelMessageKind.Warning)
                warnings.Enqueue(entry.RawMessage);
        };
        ITransformer predictor = terminal.Run("Training", progress => trainers.Create(trainer, progress).Fit(training));
        foreach (string warning in warnings)
            terminal.Warn(trainers.Data.InFlags(warning));
        if (predictor is PredictionTransformer<Forest> forest)
            Describe(forest.Model, trainers.Data, terminal);
        return predictor;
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
        bool mayBeClasses = asked is null && !data.Label.Present.Distinct().Skip(MostLikelyClasses).Any();
        terminal.Say(
            target switch
            {
                { Task: LearningTask.Multiclass } => $"The task is multiclass, with {target.Classes.Length} classes.",
                { Classes: [_, var positive] } =>
                    $"The task is {target.Task.ToString().ToLowerInvariant()}, on the probability that {target.Name} is {positive}.",
                _ when mayBeClasses =>
                    "The task is regression. If the label's few values are classes, pass --task multiclass.",
                _ => "The task is regression.",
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
    private static IEnumerable<ITransformer> ClassNames(MLContext ml, Target target, IDataView scored)
    {
        if (target.Task == LearningTask.Regression)
            return [];
        if (target.Task == LearningTask.Multiclass)
            return [ml.Transforms.Conversion.MapKeyToValue("PredictedLabel").Fit(scored)];
        var names = new Dictionary<bool, string> { [false] = target.Classes[0], [true] = target.Classes[1] };
        return [ml.Transforms.Conversion.MapValue(SavedModel.ClassColumn, names, "PredictedLabel").Fit(scored)];
    }

    private Assessment[] Assess(CrossValidation validation, string trainer, Trainers trainers, Terminal terminal)
    {
        Assessment Run(string name, Func<IProgress<double>, IEstimator<ITransformer>> create) =>
            terminal.Run($"Cross-validating {name}", progress => validation.Assess(name, create, progress));
        List<Assessment> assessments = [Run(trainer, progress => trainers.Create(trainer, progress))];
        foreach ((string name, IEstimator<ITransformer> baseline) in trainers.Baselines())
        {
            try
            {
                assessments.Add(Run(name, _ => baseline));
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
