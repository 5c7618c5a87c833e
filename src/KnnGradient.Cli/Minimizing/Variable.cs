using System.Globalization;
using System.Text.RegularExpressions;
using KnnGradient.Optimization;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Minimizing;

/// <summary>One --variable: a range of numbers, or some choices that are numbered from 0.</summary>
internal sealed partial record Variable(string Name, VariableKind Kind, double Low, double High, string[] Choices)
{
    /// <summary>The columns of the results that follow the variables.</summary>
    public static readonly string[] ResultNames = ["value", "seconds", "status"];

    // Larger whole numbers are not all exact in double precision.
    private const double LargestInteger = 1e15;

    /// <summary>The middle of its range, where a search starts.</summary>
    public double Middle => Kind == VariableKind.Logarithmic ? Math.Sqrt(Low) * Math.Sqrt(High) : Low / 2 + High / 2;

    /// <summary>The flag's value in one standard spelling.</summary>
    public string Definition =>
        Kind switch
        {
            VariableKind.Categorical => $"{Name}={string.Join('|', Choices)}",
            VariableKind.Logarithmic => $"{Name}={Low}..{High}:log",
            VariableKind.Integer => $"{Name}={Low}..{High}:int",
            _ => $"{Name}={Low}..{High}",
        };

    public static Variable[] Parse(string[] texts)
    {
        Variable[] variables = Array.ConvertAll(texts, Parse);
        string[] names = [.. variables.Select(own => own.Name), .. ResultNames];
        if (names.CountBy(name => name).FirstOrDefault(name => name.Value > 1).Key is { } repeated)
            throw new InputException(
                $"The name {Quote(repeated)} is taken, by another --variable or by a column of the results. Choose another.",
                isUsage: true
            );
        return variables;
    }

    /// <summary>Puts the values in place of each <c>{NAME}</c>. It takes one pass, so a value is never read as a name.</summary>
    public static string Fill(string argument, Variable[] variables, double[] point) =>
        Placeholder()
            .Replace(argument, match =>
                Array.FindIndex(variables, own => own.Name == match.Groups[1].Value) is var j and >= 0
                    ? variables[j].Text(point[j])
                    : match.Value
            );

    /// <summary>A value as the program gets it.</summary>
    public string Text(double value) =>
        Kind == VariableKind.Categorical
            ? Choices[(int)value]
            : value.ToString(Kind == VariableKind.Integer ? "F0" : "R", CultureInfo.InvariantCulture);

    private static Variable Parse(string text)
    {
        InputException Bad(string fix) => new($"--variable is {Quote(text)}, but {fix}.", isUsage: true);
        if (text.Split('=', 2) is not [{ Length: > 0 } name, var values] || name.AsSpan().ContainsAny('{', '}'))
            throw Bad("must begin with a name without braces and an equals sign, as in rate=0.01..1");
        if (values.Split('|') is { Length: > 1 } choices)
            return choices.Distinct().Count() == choices.Length
                ? new Variable(name, VariableKind.Categorical, 0, choices.Length - 1, choices)
                : throw Bad("must list each choice once");

        Match range = Range().Match(values);
        double Bound(int group) =>
            double.TryParse(
                range.Groups[group].Value,
                NumberStyles.Float,
                CultureInfo.InvariantCulture,
                out double bound
            ) && double.IsFinite(bound)
                ? bound
                : throw Bad("must be NAME=LOW..HIGH, with :log or :int after it if needed, or 'NAME=a|b|c' in quotes");
        (double low, double high) = (Bound(1), Bound(2));
        VariableKind kind = range.Groups[3].Value switch
        {
            "log" => VariableKind.Logarithmic,
            "int" => VariableKind.Integer,
            _ => VariableKind.Continuous,
        };
        return low > high ? throw Bad("its lower bound must come first")
            : !double.IsFinite(high - low) ? throw Bad("its bounds must lie closer together")
            : kind == VariableKind.Logarithmic && low <= 0 ? throw Bad("with :log its bounds must be above 0")
            : kind == VariableKind.Integer
            && !(double.IsInteger(low) && double.IsInteger(high) && Math.Max(-low, high) < LargestInteger)
                ? throw Bad("with :int its bounds must be whole numbers of at most 15 digits")
            : new Variable(name, kind, low, high, []);
    }

    [GeneratedRegex(@"^(.+?)\.\.(.+?)(?::(log|int))?$")]
    private static partial Regex Range();

    [GeneratedRegex(@"\{([^{}]+)\}")]
    private static partial Regex Placeholder();
}
