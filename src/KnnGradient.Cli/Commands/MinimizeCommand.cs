using System.CommandLine;
using System.CommandLine.Parsing;
using KnnGradient.Cli.Minimizing;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Reports;
using KnnGradient.Optimization;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Commands;

internal sealed class MinimizeCommand : SearchCommand
{
    private const int MostParallel = 4096; // Each run holds three pipes, and systems limit those.
    private const double LongestTimeout = 4e6; // In seconds: the longest that a .NET timer can wait.

    private readonly Argument<string[]> _program = new("PROGRAM")
    {
        Description =
            "After --, the program and its arguments. {NAME} becomes a variable's value. The last line that it prints is its value, followed by what --constraint names.",
        Arity = ArgumentArity.ZeroOrMore,
    };
    private readonly Option<int?> _budget = Flags.Whole(
        "--budget",
        "The most runs, counting those in the checkpoint but not those of --earlier.",
        least: 1
    );
    private readonly Option<int?> _parallel = Flags.Whole(
        "--parallel",
        "The most runs at once. The default is 1.",
        least: 1
    );
    private readonly Option<double?> _timeout = Flags.Number(
        "--timeout",
        "Ends a run that takes longer, and counts it as failed.",
        "SECONDS",
        $"a number of seconds above 0, and at most {LongestTimeout:N0}",
        seconds => seconds is > 0 and <= LongestTimeout
    );
    private readonly Option<string> _checkpoint = new("--checkpoint")
    {
        Description = "Saves the search after every run. If the file exists, the search goes on from it.",
        HelpName = "FILE",
    };
    private readonly Option<string> _out = new("--out")
    {
        Description = "Writes a row per run, as CSV.",
        HelpName = "FILE",
    };
    private readonly Option<string> _report = Flags.Report();

    public MinimizeCommand(Streams streams)
        : base("minimize", "Finds the settings for which any program prints the smallest number, in few runs.", streams)
    {
        _budget.Required = true;
        Declare([_program], [_budget, _parallel, _timeout, _checkpoint, _out, _report]);
    }

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        string[] words = WordsOf(parsed);
        Goal goal = GoalOf(parsed);
        int budget = parsed.GetValue(_budget)!.Value;
        int parallel = parsed.GetValue(_parallel) ?? 1;
        if (parallel > MostParallel)
            throw new InputException(
                $"--parallel is {parallel}, but must be at most {MostParallel:N0}.",
                isUsage: true
            );
        foreach (string name in goal.Names)
        {
            if (!words.Any(word => word.Contains($"{{{name}}}", StringComparison.Ordinal)))
                terminal.Warn($"No argument holds {{{name}}}, so the program never sees that variable.");
        }

        string? checkpointPath = parsed.GetValue(_checkpoint);
        string? outPath = parsed.GetValue(_out);
        string? reportPath = parsed.GetValue(_report);
        string?[] inputs = [EarlierPath(parsed), .. Files(words)];
        using OutputFile? checkpoint = OutputFile.OpenIfNamed(checkpointPath, [outPath, reportPath, .. inputs]);
        using OutputFile? output = OutputFile.OpenIfNamed(outPath, [reportPath, .. Files(words)]);
        using OutputFile? report = OutputFile.OpenIfNamed(reportPath, inputs);
        if (checkpoint is { IsDevice: true })
            throw new InputException(
                $"The checkpoint {checkpointPath} is not an ordinary file. Name one.",
                isUsage: true
            );
        using RunFile? checkpointFile = checkpointPath is null ? null : RunFile.Claim(checkpointPath, terminal);
        using RunFile? outFile = output is { IsDevice: false } ? RunFile.Claim(outPath!, terminal) : null;
        Study study = Prepare(parsed, goal, words, terminal);
        outFile?.KeepOtherRuns(study.WriteRuns);

        TimeSpan? timeout = parsed.GetValue(_timeout) is { } seconds ? TimeSpan.FromSeconds(seconds) : null;
        var runner = new StudyRunner(study, budget, parallel, timeout);
        using IDisposable hangUp = ProgramRun.StopOnHangUp();
        runner.Run(recorded: () =>
        {
            checkpointFile?.Replace(study.WriteCheckpoint);
            outFile?.Replace(study.WriteRuns);
            terminal.Status(Progress(study, budget));
            if (study.Runs.Count == StudyRunner.SuspectFailures && study.Runs.All(run => run.Value is null))
                WarnOfFailures(runner, terminal);
        });
        terminal.EndStatus();
        outFile?.Finish(study.WriteRuns);
        if (output is { IsDevice: true })
        {
            study.WriteRuns(output.Stream);
            output.Commit();
        }

        checkpointFile?.Finish(study.WriteCheckpoint);
        ZerothOrderResult result = study.Optimizer.Result;
        if (runner.IsHopeless || double.IsNaN(result.Value))
            throw AllFailed(study, runner, checkpointPath, terminal);

