using System.CommandLine;
using System.CommandLine.Parsing;
using KnnGradient.Cli.Output;

namespace KnnGradient.Cli.Commands;

/// <summary>Where a run's results and messages go.</summary>
internal sealed record Streams(Stream Output, TextWriter Error, bool IsInteractive);

/// <summary>A command of the tool, with the flags that all of them take.</summary>
internal abstract class ToolCommand : Command
{
    private readonly Streams _streams;
    private readonly Option<int?> _seed = Flags.Whole("--seed", "Seeds every random choice. The default is 0.");
    private readonly Option<int?> _threads = Flags.Whole(
        "--threads",
        "The most threads to use. It never changes the result.",
        least: 1
    );
    private readonly Option<bool> _quiet = new("--quiet") { Description = "Shows only warnings and errors." };

    protected ToolCommand(string name, string description, Streams streams)
        : base(name, description)
    {
        _streams = streams;
        SetAction(parsed => Run(parsed, new Terminal(streams.Error, streams.IsInteractive, parsed.GetValue(_quiet))));
    }

    protected Stream StandardOutput => _streams.Output;

    /// <summary>Adds the command's own arguments and flags, and after them the shared flags.</summary>
    protected virtual void Declare(IEnumerable<Argument> arguments, IEnumerable<Option> options)
    {
        foreach (Argument argument in arguments)
            Arguments.Add(argument);
        foreach (Option option in options.Concat([_seed, _threads, _quiet]))
        {
            option.Validators.Add(RefuseFlagAsValue);
            Options.Add(option);
        }
    }

    protected int Seed(ParseResult parsed) => parsed.GetValue(_seed) ?? 0;

    protected int? Threads(ParseResult parsed) => parsed.GetValue(_threads);

    protected abstract void Run(ParseResult parsed, Terminal terminal);

    private void RefuseFlagAsValue(OptionResult result)
    {
        bool IsFlag(Token token) => token.Value == "--help" || Options.Any(option => option.Name == token.Value);
        if (result.Tokens.FirstOrDefault(IsFlag) is { } flag)
            result.AddError($"{result.Option.Name} needs a value, but is followed by the flag {flag.Value}.");
    }
}
