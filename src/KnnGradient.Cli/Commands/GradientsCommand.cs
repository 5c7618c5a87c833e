using System.CommandLine;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.ML;
using KnnGradient.Neighbors;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Commands;

internal sealed class GradientsCommand : LearningCommand
{
    // Points are read in blocks, which bounds the memory.
    private const int BlockCells = 4_000_000;

    private readonly Option<string> _at = new("--at")
    {
        Description = "A table of points to estimate at, matched by column name. The default is DATA's own rows.",
        HelpName = "QUERIES",
    };
    private readonly Option<int?> _neighbors = Flags.Whole(
        "--neighbors",
        "The neighbours in each fit. The default is to choose.",
        least: 1,
        helpName: "K"
    );
    private readonly Option<double?> _lambda = Flags.Number(
        "--lambda",
        "The penalty in RSS/(2K) + L |gradient|. The default is to choose.",
        "L",
        "a number of at least 0, such as 0.05",
        value => value >= 0
    );
    private readonly Option<DistanceMetric?> _metric = Flags.Choice<DistanceMetric>(
        "--metric",
        "The distance. The default is euclidean for auto and chebyshev for paper."
    );
    private readonly Option<bool> _raw = new("--no-standardize")
    {
        Description = "Measures distances and the penalty in the columns' own units.",
    };
    private readonly Option<bool> _keep = new("--keep-matches")
    {
        Description = "Lets a row that equals the point take part in its fit, label and all.",
    };
    private readonly Option<bool> _errors = new("--errors")
    {
        Description = "Also writes each slope's standard error, as se_<feature>.",
    };
    private readonly Option<string> _out = Flags.Out();

    public GradientsCommand(Streams streams)
        : base(
            "gradients",
            "Estimates how the label changes with each feature at each row. Writes value, then d_<feature>.",
            streams
        ) => Declare(_at, _neighbors, _lambda, _metric, _raw, _keep, _errors, _out);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        using OutputFile output = Open(parsed.GetValue(_out), DataPath(parsed), parsed.GetValue(_at));
        Dataset data = Load(parsed, terminal);
        var table = new ExplainedTable(data, terminal);
        using TableFile? queries = parsed.GetValue(_at) is { } path ? table.Open(path, Reading(parsed)) : null;

        Target target = TargetOf(parsed, data, LearningTask.Regression);
        if (target.Classes is [_, var positive])
            terminal.Say($"The value is the probability that {target.Name} is {positive}.");
        if (parsed.GetValue(_neighbors) > data.RowCount)
            terminal.Warn($"--neighbors is more than the {data.RowCount} rows, so all are used.");

        // A value is a Single, which would lose the digits of a label that lies far from 0.
        double origin = target.Classes.Length > 0 ? 0 : data.Label.Origin();
        TableView.Field label = TableView.Of(target.Name, NumberDataViewType.Single, row =>
            (float)(target.Values[row] - origin)
        );
        Explanation explanation = table.Explain(label, Settings(parsed, table), "Fitting");
        foreach ((string column, string reference) in explanation.ReferenceLevels)
            terminal.Say($"The slopes of {column} are the effects of each category instead of {reference}.");
        string description = explanation.FitDescription;
        terminal.Say(
            $"Using {("aeiou".Contains(description[0], StringComparison.Ordinal) ? "an" : "a")} {description}."
        );

        IDataView training = table.View(table.Inputs);
        IEnumerable<IDataView> blocks = queries is null
            ? [training]
            : table.Read(queries, Math.Max(1, BlockCells / table.Inputs.Length));
        var writer = new SlopeWriter(
            new CsvWriter(output.Stream),
            explanation.Slopes(training).Schema,
            origin,
            parsed.GetValue(_errors),
            Threads(parsed)
        );
        double rowCount = queries?.RowCount ?? data.RowCount;
        IEnumerable<string> warnings = terminal.Run("Estimating gradients", progress =>
        {
            writer.WriteHeader();
            foreach (IDataView block in blocks)
                writer.Write(explanation.Slopes(block), written => progress.Report(written / rowCount));
            return writer.Warnings;
        });
        foreach (string warning in warnings)
            terminal.Warn(warning);
        output.Commit();
    }

    private ExplainOptions Settings(ParseResult parsed, ExplainedTable table) =>
        Explaining(parsed, table) with
        {
            SlopesOnly = true,
            ExcludeMatchingRows = !parsed.GetValue(_keep),
            MaximumNumberOfContrasts = MostLevels(parsed) ?? Dataset.MostCategories,
            NumberOfNeighbors = parsed.GetValue(_neighbors),
            Lambda = parsed.GetValue(_lambda),
            Metric = parsed.GetValue(_metric),
            Standardize = !parsed.GetValue(_raw),
        };
}
