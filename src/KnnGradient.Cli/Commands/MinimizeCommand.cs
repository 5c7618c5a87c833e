using System.CommandLine;
using System.CommandLine.Parsing;
using KnnGradient.Cli.Minimizing;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Reports;
using KnnGradient.Optimization;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Commands;

internal sealed class MinimizeCommand : ToolCommand
{
    private const int MostParallel = 4096; // Each run holds three pipes, and systems limit those.
    private const double LongestTimeout = 4e6; // In seconds: the longest that a .NET timer can wait.

    private readonly Argument<string[]> _program = new("PROGRAM")
    {
        Description =
            "After --, the program and its arguments. {NAME} becomes a variable's value. The last line that it prints is its value.",
        Arity = ArgumentArity.ZeroOrMore,
    };
    private readonly Option<string[]> _variables = new("--variable")
    {
        Description =
            "NAME=LOW..HIGH, with :log or :int after it if needed, or 'NAME=a|b|c'. Repeat the flag for each variable.",
        HelpName = "NAME=VALUES",
        Required = true,
    };
    private readonly Option<int?> _budget = Flags.Whole(
        "--budget",
        "The most runs, counting those in the checkpoint.",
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
    private readonly Option<bool> _maximize = new("--maximize") { Description = "Looks for the largest value." };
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
        Declare([_program], [_variables, _budget, _parallel, _timeout, _maximize, _checkpoint, _out, _report]);
    }

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        string[] words = WordsOf(parsed);
        Variable[] variables = Variable.Parse(parsed.GetRequiredValue(_variables));
        (int budget, int parallel) = (parsed.GetValue(_budget)!.Value, parsed.GetValue(_parallel) ?? 1);
        if (parallel > MostParallel)
            throw new InputException(
                $"--parallel is {parallel}, but must be at most {MostParallel:N0}.",
                isUsage: true
            );
        foreach (
            Variable unused in variables.Where(own =>
                !words.Any(word => word.Contains($"{{{own.Name}}}", StringComparison.Ordinal))
            )
        )
            terminal.Warn($"No argument holds {{{unused.Name}}}, so the program never sees that variable.");

        (string? checkpointPath, string? outPath, string? reportPath) = (
            parsed.GetValue(_checkpoint),
            parsed.GetValue(_out),
            parsed.GetValue(_report)
        );
        using OutputFile? checkpoint = checkpointPath is null
            ? null
            : new OutputFile(checkpointPath, [outPath, reportPath, .. Files(words)]);
        using OutputFile? output = outPath is null ? null : new OutputFile(outPath, [reportPath, .. Files(words)]);
        using OutputFile? report = reportPath is null ? null : new OutputFile(reportPath, Files(words));
        if (checkpoint is { IsDevice: true })
            throw new InputException(
                $"The checkpoint {checkpointPath} is not an ordinary file. Name one.",
                isUsage: true
            );
        Study study =
            checkpointPath is not null && new FileInfo(checkpointPath) is { Exists: true, Length: > 0 }
                ? Study.Resume(checkpointPath, variables, parsed.GetValue(_maximize), budget)
                : Study.Begin(variables, parsed.GetValue(_maximize), budget, Seed(parsed));
        if (study.Runs.Count > 0)
            terminal.Say($"Going on from {study.Runs.Count} runs in {checkpointPath}.");

        var runner = new StudyRunner(
            study,
            words,
            parallel,
            parsed.GetValue(_timeout) is { } seconds ? TimeSpan.FromSeconds(seconds) : null
        );
        runner.Run(recorded: () =>
        {
            Replace(checkpointPath, study.WriteCheckpoint);
            Replace(output is { IsDevice: false } ? outPath : null, study.WriteRuns);
            terminal.Status(Progress(study, budget));
        });
        terminal.EndStatus();
        study.WriteRuns(output?.Stream ?? Stream.Null);
        output?.Commit();
        if (study.BestRun is null)
            throw AllFailed(study, runner, checkpointPath, terminal);

        ZerothOrderResult result = study.Optimizer.Result;
        Conclude(study, result, terminal);
        if (report is not null)
            StudyReport.Write(report.Stream, study, result, Threads(parsed), terminal.Warnings);
        report?.Commit();
    }

    // Programs and scripts that the command names, which no result may replace.
    private static string[] Files(string[] words) => Array.FindAll(words[..Math.Min(2, words.Length)], File.Exists);

    private static void Replace(string? path, Action<Stream> write)
    {
        if (path is null)
            return;
        using var file = new OutputFile(path);
        write(file.Stream);
        file.Commit();
    }

    private static string Progress(Study study, int budget) =>
        $"Run {study.Runs.Count} of {budget}: {study.Runs[^1].Value?.ToString("G6", null) ?? study.Runs[^1].Status}."
        + (study.BestRun is { } best ? $" Best so far: {best.Value:G6}." : "");

    private static InputException AllFailed(Study study, StudyRunner runner, string? checkpointPath, Terminal terminal)
    {
        if (runner.LastFailure is var (words, reading))
            terminal.Relay(
                $"The last run was: {string.Join(' ', words)}\n{(reading.ErrorOutput.Length > 0 ? $"Its error output ended with:\n{reading.ErrorOutput}" : "It wrote no error output.")}"
            );
        return new InputException(
            $"All {study.Runs.Count} runs so far failed ({study.Runs[^1].Status}). The program must exit with 0 and print a number on its last line."
                + (
                    checkpointPath is null
                        ? ""
                        : $" If you change it, delete {checkpointPath}, which holds only these failures."
                )
        );
    }

    private void Conclude(Study study, ZerothOrderResult result, Terminal terminal)
    {
        if (result.NonFiniteEvaluations > 0)
            terminal.Warn(
                $"{result.NonFiniteEvaluations} of {result.Evaluations} runs failed, most often with: {study.Runs.Where(run => run.Value is null).CountBy(run => run.Status).MaxBy(own => own.Value).Key}."
            );
        foreach (string sentence in StudyReport.Findings(study, result))
            terminal.Say(sentence);
        var csv = new CsvWriter(StandardOutput);
        csv.WriteRow([.. study.Variables.Select(own => own.Name), Variable.ResultNames[0]]);
        csv.WriteRow([.. study.Texts(result.Point), $"{study.Signed(result.Value)}"]);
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
