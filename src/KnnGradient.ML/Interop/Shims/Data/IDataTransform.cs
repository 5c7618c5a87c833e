namespace Microsoft.ML.Data;

/// <summary>Compile-time name for the interface by which ONNX export walks back through a chain.</summary>
public interface IDataTransform
{
    /// <summary>The view that this one transforms.</summary>
    IDataView Source { get; }
}
