using System.CommandLine;
using System.CommandLine.Help;
using System.Globalization;
using KnnGradient.Cli.Commands;
using KnnGradient.Cli.Output;

namespace KnnGradient.Cli;

/// <summary>Parses a command line, runs it, and turns every failure into one line and an exit code.</summary>
internal static class Tool
{
    public static int Run(string[] arguments, Streams streams)
    {
        CultureInfo.CurrentCulture =
            CultureInfo.CurrentUICulture =
            CultureInfo.DefaultThreadCurrentCulture =
                CultureInfo.InvariantCulture;
        var root = new Command(
            "knngradient",
            "Tells how a label changes with each feature, from a table alone, and trains ML.NET models on it.\nExit codes: 0 done, 1 bad input, 2 bad usage, 3 no run met the constraints."
        )
        {
            new GradientsCommand(streams),
            new TrainCommand(streams),
            new PredictCommand(streams),
            new EvaluateCommand(streams),
            new ExplainCommand(streams),
            new WhatIfCommand(streams),
            new MinimizeCommand(streams),
            new SuggestCommand(streams),
            new HelpOption(),
            new VersionOption(),
        };

        // Without this, a column name that starts with @ would be read as a file of arguments.
        ParseResult parsed = root.Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        try
        {
            if (parsed.Errors.Count > 0 && parsed.Action is not HelpAction)
                throw new InputException(
                    $"{parsed.Errors[0].Message} See 'knngradient {(parsed.CommandResult.Command == root ? "" : parsed.CommandResult.Command.Name + " ")}--help'.",
                    isUsage: true
                );
            using var help = new StreamWriter(streams.Output, leaveOpen: true);
            return parsed.Invoke(
                new InvocationConfiguration
                {
                    EnableDefaultExceptionHandler = false,
                    Output = help,
                    Error = streams.Error,
                }
            );
        }
        catch (Exception exception)
        {
            Exception cause = exception is InputException ? exception : exception.GetBaseException();
            streams.Error.WriteLine(
                $"error: {Terminal.OneLine(cause is OutOfMemoryException ? "There is not enough memory for this table. Use fewer rows or columns." : cause.Message)}"
            );
            return (cause as InputException)?.ExitCode ?? 1;
        }
    }
}
