using System.Globalization;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Minimizing;

/// <summary>Reads the table of --earlier: a row per run, with a column for each variable, the value and each constraint.</summary>
internal static class EarlierRuns
{
    // Beside an empty value, any other status says why the run failed.
    private static readonly string[] OpenStatuses =
    [
        "",
        "ok",
        "planned",
        "pending",
        "queued",
        "waiting",
        "running",
        "started",
        "in progress",
        "under way",
        "todo",
    ];

    public static bool IsUnderWay(Run run) =>
        run.Value is null && OpenStatuses.Select(Names.Loose).Contains(Names.Loose(run.Status));

    /// <summary>The rows that have a point. Whatever cannot be used in full is counted in a warning.</summary>
    public static Run[] Read(string path, ReadOptions options, Goal goal, Terminal terminal)
    {
        using var table = TableFile.Open(path, options, [goal.Variables[0].Name], isTraining: false, terminal);
        ColumnSpec Spec(string name, string role, bool isText = false) =>
            new(table.FindOne(name, role), name, isText ? ColumnKind.Text : ColumnKind.Number) { IsVerbatim = isText };
        bool Has(string name) =>
            table.Header.Any(column => Names.Loose(column) == Names.Loose(name))
            && !goal.Names.Any(variable => Names.Loose(variable) == Names.Loose(name));
        bool isTimed = Has(Goal.Seconds) || goal.Constraints.Any(constraint => constraint.Name == Goal.Seconds);
        List<ColumnSpec> specs =
        [
            .. goal.Variables.Select(variable => Spec(variable.Name, "variable", isText: variable.Choices.Length > 0)),
            Spec(Goal.Value, "runs' results"),
            .. goal.Measures.Select(name => Spec(name, "constraint")),
        ];
        if (isTimed)
            specs.Add(Spec(Goal.Seconds, "constraint"));
        if (Has(Goal.Status))
            specs.Add(Spec(Goal.Status, "status", isText: true));

        Run[] runs = [.. table.Read([.. specs], blockRows: int.MaxValue).SelectMany(columns => RunsOf(columns, goal))];
        Run[] placed = Array.FindAll(runs, run => run.Point.All(double.IsFinite));
        void Note(int count, string what)
        {
            if (count > 0)
                terminal.Warn($"{path}: {count} of {runs.Length} rows {what}.");
        }

        Note(runs.Length - placed.Length, "are left out, since a variable is empty or is none of its choices");
        Note(
            placed.Count(run => !goal.Admits(run.Point)),
            "lie outside the variables' ranges, or are not whole where they must be. They guide the search if they are near, and cannot be its result"
        );
        Note(
            placed.Count(run => run.Value is not null && goal.Excesses(run).Any(double.IsNaN)),
            "lack a constraint. Their other numbers guide the search, and they cannot be its result"
        );
        return placed;
    }

    private static IEnumerable<Run> RunsOf(Column[] columns, Goal goal)
    {
        Dictionary<string, Column> named = columns.ToDictionary(column => column.Name);
        for (int row = 0; row < columns[0].Values.Length; row++)
        {
            double? Number(string name) =>
                named.TryGetValue(name, out Column? column) && double.IsFinite(column.Values[row])
                    ? column.Values[row]
                    : null;
            double[] point = Array.ConvertAll(goal.Variables, variable =>
                variable.Choices.Length > 0
                    ? ChoiceOf(variable.Choices, named[variable.Name].TextAt(row))
                    : Number(variable.Name) ?? double.NaN
            );
            string status = named.GetValueOrDefault(Goal.Status)?.TextAt(row)
                ?? (Number(Goal.Value) is null ? "" : "ok");
            yield return new Run(point, Number(Goal.Value), Number(Goal.Seconds), status)
            {
                Measures = Array.ConvertAll(goal.Measures, Number),
            };
        }
    }

    // A cell may have gained the apostrophe that keeps it text, and a spreadsheet may respell true as TRUE, or 0.10 as 0.1.
    private static double ChoiceOf(string[] choices, string cell)
    {
        static string Respelt(string text) =>
            double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double number)
                ? $"{number}"
                : Names.Folded(Names.Canonical(text.TrimStart('\'').Trim()));
        int exact = Array.IndexOf(choices, cell);
        int[] alike = [.. Enumerable.Range(0, choices.Length).Where(i => Respelt(choices[i]) == Respelt(cell))];
        return exact >= 0 ? exact
            : alike.Length == 1 ? alike[0]
            : double.NaN;
    }
}
