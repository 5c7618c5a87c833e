using System.Runtime.InteropServices;
using KnnGradient.Cli.Tables;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>A table as a trainer sees it: only Features, Label, Subject, Weight and Time, so no raw column's name can get in its way.</summary>
internal sealed class TrainingRows(DataViewSchema.Column features, Target target, Dataset data)
{
    public const string SubjectColumn = "Subject";
    public const string WeightColumn = "Weight";
    public const string TimeColumn = "Time";

    // Every row's slots and values, one after another, which takes less memory than a vector for each.
    private readonly List<int> _slots = [];
    private readonly List<float> _values = [];
    private readonly List<(int Slots, int Values)> _starts = [(0, 0)];

    public Target Target => target;

    public Dataset Data => data;

    public static TrainingRows Read(IDataView featurized, Target target, Dataset data)
    {
        DataViewSchema.Column features = featurized.Schema["Features"];
        var rows = new TrainingRows(features, target, data);
        using DataViewRowCursor cursor = featurized.GetRowCursor([features]);
        ValueGetter<VBuffer<float>> read = cursor.GetGetter<VBuffer<float>>(features);
        VBuffer<float> row = default;
        while (cursor.MoveNext())
        {
            read(ref row);
            rows._slots.AddRange(row.GetIndices());
            rows._values.AddRange(row.GetValues());
            rows._starts.Add((rows._slots.Count, rows._values.Count));
        }
        return rows;
    }

    public TableView View(int[] rows)
    {
        ValueGetter<VBuffer<float>> GetterOf(DataViewRow cursor) =>
            (ref vector) => CopyTo(rows[cursor.Position], ref vector);
        return new TableView(
            rows.Length,
            new TableView.Field("Features", features.Type, GetterOf, features.Annotations),
            TableView.Label("Label", target, i => target.Values[rows[i]]),
            TableView.Of(SubjectColumn, NumberDataViewType.Int32, i =>
                data.Groups.Length == 0 ? i : data.Groups[rows[i]]
            ),
            TableView.Of(WeightColumn, NumberDataViewType.Single, i =>
                data.Weights.Length == 0 ? 1 : data.Weights[rows[i]]
            ),
            TableView.Of(TimeColumn, NumberDataViewType.Double, i => data.Time?.Values[rows[i]] ?? 0)
        );
    }

    private void CopyTo(int row, ref VBuffer<float> vector)
    {
        int width = ((VectorDataViewType)features.Type).Size;
        (int Slots, int Values) start = _starts[row];
        (int Slots, int Values) end = _starts[row + 1];
        VBufferEditor<float> editor = VBufferEditor.Create(ref vector, width, end.Values - start.Values);
        CollectionsMarshal.AsSpan(_slots)[start.Slots..end.Slots].CopyTo(editor.Indices);
        CollectionsMarshal.AsSpan(_values)[start.Values..end.Values].CopyTo(editor.Values);
        vector = editor.Commit();
    }
}
