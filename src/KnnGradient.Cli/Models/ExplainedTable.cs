using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using KnnGradient.ML;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>Hands a file's columns to the library's <c>Explain</c>, and shows its notes in the tool's words.</summary>
/// <param name="data">The table.</param>
/// <param name="terminal">Where progress and warnings go.</param>
internal sealed class ExplainedTable(Dataset data, Terminal terminal)
{
    // A file's names are trimmed, so none of its columns has either of these.
    private const string WeightColumn = " weight";
    private const string SubjectColumn = " subject";

    private const string Absent = "absent";

    private readonly List<DataNote> _shown = [];

    /// <summary>The columns that can have a slope. Words have none, so free text counts only if it is sometimes missing.</summary>
    public Column[] Inputs { get; } =
        Array.FindAll(data.Features, column => column.Use == TextUse.Categories || column.Values.Any(double.IsNaN));

    /// <summary>Whether any of them is more than a text that never changes.</summary>
    public bool CanExplain =>
        Inputs.Any(column => column.Kind != ColumnKind.Text || column.Values.Distinct().Skip(1).Any());

    /// <summary>A label of classes as a key, and any other as numbers.</summary>
    public TableView.Field LabelOf(Target target) =>
        target.Classes.Length > 0
            ? TableView.Label(target.Name, target with { Task = LearningTask.Multiclass }, row => target.Values[row])
            : Field(data.Label with { Kind = ColumnKind.Number, IsClock = false, Offsets = [] });

    /// <summary>The input that a flag names.</summary>
    public Column Find(string name, string flag) =>
        Inputs[
            Names.Find(
                Array.ConvertAll(Inputs, column => column.Name),
                [name],
                data.Path,
                $"{flag} flag, among the columns that are learnt from"
            )[0]
        ];

    /// <param name="label">The label.</param>
    /// <param name="options">The flags' options.</param>
    /// <param name="title">What to call the progress.</param>
    public Explanation Explain(TableView.Field label, ExplainOptions options, string title)
    {
        var view = new TableView(
            data.RowCount,
            [
                .. Inputs.Select(Field),
                label,
                TableView.Of(WeightColumn, NumberDataViewType.Single, row => data.Weights[row]),
                TableView.Of(SubjectColumn, NumberDataViewType.Int32, row => data.Groups[row]),
            ]
        );
        var references = new Dictionary<string, string>(options.ReferenceLevels);
        foreach (Column column in Inputs.Where(column => column.Use != TextUse.Categories))
            references.TryAdd(column.Name, Absent);
        options = options with
        {
            InputColumnNames = Array.ConvertAll(Inputs, column => column.Name),
            ExampleWeightColumnName = data.Weights.Length > 0 ? WeightColumn : null,
            SamplingKeyColumnName = data.Groups.Length > 0 ? SubjectColumn : null,
            ReferenceLevels = references,
        };
        if (!CanExplain)
            throw new InputException(
                "Every feature is text with a single category, so there is nothing to learn from."
            );
        Explanation explanation = terminal.Run(title, progress =>
            new MLContext().Explain(view, label.Name, options with { Progress = progress })
        );

        // Reading the file has already counted the rows without a label.
        Warn(explanation.Notes.Where(note => note.Kind != DataNoteKind.RowsLeftOut));
        return explanation;
    }

    /// <summary>Shows the notes that have not been shown yet.</summary>
    public void Warn(IEnumerable<DataNote> notes)
    {
        foreach (DataNote note in notes)
        {
            DataNote worded = note with { Text = Terminal.OneLine(data.InFlags(note.Text)) };
            _shown.Add(worded);
            if (!terminal.Warnings.Contains(worded.Text))
                terminal.Warn(worded.Text);
        }
    }

    /// <summary>What a report should show: every warning so far, with the kinds that the library gave.</summary>
    public ReportOptions ForReport() =>
        new()
        {
            Source = Path.GetFileName(data.Path),
            LeftOutColumnNames = data.LeftOut,
            Notes = terminal.Warnings.ConvertAll(text =>
                _shown.Find(note => note.Text == text) ?? new DataNote(DataNoteKind.Other, null, text)
            ),
        };

    /// <summary>Opens another file with the same inputs.</summary>
    public TableFile Open(string path, ReadOptions options) =>
        TableFile.Open(path, options, Array.ConvertAll(Inputs, column => column.Name), isTraining: false, terminal);

    /// <summary>That file's rows, a block at a time.</summary>
    public IEnumerable<IDataView> Read(TableFile file, int blockRows)
    {
        ColumnSpec[] specs =
        [
            .. Inputs.Zip(file.Required, (column, position) => new ColumnSpec(position, column.Name, column.Kind)),
        ];
        return file.Read(specs, blockRows).Select(View);
    }

    /// <summary>Some columns in the types of the inputs.</summary>
    public IDataView View(Column[] columns) => new TableView(columns[0].Values.Length, columns.Zip(Inputs, Field));

    /// <summary>A level as the file spells it. The library calls 0 and 1 "no" and "yes".</summary>
    public static string Spell(Column column, string level) =>
        (column.Kind, level) switch
        {
            (ColumnKind.Number, "no") => column.Spellings.No ?? "0",
            (ColumnKind.Number, "yes") => column.Spellings.Yes ?? "1",
            _ => level,
        };

    private static TableView.Field Field(Column column) => Field(column, column);

    private static TableView.Field Field(Column column, Column input)
    {
        if (input.Use != TextUse.Categories)
            return TableView.Of(input.Name, TextDataViewType.Instance, row =>
                (double.IsNaN(column.Values[row]) ? Absent : "(present)").AsMemory()
            );
        return TableView.Raw(column, input.IsClock ? TimeSpanDataViewType.Instance : TableView.TypeOf(input));
    }
}
