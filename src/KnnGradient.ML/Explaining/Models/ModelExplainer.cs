using KnnGradient.Analysis;
using KnnGradient.Numerics;
using Microsoft.ML;

namespace KnnGradient.ML.Explaining;

/// <summary>
/// A model's output as the subject of an explanation. The model scores made-up rows near the user's, and those scores are explained
/// as a table's label is. Scenarios ask the model itself.
/// </summary>
internal sealed class ModelExplainer(
    MLContext ml,
    ExplainOptions options,
    EncodedTable table,
    ModelOutput output,
    HeldRows explained,
    RawRows madeUp,
    double[][] madeUpScores
) : Subject(ml, options, table, output.Column.Name, output.Classes)
{
    private const int HeldRowCount = 20_000; // The mean of a scenario over more rows is then known to under 1% of their spread.
    private const int MadeUpRowCount = 3000; // Their scores have little noise, so more would only take longer.

    // A number moves among this share of its column's values, and this share of the rows swap their levels. That parts columns
    // which go together in the data, while every row stays near a real one.
    private const double Nearness = 0.1;

    private readonly Once<double[][]> _explainedScores = new(() => output.Score(explained, default));

    public override long RowCount => explained.SourceCount;

    public static Explanation Explain(MLContext ml, ITransformer model, IDataView data, ExplainOptions options)
    {
        if (options.SamplingKeyColumnName is not null)
            throw new ArgumentException(
                "A model scores each row alone, so its explanation has no sampling key. Leave SamplingKeyColumnName out.",
                nameof(options)
            );

        // Whatever the model does with far values and with columns that others determine is part of what it has learnt.
        options = TableExplainer.WithRoles(options, data.Schema) with
        {
            KeepOutliers = true,
            KeepDerivedColumns = true,
        };
        var output = ModelOutput.Of(model, data.Schema, options.OutputColumnName);
        List<DataNote> notes = [];
        var reader = new TableReader(ml, options, notes);
        string[] inputs = reader.ChooseInputs(data.Schema, output.Inputs);
        if (inputs.Except(output.Inputs.Select(column => column.Name)).FirstOrDefault() is { } unread)
            throw new ArgumentException(
                $"The model does not read '{unread}'. Take it out of InputColumnNames.",
                nameof(options)
            );

        HeldRows held = Hold(data, output, options);
        (EncodedTable table, RawRows rows, _) = reader.Read(held, inputs, label: null);
        if (held.Count == 1)
            throw new ArgumentException(
                "One row shows no range of values to ask the model about. Explain it over more rows, and then pass this one to Slopes.",
                nameof(data)
            );
        var random = new SeededRandom(options.Seed ?? 0, stream: 1);
        int[] order = random.Sample(rows.Count, rows.Count);
        int[] sources = [.. Enumerable.Range(0, MadeUpRowCount).Select(row => order[row % order.Length])];
        RawRows madeUp = MakeUp(rows, table.Columns, sources, random);
        double[][] Score(float[] cells) =>
            output.Score(Typed(held.Copy(sources), table.Columns, cells), options.CancellationToken);
        double[][] scores = StepSmoothing.Scores(madeUp, table.Columns, Score, random);
        CheckScores(scores, output.Column.Name, notes);
        return new ModelExplainer(ml, options, table, output, held, madeUp, scores) { Notes = notes }.Explain();
    }

    public override string Describe(int position) =>
        Classes.Length == 0 ? $"the model's {Name}" : $"the model's {Name} for {Classes[position]}";

    public override ScenarioRows RowsFor(ClassFit fit, int position, IDataView? rows)
    {
        HeldRows held = rows is null ? explained : Hold(rows, output, Options with { CancellationToken = default });
        RawRows read = Table.Read(held, Options.ExampleWeightColumnName);
        double[][] unchanged = rows is null ? _explainedScores.Value : output.Score(held, default);
        double[] before = Array.ConvertAll(unchanged, scores => scores[position]);

        // A row without a score is skipped, as one without a label is.
        TrainingData data = Table.Training(
            read,
            Array.ConvertAll(before, score => double.IsFinite(score) ? 0 : float.NaN)
        );
        return new ScenarioRows(data, (changes, order) =>
        {
            int[] sources = Array.ConvertAll(order, row => (int)data.SourceRow(row));
            HeldRows changed = held.Copy(sources);
            DataNote[] notes = Change(changed, data, order, changes);
            double[][] after = output.Score(changed, default);
            Standardizer Mean(Func<int, double> valueAt) =>
                Standardizer.Of(order.Length, valueAt, i => data.Weight(order[i]));
            Standardizer change = Mean(i => after[i][position] - before[sources[i]]);

            // Only rows that were not read make the mean uncertain.
            double effectiveCount =
                Math.Pow(order.Sum(row => (double)data.Weight(row)), 2)
                / order.Sum(row => Math.Pow(data.Weight(row), 2));
            double reach =
                RangedValue.NormalQuantile
                * Math.Sqrt((1 - (double)held.Count / held.SourceCount) * change.Variance / effectiveCount);
            var range = new RangedValue(change.Mean, change.Mean - reach, change.Mean + reach);
            return new Scenario(Mean(i => before[sources[i]]).Mean, range) { Notes = notes };
        });
    }

    protected override ClassFit Fit(int position, ExplainOptions settings)
    {
        float[] labels = Array.ConvertAll(madeUpScores, scores =>
            double.IsFinite(scores[position]) ? (float)scores[position] : float.NaN
        );
        return ClassFit.Of(Table, Table.Training(madeUp, labels), labelOrigin: 0, settings);
    }

    protected override double ShareOf(int position) =>
        madeUpScores.Select(scores => scores[position]).Where(double.IsFinite).Sum();

    private static HeldRows Hold(IDataView data, ModelOutput output, ExplainOptions options)
    {
        IEnumerable<DataViewSchema.Column> weights = data.Schema.Where(column =>
            !column.IsHidden && column.Name == options.ExampleWeightColumnName
        );
        IEnumerable<DataViewSchema.Column> inputs = output.Inputs.Select(column =>
            ColumnNames.Find(data.Schema, column.Name, "input")
        );
        return HeldRows
            .Sample(data, [.. inputs.Concat(weights).DistinctBy(column => column.Index)], HeldRowCount, options)
            .In(output.InputSchema);
    }

    private static DataNote[] Change(HeldRows rows, TrainingData data, int[] order, ResolvedChange[] changes)
    {
        HashSet<string> rounded = [];
        foreach ((int i, int row) in order.Index())
        {
            float[] cells = [.. data.Row(row)];
            foreach (ResolvedChange change in changes)
            {
                int feature = change.OfCells.Feature;
                cells[feature] = change.OfCells.Apply(cells[feature]);
                if (!rows.Set(i, change.Column, cells[feature], change.UnseenLevel))
                    rounded.Add(change.Column.Name);
            }
        }
        return
        [
            .. rounded.Select(name => new DataNote(
                DataNoteKind.Rounded,
                name,
                $"The model takes '{name}' in whole numbers, so its new values are rounded."
            )),
        ];
    }

    // Each column is shuffled on its own among rows that are near in it, so it keeps its values and their shares.
    private static RawRows MakeUp(RawRows rows, TableColumn[] columns, int[] sources, SeededRandom random)
    {
        var cells = new float[sources.Length * rows.Width];
        for (int feature = 0; feature < rows.Width; feature++)
        {
            float[] column = Array.ConvertAll(sources, row => rows.Cells[row * rows.Width + feature]);
            bool hasOrder = !columns[feature].IsCategory && columns[feature].TwoValues.Length == 0;
            int[] shuffled = random.Sample(column.Length, column.Length);
            int[] moving = hasOrder
                ? [.. shuffled.Where(row => !float.IsNaN(column[row])).OrderBy(row => column[row])]
                : shuffled[..(int)(2 * Nearness * column.Length)];
            double reach = hasOrder ? Math.Max(Nearness, 2.0 / rows.Count) * moving.Length : double.MaxValue;
            double[] places = [.. moving.Select((_, rank) => rank + reach * random.NextDouble())];
            float[] values = Array.ConvertAll(moving, row => column[row]);
            Array.Sort(places, values);
            foreach ((int rank, int row) in moving.Index())
                column[row] = values[rank];
            for (int row = 0; row < column.Length; row++)
                cells[row * rows.Width + feature] = column[row];
        }
        float[] weights = rows.Weights.Length == 0 ? [] : Array.ConvertAll(sources, row => rows.Weights[row]);
        return new RawRows(cells, rows.Width, weights, Keys: []);
    }

    private static HeldRows Typed(HeldRows copies, TableColumn[] columns, float[] cells)
    {
        for (int cell = 0; cell < cells.Length; cell++)
            copies.Set(cell / columns.Length, columns[cell % columns.Length], cells[cell], unseenLevel: null);
        return copies;
    }

    private static void CheckScores(double[][] scores, string name, List<DataNote> notes)
    {
        int unscored = scores.Count(ofRow => !Array.TrueForAll(ofRow, double.IsFinite));
        if (unscored == scores.Length)
            throw new ArgumentException(
                $"The model's {name} is NaN or infinite for every row. If it cannot take missing values, give it rows without them."
            );
        if (unscored > 0)
            notes.Add(
                new DataNote(
                    DataNoteKind.RowsLeftOut,
                    null,
                    $"The model's {name} is NaN or infinite for {Math.Ceiling(100.0 * unscored / scores.Length)}% of the rows, which are left out."
                )
            );
    }
}
