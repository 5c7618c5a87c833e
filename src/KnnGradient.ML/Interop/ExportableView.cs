extern alias DataShim;

using DataShim::Microsoft.ML.Model.OnnxConverter;
using KnnGradient.ML.Columns;
using KnnGradient.ML.Data;
using KnnGradient.ML.Onnx;
using Microsoft.ML;

namespace KnnGradient.ML.Interop;

/// <summary>The lazy result of <c>Transform</c>. <c>ConvertToOnnx</c> finds each step of a chain by these internal interfaces.</summary>
internal sealed class ExportableView(IDataView input, SchemaMapper mapper)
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
        return mapper.MapCursor(input.GetRowCursor(mapper.GetDependencies(active), rand), active);
    }

    // The count is only a suggestion, and one cursor already scores on every thread while keeping the rows in order.
    public DataViewRowCursor[] GetRowCursorSet(
        IEnumerable<DataViewSchema.Column> columnsNeeded,
        int n,
        Random? rand = null
    ) => [GetRowCursor(columnsNeeded, rand)];

    // ML.NET answers a no by writing a file without the model, so a step that cannot be exported throws instead.
    bool ICanSaveOnnx.CanSaveOnnx(OnnxContext ctx)
    {
        // It asks this before it looks at the raw inputs, whose own errors would not name the column.
        if (mapper is ColumnMapper columns)
            ColumnExport.Check(columns);
        return true;
    }

    void ISaveAsOnnx.SaveAsOnnx(OnnxContext ctx)
    {
        if (mapper is ColumnMapper columns)
            ColumnExport.Write(new OnnxGraph(ctx), columns);
        else
            OnnxExport.Write(new OnnxGraph(ctx), (RowMapper)mapper);
    }

    void ICanSaveModel.Save(ModelSaveContext ctx) =>
        throw new NotSupportedException("A transformed view cannot be saved. Save its transformer.");
}
