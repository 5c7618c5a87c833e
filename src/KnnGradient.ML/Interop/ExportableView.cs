extern alias DataShim;

using DataShim::Microsoft.ML.Model.OnnxConverter;
using KnnGradient.ML.Data;
using KnnGradient.ML.Onnx;
using Microsoft.ML;

namespace KnnGradient.ML.Interop;

/// <summary>The view that transformers really return. <c>ConvertToOnnx</c> finds each step of a chain by these internal interfaces.</summary>
internal sealed class ExportableView(IDataView input, RowMapper mapper)
    : MappedDataView(input, mapper),
        ITransformCanSaveOnnx,
        ICanSaveModel
{
    IDataView DataShim::Microsoft.ML.Data.IDataTransform.Source => Input;

    // ML.NET answers a no by writing a file without the model, so a step that cannot be exported throws instead.
    bool ICanSaveOnnx.CanSaveOnnx(OnnxContext ctx) => true;

    void ISaveAsOnnx.SaveAsOnnx(OnnxContext ctx) => OnnxExport.Write(new OnnxGraph(ctx), Mapper);

    void ICanSaveModel.Save(ModelSaveContext ctx) =>
        throw new NotSupportedException("A transformed view cannot be saved. Save its transformer.");
}