        Conclude(study, result, terminal);
        if (report is not null)
            StudyReport.Write(report.Stream, study, result, Threads(parsed), terminal.Warnings);
        report?.Commit();
        if (!result.IsFeasible)
            throw InputException.Infeasible(
                "No run met every constraint, so the result is only the nearest. Raise --budget, widen the variables or loosen a limit."
            );
    }

    // A new search or the checkpoint's, with the earlier runs.
    private Study Prepare(ParseResult parsed, Goal goal, string[] words, Terminal terminal)
    {
        string? path = parsed.GetValue(_checkpoint);
        int budget = parsed.GetValue(_budget)!.Value;
        Study? resumed =
            path is not null && new FileInfo(path) is { Exists: true, Length: > 0 }
                ? Study.Resume(path, goal, budget)
                : null;
        Run[] earlier = ReadEarlier(parsed, resumed?.Goal ?? goal, terminal);
        Study study = resumed ?? Begin(parsed, goal, earlier, budget);
        if (study.Runs.Count > 0)
            terminal.Say($"Going on from {study.Runs.Count} runs in {path}.");
        if (study.Command.Length > 0 && !study.Command.SequenceEqual(words))
            terminal.Warn(
                $"{path} was made with another command, whose values will be mixed with the new ones. It was: {string.Join(' ', study.Command)} ; and is now: {string.Join(' ', words)}"
            );
        study.Command = words;
        study.Add(earlier);
        if (earlier.Length > 0)
            terminal.Say($"Building on {earlier.Length} earlier runs.");
        int failed = earlier.Count(run => run.Value is null);
        if (failed > 0)
            terminal.Warn($"{EarlierPath(parsed)}: {failed} rows have no value, and count as failed runs.");
        return study;
    }

    // Programs and scripts that the command names, which no result may replace.
    private static string[] Files(string[] words) => Array.FindAll(words[..Math.Min(2, words.Length)], File.Exists);

    private static string Progress(Study study, int budget)
    {
        Run last = study.Runs[^1];
        string result = last.Value?.ToString("G6", null) ?? last.Status;
        string fault = last.Value is null || study.Goal.IsFeasible(last) ? "" : ", infeasible";
        string best = study.BestRun is { } run ? $" Best so far: {run.Value:G6}." : "";
        return $"Run {study.Runs.Count} of {budget}: {result}{fault}.{best}";
    }

    private static void WarnOfFailures(StudyRunner runner, Terminal terminal)
    {
        terminal.EndStatus();
        terminal.Warn(
            $"The first {StudyRunner.SuspectFailures} runs failed. Unless one succeeds, the search stops at half of its budget."
        );
        ShowLastFailure(runner, terminal);
    }

    private static void ShowLastFailure(StudyRunner runner, Terminal terminal)
    {
        if (runner.LastFailure is not { Words: var words, Reading.ErrorOutput: var errors })
            return;
        string ending = errors.Length > 0 ? $"Its error output ended with:\n{errors}" : "It wrote no error output.";
        terminal.Relay($"The last run was: {string.Join(' ', words)}\n{ending}");
    }

    private static InputException AllFailed(Study study, StudyRunner runner, string? checkpointPath, Terminal terminal)
    {
        ShowLastFailure(runner, terminal);
        if (study.Runs.Count == 0)
            return new InputException(
                "Every point is an earlier run, and none of them has all its numbers. Drop the rows that are to be run again."
            );
        string remedy = checkpointPath is null
            ? ""
            : $" If you change it, delete {checkpointPath}, which holds only these failures.";
        return new InputException(
            $"All {study.Runs.Count} runs so far failed ({study.Runs[^1].Status}). The program must exit with 0 and print a number on its last line.{remedy}"
        );
    }

    private void Conclude(Study study, ZerothOrderResult result, Terminal terminal)
    {
        if (result.NonFiniteEvaluations > 0)
        {
            IEnumerable<Run> failed = study.Runs.Where(run => run.Value is null);
            string cause = failed.CountBy(run => run.Status).MaxBy(status => status.Value).Key;
            terminal.Warn(
                $"{result.NonFiniteEvaluations} of {result.Evaluations} runs failed, most often with: {cause}."
            );
        }
        foreach (string sentence in StudyReport.Findings(study, result))
            terminal.Say(sentence);
        var csv = new CsvWriter(StandardOutput);
        Goal goal = study.Goal;
        string[] limited = [.. goal.Constraints.Select(constraint => constraint.Name).Distinct()];
        Run measured = study.Measured(result);
        csv.WriteRow([.. goal.Names, Goal.Value, .. limited]);
        csv.WriteRow([
            .. goal.Texts(result.Point),
            $"{goal.Signed(result.Value)}",
            .. limited.Select(name => $"{goal.MeasureOf(measured, name)}"),
        ]);
        StandardOutput.Flush();
    }

    // The parser takes a mistyped flag for the program, so only what follows the two dashes counts.
    private string[] WordsOf(ParseResult parsed)
    {
        string[] words = parsed.GetValue(_program) ?? [];
        int after = parsed.Tokens.SkipWhile(token => token.Type != TokenType.DoubleDash).Skip(1).Count();
        return words.Length > 0 && words.Length <= after
            ? words
            : throw new InputException(
                (words.Length > 0 ? $"{Quote(words[0])} is no flag of minimize. " : "")
                    + "Put the program and its arguments last, after two dashes: -- PROGRAM ARGS...",
                isUsage: true
            );
    }
}
