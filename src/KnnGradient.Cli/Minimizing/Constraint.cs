using KnnGradient.Cli.Tables;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Minimizing;

/// <summary>One --constraint: a limit on a number that each run measures.</summary>
internal sealed record Constraint(string Name, bool IsUpper, double Limit)
{
    /// <summary>The flag's value in one standard spelling.</summary>
    public string Definition => $"{Name}{(IsUpper ? "<=" : ">=")}{Limit}";

    public static Constraint Parse(string text, Variable[] variables)
    {
        InputException Bad(string fix) => new($"--constraint is {Quote(text)}, but {fix}.", isUsage: true);
        string[] parts = text.Split(["<=", ">="], StringSplitOptions.TrimEntries);
        string name = parts[0];
        double limit = parts.Length == 2 ? NumberText.Strict(parts[1]) : double.NaN;
        if (name == "" || !double.IsFinite(limit))
            throw Bad("must be 'NAME<=LIMIT' or 'NAME>=LIMIT', in quotes");
        if (variables.Any(variable => variable.Name == name))
            throw Bad("must name something that a run measures. Limit a variable by its range");
        return name is Goal.Value or Goal.Status
            ? throw Bad("that name is taken by a column of the results. Choose another")
            : new Constraint(name, text.Contains("<=", StringComparison.Ordinal), limit);
    }

    /// <summary>By how much a measure breaks it, as a share of the limit, so that constraints in other units can be added up.</summary>
    public double Excess(double measure) =>
        (IsUpper ? measure - Limit : Limit - measure) / (Limit == 0 ? 1 : Math.Abs(Limit));
}
