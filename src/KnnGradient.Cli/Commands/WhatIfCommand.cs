using System.CommandLine;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.ML;
using Microsoft.ML;

namespace KnnGradient.Cli.Commands;

internal sealed class WhatIfCommand : LearningCommand
{
    private readonly Option<string[]> _changes = new("--change")
    {
        Description =
            "What changes in every row: price*1.1, price+2, price-2 or plan=gold. Give several to change them together.",
        HelpName = "SPEC",
        Required = true,
        AllowMultipleArgumentsPerToken = true,
    };
    private readonly Option<string> _at = new("--at")
    {
        Description = "The rows to change, matched by column name. The default is DATA's own rows.",
        HelpName = "ROWS",
    };
    private readonly Option<string> _by = new("--by")
    {
        Description = "Also gives the change within each level of this column.",
        HelpName = "COL",
    };
    private readonly Option<LearningTask?> _task = Flags.Choice<LearningTask>(
        "--task",
        "Pass multiclass for a label of numbered classes."
    );
    private readonly Option<string> _out = Flags.Out();

    public WhatIfCommand(Streams streams)
        : base("what-if", "Says how the mean label would change if some columns did, with a 95% range.", streams) =>
        Declare(_changes, _at, _by, _task, _out);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        using OutputFile output = Open(parsed.GetValue(_out), DataPath(parsed), parsed.GetValue(_at));
        Dataset data = Load(parsed, terminal).Labelled();
        Target target = TargetOf(parsed, data, parsed.GetValue(_task));
        var table = new ExplainedTable(data, terminal);
        ColumnChange[] changes = Array.ConvertAll(parsed.GetRequiredValue(_changes), spec =>
            ChangeText.Parse(spec, table)
        );
        Column? by = parsed.GetValue(_by) is { } name ? table.Find(name, "--by") : null;
        IDataView? rows = parsed.GetValue(_at) is { } path ? ReadRows(table, path, Reading(parsed)) : null;
        Explanation explanation = Explain(parsed, table, target);

        bool hasClasses = explanation.ClassNames.Count > 1;
        Explanation[] parts = hasClasses ? [.. explanation.ClassNames.Select(explanation.For)] : [explanation];
        Scenario[] scenarios = Array.ConvertAll(parts, part => part.Simulate(changes, rows, by?.Name));
        table.Warn(scenarios.SelectMany(scenario => scenario.Notes));

        var csv = new CsvWriter(output.Stream);
        object[] Class(string? className) => hasClasses ? [className!] : [];
        csv.WriteRow([.. Class("class"), "level", "before", "after", "change", "change_low", "change_high"]);
        foreach ((Explanation part, Scenario whole) in parts.Zip(scenarios))
        {
            terminal.Say(whole.ToString());
            foreach (Scenario scenario in whole.Levels.Prepend(whole))
            {
                string level = scenario.Level is null ? "" : ExplainedTable.Spell(by!, scenario.Level);
                csv.WriteRow([
                    .. Class(part.ClassName),
                    level,
                    scenario.Before,
                    scenario.After,
                    .. EffectWriter.Cells(scenario.Change),
                ]);
            }
        }
        output.Commit();
    }

    private static IDataView ReadRows(ExplainedTable table, string path, ReadOptions options)
    {
        using TableFile file = table.Open(path, options);
        file.RequireRows();
        return table.Read(file, int.MaxValue).Single();
    }
}
