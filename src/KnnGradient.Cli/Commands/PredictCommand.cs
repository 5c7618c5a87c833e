using System.CommandLine;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Commands;

internal sealed class PredictCommand : TableCommand
{
    private const int BlockCells = 1_000_000; // Rows are read and scored in blocks, which bounds the memory.
    private const int MostBlockRows = 32_768; // Narrow rows gain nothing from larger blocks.

    private const int ReportedRows = 256; // Even slow rows then move the progress every second or so.

    private readonly Argument<string> _model = new("MODEL") { Description = "The .zip file from 'train'." };
    private readonly Argument<string> _data = new("DATA")
    {
        Description = "The table to score, of any length. Columns are matched by name, and it needs no label.",
    };
    private readonly Option<double?> _interval = Flags.Number(
        "--interval",
        "Adds Lower and Upper, which hold this share of labels, such as 0.9. For regression forests.",
        "SHARE",
        "between 0 and 1, such as 0.9",
        share => share is > 0 and < 1
    );
    private readonly Option<bool> _why = new("--why")
    {
        Description = "Adds baseline and why_<column>, which add up to the score.",
    };
    private readonly Option<string[]> _keep = Flags.Columns(
        "--keep",
        "Columns of DATA to copy in front of the results, such as an identifier."
    );

    private readonly Option<string> _out = Flags.Out();

    public PredictCommand(Streams streams)
        : base(
            "predict",
            "Scores a table with a saved model. Writes Score, with Probability and PredictedLabel where the task has them.",
            streams
        ) => Declare([_model, _data], [_interval, _why, _keep, _out]);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        string modelPath = parsed.GetRequiredValue(_model);
        string dataPath = parsed.GetRequiredValue(_data);
        using OutputFile output = Open(parsed.GetValue(_out), modelPath, dataPath);
        using var model = SavedModel.Load(
            modelPath,
            parsed.GetValue(_interval),
            Threads(parsed),
            parsed.GetValue(_why)
        );
        using TableFile file = model.Inputs.OpenTable(dataPath, Reading(parsed) with { IsStreamed = true }, terminal);
        ColumnSpec[] kept =
        [
            .. file.Find(parsed.GetValue(_keep) ?? [], "--keep flag")
                .Select(column => file.Spec(column, ColumnKind.Text) with { IsVerbatim = true }),
        ];
        ColumnSpec[] specs = [.. model.Inputs.Specs(file), .. kept];

        long written = terminal.Run("Predicting", progress =>
        {
            CsvWriter csv = new CsvWriter(output.Stream);
            long done = 0;
            csv.WriteRow([.. kept.Select(spec => spec.Name), .. model.OutputNames]);
            foreach (Column[] block in file.Read(specs, Math.Clamp(BlockCells / specs.Length, 1, MostBlockRows)))
            {
                foreach ((int row, IEnumerable<object> results) in model.Score(block).Index())
                {
                    csv.WriteRow(block[^kept.Length..].Select(column => column.TextAt(row)).Concat(results));
                    if (++done % ReportedRows == 0)
                        progress.Report((double)done / file.RowCount);
                }
            }

            return done;
        });
        output.Commit();
        foreach (string warning in model.Warnings)
            terminal.Warn(warning);
        terminal.Say($"Scored {written:N0} rows.");
    }
}
