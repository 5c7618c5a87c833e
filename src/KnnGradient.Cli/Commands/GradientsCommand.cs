using System.CommandLine;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.Gradients;
using KnnGradient.Neighbors;

namespace KnnGradient.Cli.Commands;

internal sealed class GradientsCommand : LearningCommand
{
    // Rows are estimated and written in blocks, which bounds the memory.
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
        using TableFile? queries = parsed.GetValue(_at) is { } path
            ? new TableFile(
                path,
                Reading(parsed),
                [.. data.Features.Select(column => column.Name)],
                isTraining: false,
                terminal
            )
            : null;

        Target target = TargetOf(parsed, data, LearningTask.Regression);
        GradientOptions options = Settings(parsed);
        int mostLevels = MostLevels(parsed) ?? Dataset.MostCategories;
        data.WarnOfCutCategories(terminal, mostLevels, areFitted: !options.IsLocalOnly);
        var encoder = new ContrastEncoder(data.Features, mostLevels, options.IsLocalOnly);
        if (target.Classes is [_, var positive])
            terminal.Say($"The value is the probability that {target.Name} is {positive}.");
        foreach (
            ContrastEncoder.Feature feature in encoder
                .Reported.Where(feature =>
                    data.Features[feature.Column] is { Kind: ColumnKind.Text, Use: TextUse.Categories }
                )
                .DistinctBy(feature => feature.Column)
        )
            terminal.Say(
                $"The slopes of {data.Features[feature.Column].Name} are the effects of each category {feature.Unit}."
            );
        if (parsed.GetValue(_neighbors) > data.RowCount)
            terminal.Warn($"--neighbors is more than the {data.RowCount} rows, so all are used.");

        double origin = target.Classes.Length > 0 ? 0 : data.Label.Origin();
        float[] points = encoder.Encode(data.Features);
        TrainingData training = encoder.Training(points, target.Values, origin, data);
        GradientModel model = terminal.Run("Fitting", progress =>
            GradientModel.Fit(training, encoder.Slots, options, new Workers(options with { Progress = progress })).Model
        );
        data.Warn(terminal, model.Warnings);
        string description = model.ToString();
        terminal.Say(
            $"Using {("aeiou".Contains(description[0], StringComparison.Ordinal) ? "an" : "a")} {description}."
        );

        int blockRows = Math.Max(1, BlockCells / model.Readout.Count);
        IEnumerable<float[]> blocks = queries?.Read(encoder.Specs(queries.Required), blockRows).Select(encoder.Encode)
            ?? points.Chunk(blockRows * model.Slots.Width);
        var writer = new SlopeWriter(model, encoder, origin, parsed.GetValue(_errors), new CsvWriter(output.Stream));
        long rowCount = queries?.RowCount ?? data.RowCount;
        foreach (
            string warning in terminal.Run("Estimating gradients", progress =>
                writer.Write(blocks, rowCount, !parsed.GetValue(_keep), Threads(parsed), progress)
            )
        )
            terminal.Warn(warning);
        output.Commit();
    }

    private GradientOptions Settings(ParseResult parsed) =>
        new()
        {
            Method = MethodOf(parsed),
            NumberOfNeighbors = parsed.GetValue(_neighbors),
            Lambda = parsed.GetValue(_lambda),
            Metric = parsed.GetValue(_metric),
            Standardize = !parsed.GetValue(_raw),
            KeepOutliers = KeepsOutliers(parsed),
            KeepDerivedColumns = KeepsDerived(parsed),
            Seed = Seed(parsed),
            NumberOfThreads = Threads(parsed),
        };
}
