using System.Runtime.InteropServices;
using KnnGradient.Cli.Tables;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>A table as a trainer sees it: only Features, Label, Subject, Weight and Time, so no raw column's name can get in its way.</summary>
internal sealed class TrainingRows
{
    private readonly DataViewSchema.Column _features;

    // Every row's slots and values, one after another, which takes less memory than a vector for each.
    private readonly List<int> _slots = [];
    private readonly List<float> _values = [];
    private readonly List<(int Slots, int Values)> _starts = [(0, 0)];

    public TrainingRows(IDataView featurized, Target target, Dataset data)
    {
        _features = featurized.Schema["Features"];
        Target = target;
        Data = data;
        using DataViewRowCursor cursor = featurized.GetRowCursor([_features]);
        ValueGetter<VBuffer<float>> read = cursor.GetGetter<VBuffer<float>>(_features);
        for (VBuffer<float> row = default; cursor.MoveNext(); _starts.Add((_slots.Count, _values.Count)))
        {
            read(ref row);
            _slots.AddRange(row.GetIndices());
            _values.AddRange(row.GetValues());
        }
    }

    public Target Target { get; }

    public Dataset Data { get; }

    public TableView View(int[] rows)
    {
        int width = ((VectorDataViewType)_features.Type).Size;
        var features = new TableView.Field(
            "Features",
            _features.Type,
            cursor => new ValueGetter<VBuffer<float>>((ref vector) => CopyTo(rows[cursor.Position], width, ref vector)),
            _features.Annotations
        );
        return new TableView(rows.Length, [features, .. TableView.Training(Target, Data, i => rows[i])]);
    }

    private void CopyTo(int row, int width, ref VBuffer<float> vector)
    {
        ((int Slots, int Values) start, (int Slots, int Values) end) = (_starts[row], _starts[row + 1]);
        VBufferEditor<float> editor = VBufferEditor.Create(ref vector, width, end.Values - start.Values);
        CollectionsMarshal.AsSpan(_slots)[start.Slots..end.Slots].CopyTo(editor.Indices);
        CollectionsMarshal.AsSpan(_values)[start.Values..end.Values].CopyTo(editor.Values);
        vector = editor.Commit();
    }
}
