using System.CommandLine;
using KnnGradient.Cli.Minimizing;
using KnnGradient.Cli.Output;
using KnnGradient.Optimization;

namespace KnnGradient.Cli.Commands;

/// <summary>A command that chooses points, with the flags that say what to look for and what is known already.</summary>
internal abstract class SearchCommand(string name, string description, Streams streams)
    : TableCommand(name, description, streams)
{
    private readonly Option<string[]> _variables = new("--variable")
    {
        Description =
            "NAME=LOW..HIGH, with :log, :int or :int:log after it if needed, or 'NAME=a|b|c'. Repeat the flag for each variable.",
        HelpName = "NAME=VALUES",
        Required = true,
    };
    private readonly Option<string[]> _constraints = new("--constraint")
    {
        Description =
            "'NAME<=LIMIT' or 'NAME>=LIMIT', for a number that each run measures beside its value. Repeat the flag for each.",
        HelpName = "NAME<=LIMIT",
    };
    private readonly Option<bool> _maximize = new("--maximize") { Description = "Looks for the largest value." };
    private readonly Option<string> _earlier = new("--earlier")
    {
        Description =
            "A table of runs that were already made, with a column for each variable, for value and for each constraint.",
        HelpName = "FILE",
    };
    private readonly Option<string[]> _start = new("--start")
    {
        Description =
            "A variable's value in the first run. Repeat the flag; the others are in the middle of their ranges.",
        HelpName = "NAME=VALUE",
    };

    protected override void Declare(IEnumerable<Argument> arguments, IEnumerable<Option> options) =>
        base.Declare(arguments, [_variables, _constraints, _maximize, _earlier, _start, .. options]);

    protected Goal GoalOf(ParseResult parsed) =>
        Goal.Parse(
            parsed.GetRequiredValue(_variables),
            parsed.GetValue(_constraints) ?? [],
            parsed.GetValue(_maximize)
        );

    protected string? EarlierPath(ParseResult parsed) => parsed.GetValue(_earlier);

    protected Run[] ReadEarlier(ParseResult parsed, Goal goal, Terminal terminal) =>
        EarlierPath(parsed) is { } path ? EarlierRuns.Read(path, Reading(parsed), goal, terminal) : [];

    /// <summary>A new search. Unless it is given a start, an earlier point stands for that, and so costs no run.</summary>
    protected Study Begin(ParseResult parsed, Goal goal, Run[] earlier, int budget)
    {
        string[] settings = parsed.GetValue(_start) ?? [];
        double[]? known = settings.Length == 0 ? earlier.Select(run => run.Point).FirstOrDefault(goal.Admits) : null;
        double[] start = known ?? Variable.ParsePoint(settings, goal.Variables);

        // Only a start that the user chose can show that a variable's bounds are far wider than its likely values.
        double[] middle = Variable.ParsePoint([], goal.Variables);
        bool[] areRanges = [.. start.Zip(middle, (value, ofMiddle) => known is not null || value == ofMiddle)];
        ZerothOrderOptions options = goal.Options(budget, Seed(parsed)) with { AreRanges = areRanges };
        return new Study(goal, new ZerothOrderOptimizer(start, options));
    }
}
