using System.CommandLine;
using KnnGradient.Cli.Models;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Commands;

internal sealed class PredictCommand : ToolCommand
{
    private const int BlockCells = 1_000_000,
        MostBlockRows = 32_768;

    private readonly Argument<string> _model = new("MODEL") { Description = "The .zip file from 'train'." };
    private readonly Argument<string> _data = new("DATA")
    {
        Description = "The table to score, of any length. Columns are matched by name, and it needs no label.",
    };
    private readonly Option<double?> _interval = new("--interval")
    {
        Description = "Adds Lower and Upper, which hold this share of labels, such as 0.9. For regression forests.",
        HelpName = "SHARE",
    };
    private readonly Option<bool> _why = new("--why")
    {
        Description = "Adds baseline and why_<column>, which add up to the score. For forests.",
    };
    private readonly Option<string> _out = OutOption();

    public PredictCommand(Streams streams)
        : base(
            "predict",
            "Scores a table with a saved model. Writes Score, with Probability and PredictedLabel where the task has them.",
            streams
        ) => Declare([_model, _data], [_interval, _why, _out]);

    protected override void Run(ParseResult parsed, Terminal terminal)
    {
        if (parsed.GetValue(_interval) is not (null or (> 0 and < 1)))
            throw new InputException("--interval must be between 0 and 1, such as 0.9.", isUsage: true);
        (string modelPath, string dataPath) = (parsed.GetRequiredValue(_model), parsed.GetRequiredValue(_data));
        using OutputFile output = Open(parsed.GetValue(_out), modelPath, dataPath);
        using var model = new SavedModel(modelPath, parsed.GetValue(_interval), Threads(parsed), parsed.GetValue(_why));
        using var file = new TableFile(dataPath, Reading(parsed), model.InputNames, isTraining: false, terminal);

        long written = terminal.Run("Predicting", progress =>
        {
            (CsvWriter csv, long done) = (new CsvWriter(output.Stream), 0);
            csv.WriteRow(model.OutputNames);
            foreach (
                IEnumerable<object> row in file.Read(
                        model.Specs(file.Required),
                        Math.Clamp(BlockCells / file.Required.Length, 1, MostBlockRows)
                    )
                    .SelectMany(model.Score)
            )
            {
                csv.WriteRow(row);
                if (++done % 256 == 0)
                    progress.Report((double)done / file.RowCount);
            }

            return done;
        });
        output.Commit();
        terminal.Say($"Scored {written:N0} rows.");
    }
}
