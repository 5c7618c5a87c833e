using KnnGradient.Cli.Output;
using Microsoft.ML;

namespace KnnGradient.Cli.Models;

/// <summary>Writes the value, the slopes and any standard errors of the rows that an explanation's <c>Slopes</c> gives.</summary>
/// <param name="csv">The output.</param>
/// <param name="schema">The schema of those rows.</param>
/// <param name="origin">What was taken off the labels.</param>
/// <param name="hasErrors">Whether to write standard errors.</param>
/// <param name="threads">The most threads, or null.</param>
internal sealed class SlopeWriter(CsvWriter csv, DataViewSchema schema, double origin, bool hasErrors, int? threads)
{
    private const string Slope = "Slope.";
    private const string Error = "StandardError.";
    private const int BlockCells = 250_000; // Rows are written in blocks, which bounds the memory.
    private const int ReportedRows = 256; // Even slow rows then move the progress every second or so.

    // The added columns follow the value, so no input's name can be taken for one.
    private readonly string[] _names =
    [
        .. from column in schema.Skip(schema["FittedValue"].Index)
        where column.Name.StartsWith(Slope, StringComparison.Ordinal)
        select column.Name[Slope.Length..],
    ];

    private long _written;
    private long _unsettled;
    private long _far;
    private long _unseen;

    /// <summary>A sentence for each kind of row whose results are less sure.</summary>
    public IEnumerable<string> Warnings
    {
        get
        {
            if (_unsettled > 0)
                yield return $"{_unsettled} fits did not converge, so their results are approximate. Raise --lambda or --neighbors.";
            if (_far > 0)
                yield return $"{_far:N0} of the rows lie far outside the training rows. Their values level off, and their errors are wide.";
            if (_unseen > 0)
                yield return $"{_unseen:N0} of the rows have a category that the training rows lack. They get the prediction across categories.";
        }
    }

    public void WriteHeader() =>
        csv.WriteRow([
            "value",
            .. _names.Select(name => $"d_{name}"),
            .. hasErrors ? _names.Select(name => $"se_{name}") : [],
        ]);

    /// <summary>Writes some rows, and now and then reports how many have been written in all.</summary>
    public void Write(IDataView rows, Action<long> report)
    {
        string[] numbers =
        [
            .. _names.Select(name => Slope + name),
            .. hasErrors ? _names.Select(name => Error + name) : [],
        ];
        string[] flags = ["Converged", "IsFar", "HasUnseenLevel"];
        using DataViewRowCursor cursor = rows.GetRowCursor(
            numbers.Concat(flags).Append("FittedValue").Select(name => rows.Schema[name])
        );
        ValueGetter<float> valueGetter = cursor.GetGetter<float>(rows.Schema["FittedValue"]);
        ValueGetter<float>[] numberGetters = Array.ConvertAll(numbers, name =>
            cursor.GetGetter<float>(rows.Schema[name])
        );
        Func<bool> Flag(string name)
        {
            ValueGetter<bool> getter = cursor.GetGetter<bool>(rows.Schema[name]);
            return () =>
            {
                bool value = false;
                getter(ref value);
                return value;
            };
        }
        Func<bool> hasConverged = Flag("Converged");
        Func<bool> isFar = Flag("IsFar");
        Func<bool> hasUnseenLevel = Flag("HasUnseenLevel");

        var values = new float[Math.Max(1, BlockCells / numbers.Length)];
        var cells = new float[values.Length * numbers.Length];
        int count;
        do
        {
            for (count = 0; count < values.Length && cursor.MoveNext(); count++)
            {
                valueGetter(ref values[count]);
                for (int i = 0; i < numbers.Length; i++)
                    numberGetters[i](ref cells[count * numbers.Length + i]);
                _unsettled += hasConverged() ? 0 : 1;
                _far += isFar() ? 1 : 0;
                _unseen += hasUnseenLevel() ? 1 : 0;
                if (++_written % ReportedRows == 0)
                    report(_written);
            }
            csv.WriteRows(count, row => origin + values[row], isWide: origin != 0, cells, numbers.Length, threads);
        } while (count == values.Length);
    }
}
