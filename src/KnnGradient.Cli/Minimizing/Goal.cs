using KnnGradient.Optimization;

namespace KnnGradient.Cli.Minimizing;

/// <summary>One finished run. Its value is null if it failed, and its seconds if it was made elsewhere and not timed.</summary>
internal sealed record Run(double[] Point, double? Value, double? Seconds, string Status)
{
    /// <summary>A number for each of <see cref="Goal.Measures"/>, or null where there is none.</summary>
    public double?[] Measures { get; init; } = [];
}

/// <summary>What a search looks for: the best value over some variables, within some constraints.</summary>
internal sealed record Goal(Variable[] Variables, Constraint[] Constraints, bool Maximizes)
{
    /// <summary>The columns of the results that every search has.</summary>
    public const string Value = "value",
        Seconds = "seconds",
        Status = "status";

    /// <summary>The names that the program prints beside its value.</summary>
    public string[] Measures { get; } = [.. Constraints.Select(constraint => constraint.Name).Except([Seconds])];

    public IEnumerable<string> Names => Variables.Select(variable => variable.Name);

    public static Goal Parse(string[] variableTexts, string[] constraintTexts, bool maximizes)
    {
        Variable[] variables = Variable.Parse(variableTexts);
        return new Goal(
            variables,
            Array.ConvertAll(constraintTexts, text => Constraint.Parse(text, variables)),
            maximizes
        );
    }

    public ZerothOrderOptions Options(int budget, int seed) =>
        new()
        {
            MaximumEvaluations = budget,
            Seed = seed,
            Restarts = true,
            HistoryLength = 0,
            IsCostly = true,
            NumberOfConstraints = Constraints.Length,
            Kinds = Array.ConvertAll(Variables, variable => variable.Kind),
            LowerBounds = Array.ConvertAll(Variables, variable => variable.Low),
            UpperBounds = Array.ConvertAll(Variables, variable => variable.High),
        };

    /// <summary>Between the program's values and the optimiser's, which are always to be made small.</summary>
    public double Signed(double? value) => (Maximizes ? -value : value) ?? double.NaN;

    public bool Admits(double[] point) =>
        point.Length == Variables.Length && Variables.Zip(point).All(cell => cell.First.Admits(cell.Second));

    /// <summary>A point's cells, as the program gets them.</summary>
    public IEnumerable<string> Texts(double[] point) => Variables.Zip(point, (variable, value) => variable.Text(value));

    public double? MeasureOf(Run run, string name) =>
        name == Seconds ? run.Seconds : run.Measures[Array.IndexOf(Measures, name)];

    /// <summary>A run's constraints as the optimiser takes them; NaN for one that was not measured.</summary>
    public double[] Excesses(Run run) =>
        Array.ConvertAll(Constraints, constraint => constraint.Excess(MeasureOf(run, constraint.Name) ?? double.NaN));

    public bool IsFeasible(Run run) => run.Value is not null && Excesses(run).All(excess => excess <= 0);

    public bool CanBeResult(Run run) => IsFeasible(run) && Admits(run.Point);
}
