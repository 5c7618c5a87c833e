using KnnGradient.Analysis.Columns;
using KnnGradient.Analysis.Effects;
using KnnGradient.Forests.Scoring;
using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Explaining;

/// <summary>A table's own label as the subject of an explanation.</summary>
/// <remarks>The labels of its rows are numbers less their origin, or positions among the classes.</remarks>
internal sealed class TableExplainer(
    MLContext ml,
    ExplainOptions options,
    EncodedTable table,
    TableColumn labelColumn,
    TrainingData labelled,
    string[] classes
) : Subject(ml, options, table, labelColumn.Name, classes)
{
    public override long RowCount => labelled.RowCount;

    public static Explanation Explain(MLContext ml, IDataView data, string labelColumnName, ExplainOptions options)
    {
        string label = FindLabel(data.Schema, labelColumnName);
        options = WithRoles(options, data.Schema);
        string?[] roles = [label, options.ExampleWeightColumnName, options.SamplingKeyColumnName];
        if (roles.Skip(1).Contains(label))
            throw new ArgumentException(
                $"The label '{label}' is also the weight or the sampling key. Give each a column of its own."
            );

        List<DataNote> notes = [];
        var reader = new TableReader(ml, options, notes) { LeavesOutCounters = true };
        string[] inputs = reader.ChooseInputs(
            data.Schema,
            data.Schema.Where(column => !column.IsHidden && !roles.Contains(column.Name))
        );
        if (inputs.Contains(label))
            throw new ArgumentException(
                $"The label '{label}' is among the inputs, so it would explain itself. Take it out of InputColumnNames."
            );
        (EncodedTable table, RawRows rows, var read) = reader.Read(data, inputs, label);
        (TableColumn column, float[] cells) = read!.Value;

        (float[] labels, string[] classes) = column.Kind is ExplainedColumnKind.Category or ExplainedColumnKind.YesOrNo
            ? AsClasses(column, cells)
            : (cells, []);
        TrainingData training = table.Training(rows, labels);
        if (training.SkippedRowCount > 0)
            notes.Add(
                new DataNote(
                    DataNoteKind.RowsLeftOut,
                    null,
                    $"{training.SkippedRowCount} rows have no label or no weight, and are not learnt from."
                )
            );
        if (!options.SlopesOnly)
            notes.AddRange(ColumnChecks.Find(training, hasClasses: classes.Length > 2, new Workers(options)));
        return new TableExplainer(ml, options, table, column, training, classes) { Notes = notes }.Explain();
    }

    /// <summary>The options with the weight and the sampling key checked, and spelt as the data has them.</summary>
    public static ExplainOptions WithRoles(ExplainOptions options, DataViewSchema schema)
    {
        DataViewSchema.Column? weight = options.ExampleWeightColumnName is { } name
            ? ColumnNames.Find(schema, name, "weight")
            : null;
        if (weight is { Type: not NumberDataViewType } wrong)
            throw new ArgumentException($"The weight '{wrong.Name}' is {wrong.Type}, but must be one number per row.");
        string? key = options.SamplingKeyColumnName is null
            ? null
            : ColumnNames.Find(schema, options.SamplingKeyColumnName, "sampling key").Name;
        if (key is not null)
            ColumnRules.CheckSamplingKey(ColumnRules.ShapeOf(schema), key);
        return options with { ExampleWeightColumnName = weight?.Name, SamplingKeyColumnName = key };
    }

    public override string Describe(int position) =>
        Classes.Length == 0 ? Name : $"the probability that {Name} is {Classes[position]}";

    public override ScenarioRows RowsFor(ClassFit fit, int position, IDataView? rows)
    {
        EffectAnalysis effects = fit.Analysis.EffectsByOutput
            ?? throw new InvalidOperationException(
                $"A scenario needs at least {EffectAnalysis.FewestRows} training rows, and a label and columns that vary among them."
            );
        TrainingData data = rows is null ? effects.Rows.Model.Data : Read(rows, fit);
        return new ScenarioRows(data, (changes, order) =>
        {
            CellChange[] ofCells = Array.ConvertAll(changes, change => change.OfCells);
            var scenario = new ScenarioEffect(effects, ofCells, data, order);
            return new Scenario(labelColumn.Origin + scenario.MeanBefore(), scenario.Measure());
        });
    }

    protected override ClassFit Fit(int position, ExplainOptions settings)
    {
        TrainingData data =
            Classes.Length == 0
                ? labelled
                : labelled.WithLabels(Array.ConvertAll(labelled.Labels, label => label == position ? 1f : 0));
        return ClassFit.Of(Table, data, labelColumn.Origin, settings);
    }

    protected override double ShareOf(int position) => labelled.Labels.Count(label => label == position);

    private static string FindLabel(DataViewSchema schema, string name)
    {
        DataViewSchema.Column label = ColumnNames.Find(schema, name, "label");
        return
            label.Type
                is NumberDataViewType
                    or BooleanDataViewType
                    or TextDataViewType
                    or KeyDataViewType
                    or TimeSpanDataViewType
            ? label.Name
            : throw new ArgumentException(
                $"The label '{label.Name}' is {label.Type}, but must be one number, Boolean, text or key per row."
            );
    }

    // Each row's position among the classes that the rows have.
    private static (float[] Labels, string[] Classes) AsClasses(TableColumn label, float[] cells)
    {
        string NameOf(float cell) =>
            label.IsCategory ? label.LevelName((int)cell)
            : cell == 0 ? "false"
            : "true";
        float[] present = [.. cells.Distinct().Where(cell => NameOf(cell) != TableColumn.Missing).Order()];
        if (present.Length < 2)
            throw new ArgumentException(
                $"The label '{label.Name}' has {(present.Length == 0 ? "no class" : $"only one class, '{NameOf(present[0])}'")}. Give rows of at least two."
            );
        if (present.Length > OutputScale.MaximumClasses)
            throw new ArgumentException(
                $"The label '{label.Name}' has {present.Length} classes; the limit is {OutputScale.MaximumClasses}. If it holds numbers as text, convert it to a number."
            );
        float PositionOf(float cell)
        {
            int position = Array.IndexOf(present, cell);
            return position < 0 ? float.NaN : position;
        }

        return (Array.ConvertAll(cells, PositionOf), Array.ConvertAll(present, NameOf));
    }

    private TrainingData Read(IDataView rows, ClassFit fit)
    {
        RawRows read = Table.Read(rows, Options.ExampleWeightColumnName);
        float[] scratch = [];
        float[] cells = Options.IsLocalOnly
            ? read.Cells
            : [.. fit.Model.Placeholders.Replace(read.Cells, read.Width, ref scratch)];
        return Table.Training(read with { Cells = cells }, new float[read.Count]);
    }
}
