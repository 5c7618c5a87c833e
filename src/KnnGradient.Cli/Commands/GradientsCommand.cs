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
        data.WarnOfCutCategories(terminal);
        var encoder = new ContrastEncoder(data.Features);
        if (target.Classes is [_, var positive])
            terminal.Say($"The value is the probability that {target.Name} is {positive}.");
        foreach (
            ContrastEncoder.Feature feature in encoder
                .Features.Where(feature =>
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
            GradientModel.Fit(training, Settings(parsed) with { Progress = progress })
        );
        data.Warn(terminal, model.Warnings);
        terminal.Say($"Using a {model}.");

        int blockRows = Math.Max(1, BlockCells / model.FeatureCount);
        IEnumerable<float[]> blocks = queries?.Read(encoder.Specs(queries.Required), blockRows).Select(encoder.Encode)
            ?? Enumerable
                .Range(0, (data.RowCount + blockRows - 1) / blockRows)
                .Select(block =>
                    points[
                        (block * blockRows * model.FeatureCount)..(
                            Math.Min(data.RowCount, (block + 1) * blockRows) * model.FeatureCount
                        )
                    ]
                );
        int unsettled = terminal.Run("Estimating gradients", progress =>
            Write(
                parsed,
                model,
                blocks,
                queries?.RowCount ?? data.RowCount,
                origin,
                new CsvWriter(output.Stream),
                progress
            )
        );
        if (unsettled > 0)
            terminal.Warn(
                $"{unsettled} fits did not converge, so their results are approximate. Raise --lambda or --neighbors."
            );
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
            Seed = Seed(parsed),
            NumberOfThreads = Threads(parsed),
        };

    // Returns the number of fits that did not converge.
    private int Write(
        ParseResult parsed,
        GradientModel model,
        IEnumerable<float[]> blocks,
        long rowCount,
        double origin,
        CsvWriter csv,
        IProgress<double> progress
    )
    {
        (long done, int unsettled) = (0, 0);
        string[] prefixes = parsed.GetValue(_errors) ? ["d_", "se_"] : ["d_"];
        csv.WriteRow(["value", .. prefixes.SelectMany(prefix => model.FeatureNames.Select(name => prefix + name))]);
        foreach (float[] block in blocks)
        {
            var gradients = new float[block.Length];
            var errors = new float[parsed.GetValue(_errors) ? block.Length : 0];
            var estimates = new LocalEstimate[block.Length / model.FeatureCount];
            var reporter = new Reporter(share => progress.Report((done + share * estimates.Length) / rowCount));
            model.EstimateWithErrors(
                block,
                gradients,
                errors,
                estimates,
                !parsed.GetValue(_keep),
                Threads(parsed),
                reporter
            );
            csv.WriteRows(
                row => origin + estimates[row].Value,
                origin != 0,
                errors.Length == 0 ? [gradients] : [gradients, errors],
                model.FeatureCount,
                Threads(parsed)
            );
            (done, unsettled) = (done + estimates.Length, unsettled + estimates.Count(estimate => !estimate.Converged));
        }

        return unsettled;
    }
}
