extern alias DataShim;

using DataShim::Microsoft.ML.Model.OnnxConverter;
using KnnGradient.ML.Columns;
using KnnGradient.ML.Onnx;
using Microsoft.ML;

namespace KnnGradient.ML.Interop;

/// <summary>The lazy result of joining a table's columns. <c>ConvertToOnnx</c> finds it by these internal interfaces.</summary>
internal sealed class FeaturizedView(IDataView input, ColumnMapper mapper)
    : IDataView,
        ITransformCanSaveOnnx,
        ICanSaveModel
{
    public bool CanShuffle => input.CanShuffle;

    public DataViewSchema Schema => mapper.OutputSchema;

    IDataView DataShim::Microsoft.ML.Data.IDataTransform.Source => input;

    public long? GetRowCount() => input.GetRowCount();

    public DataViewRowCursor GetRowCursor(IEnumerable<DataViewSchema.Column> columnsNeeded, Random? rand = null)
    {
        DataViewSchema.Column[] active = [.. columnsNeeded ?? []];
        return mapper.Extend(input.GetRowCursor(mapper.GetDependencies(active), rand), active);
    }

    public DataViewRowCursor[] GetRowCursorSet(
        IEnumerable<DataViewSchema.Column> columnsNeeded,
        int n,
        Random? rand = null
    ) => [GetRowCursor(columnsNeeded, rand)];

    // ML.NET asks this before it looks at the inputs, whose own errors would not name the column.
    bool ICanSaveOnnx.CanSaveOnnx(OnnxContext ctx)
    {
        ColumnExport.Check(mapper);
        return true;
    }

    void ISaveAsOnnx.SaveAsOnnx(OnnxContext ctx) => ColumnExport.Write(new OnnxGraph(ctx), mapper);

    void ICanSaveModel.Save(ModelSaveContext ctx) =>
        throw new NotSupportedException("A transformed view cannot be saved. Save its transformer.");
}
