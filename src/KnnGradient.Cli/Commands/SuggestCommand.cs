using System.CommandLine;
using KnnGradient.Cli.Minimizing;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Reports;
using KnnGradient.Optimization;
using KnnGradient.Optimization.Bayesian;

namespace KnnGradient.Cli.Commands;

internal sealed class SuggestCommand : SearchCommand
{
    // Later points of a batch would get no model.
    private const int MostPoints = BayesianSearch.MostEvaluations;

    private readonly Option<int?> _count = Flags.Whole("--count", "How many points. The default is 1.", least: 1);
    private readonly Option<string> _out = Flags.Out();

    public SuggestCommand(Streams streams)
        : base(
            "suggest",
            "Reads the experiments so far, and writes the settings to try next. It runs nothing.",
            streams
        ) => Declare([], [_count, _out]);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        Goal goal = GoalOf(parsed);
        int count = parsed.GetValue(_count) ?? 1;
        if (count > MostPoints)
            throw new InputException($"--count is {count}, but must be at most {MostPoints}.", isUsage: true);
        if (goal.Variables.Count(variable => variable.Low < variable.High) > BayesianSearch.MostVariables)
            throw new InputException(
                $"suggest takes up to {BayesianSearch.MostVariables} variables. Leave out those that matter least.",
                isUsage: true
            );
        using OutputFile output = Open(parsed.GetValue(_out), EarlierPath(parsed));

        Run[] rows = ReadEarlier(parsed, goal, terminal);
        Run[] underWay = Array.FindAll(rows, EarlierRuns.IsUnderWay);
        Study study = Begin(parsed, goal, rows, budget: count + underWay.Length);
        foreach (Run run in underWay)
            study.Optimizer.AddPending(run.Point);
        study.Add(rows.Where(run => !EarlierRuns.IsUnderWay(run)));
        int failed = study.Earlier.Count(run => run.Value is null);
        terminal.Say(
            $"Runs so far: {study.Earlier.Count - failed} with a value, {failed} failed, {underWay.Length} under way."
        );
        foreach (string sentence in StudyReport.Findings(study, study.Optimizer.Result))
            terminal.Say(sentence);

        IReadOnlyList<Trial> trials = study.Optimizer.Ask(count);
        if (trials.Count < count)
            terminal.Warn($"The variables leave only {trials.Count} points that are not in the table.");
        var csv = new CsvWriter(output.Stream);
        csv.WriteRow(goal.Names);
        foreach (Trial trial in trials)
            csv.WriteRow(goal.Texts(trial.Point));
        output.Commit();
    }
}
