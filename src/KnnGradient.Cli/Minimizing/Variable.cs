using System.Globalization;
using System.Text.RegularExpressions;
using KnnGradient.Cli.Tables;
using KnnGradient.Optimization;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Minimizing;

/// <summary>One --variable: a range of numbers, or some choices that are numbered from 0.</summary>
internal sealed partial record Variable(string Name, VariableKind Kind, double Low, double High, string[] Choices)
{
    // Larger whole numbers are not all exact in double precision.
    private const double LargestInteger = 1e15;

    public bool IsLogarithmic => Kind is VariableKind.Logarithmic or VariableKind.LogarithmicInteger;

    private bool IsWhole => Kind is not (VariableKind.Continuous or VariableKind.Logarithmic);

    /// <summary>The middle of its range, where a search starts.</summary>
    public double Middle => IsLogarithmic ? Math.Sqrt(Low) * Math.Sqrt(High) : Low / 2 + High / 2;

    /// <summary>The flag's value in one standard spelling.</summary>
    public string Definition =>
        Kind switch
        {
            VariableKind.Categorical => $"{Name}={string.Join('|', Choices)}",
            VariableKind.Logarithmic => $"{Name}={Low}..{High}:log",
            VariableKind.Integer => $"{Name}={Low}..{High}:int",
            VariableKind.LogarithmicInteger => $"{Name}={Low}..{High}:int:log",
            _ => $"{Name}={Low}..{High}",
        };

    public static Variable[] Parse(string[] texts)
    {
        Variable[] variables = Array.ConvertAll(texts, Parse);
        string[] names = [.. variables.Select(parsed => parsed.Name), Goal.Value, Goal.Seconds, Goal.Status];
        if (names.CountBy(name => name).FirstOrDefault(name => name.Value > 1).Key is { } repeated)
            throw new InputException(
                $"The name {Quote(repeated)} is taken, by another --variable or by a column of the results. Choose another.",
                isUsage: true
            );
        return variables;
    }

    /// <summary>The point that some NAME=VALUE flags give, with the other variables in their middles.</summary>
    public static double[] ParsePoint(string[] settings, Variable[] variables)
    {
        double[] point = Array.ConvertAll(variables, variable => variable.Middle);
        foreach (string setting in settings)
        {
            InputException Bad(string fix) => new($"--start is {Quote(setting)}, but {fix}.", isUsage: true);
            string[] parts = setting.Split('=', 2);
            int j = Array.FindIndex(variables, variable => variable.Name == parts[0]);
            if (j < 0 || parts.Length < 2)
                throw Bad("must be NAME=VALUE, with the name of a --variable");
            point[j] =
                variables[j].Choices.Length > 0
                    ? Array.IndexOf(variables[j].Choices, parts[1])
                    : NumberText.Strict(parts[1]);
            if (!variables[j].Admits(point[j]))
                throw Bad($"must be a value of {variables[j].Definition}");
        }

        return point;
    }

    /// <summary>Puts the values in place of each <c>{NAME}</c>. It takes one pass, so a value is never read as a name.</summary>
    public static string Fill(string argument, Variable[] variables, double[] point) =>
        Placeholder()
            .Replace(argument, match =>
            {
                string name = match.Groups[1].Value;
                int j = Array.FindIndex(variables, variable => variable.Name == name);
                return j >= 0 ? variables[j].Text(point[j]) : match.Value;
            });

    public bool Admits(double value) => value >= Low && value <= High && (!IsWhole || double.IsInteger(value));

    /// <summary>A value as the program gets it.</summary>
    public string Text(double value) => Kind == VariableKind.Categorical ? Choices[(int)value] : WithoutExponent(value);

    // The shortest digits that read back exactly. Some programs, such as bc, know no exponents.
    private static string WithoutExponent(double value)
    {
        string[] parts = Math.Abs(value).ToString("R", CultureInfo.InvariantCulture).Split('E');
        string sign = value < 0 ? "-" : "";
        if (parts.Length == 1)
            return sign + parts[0];
        string digits = parts[0].Replace(".", "", StringComparison.Ordinal);
        int exponent = int.Parse(parts[1], CultureInfo.InvariantCulture);
        if (exponent < 0)
            return $"{sign}0.{new string('0', -exponent - 1)}{digits}";
        return sign
            + (digits.Length > exponent + 1 ? digits.Insert(exponent + 1, ".") : digits.PadRight(exponent + 1, '0'));
    }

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
        double low = NumberText.Strict(range.Groups[1].Value);
        double high = NumberText.Strict(range.Groups[2].Value);
        if (!double.IsFinite(low) || !double.IsFinite(high))
            throw Bad(
                "must be NAME=LOW..HIGH, with :log, :int or :int:log after it if needed, or 'NAME=a|b|c' in quotes"
            );
        VariableKind kind = range.Groups[3].Value switch
        {
            "log" => VariableKind.Logarithmic,
            "int" => VariableKind.Integer,
            "" => VariableKind.Continuous,
            _ => VariableKind.LogarithmicInteger,
        };
        var variable = new Variable(name, kind, low, high, []);
        if (low > high)
            throw Bad("its lower bound must come first");
        if (!double.IsFinite(high - low))
            throw Bad("its bounds must lie closer together");
        if (variable.IsLogarithmic && low <= 0)
            throw Bad("with :log its bounds must be above 0");
        bool hasWholeBounds = double.IsInteger(low) && double.IsInteger(high) && Math.Max(-low, high) < LargestInteger;
        if (variable.IsWhole && !hasWholeBounds)
            throw Bad("with :int its bounds must be whole numbers of at most 15 digits");
        return variable;
    }

    [GeneratedRegex(@"^(.+?)\.\.(.+?)(?::(log|int|int:log|log:int))?$")]
    private static partial Regex Range();

    [GeneratedRegex(@"\{([^{}]+)\}")]
    private static partial Regex Placeholder();
}
