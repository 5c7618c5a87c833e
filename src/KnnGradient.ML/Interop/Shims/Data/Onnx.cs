using Microsoft.ML.Data;

// These are compile-time names for ML.NET's own types, where they are documented.
#pragma warning disable CS1591

namespace Microsoft.ML.Model.OnnxConverter;

public interface ICanSaveOnnx
{
    bool CanSaveOnnx(OnnxContext ctx);
}

public interface ISaveAsOnnx : ICanSaveOnnx
{
    void SaveAsOnnx(OnnxContext ctx);
}

public interface ITransformCanSaveOnnx : ISaveAsOnnx, IDataTransform;

public abstract class OnnxContext
{
    public abstract string GetNodeName(string prefix);

    public abstract void CheckOpSetVersion(int minimum, string name);

    public abstract string GetVariableName(string colName);

    public abstract string AddIntermediateVariable(DataViewType? type, string colName, bool skip);

    public abstract OnnxNode CreateNode(
        string opType,
        IEnumerable<string> inputs,
        IEnumerable<string> outputs,
        string name,
        string domain
    );

    public abstract string AddInitializer(
        IEnumerable<double> values,
        IEnumerable<long> dims,
        string name,
        bool makeUniqueName
    );

    public abstract string AddInitializer(
        IEnumerable<long> values,
        IEnumerable<long> dims,
        string name,
        bool makeUniqueName
    );
}

public abstract class OnnxNode
{
    public abstract void AddAttribute(string argName, long value);

    public abstract void AddAttribute(string argName, IEnumerable<float> value);

    public abstract void AddAttribute(string argName, IEnumerable<long> value);

    public abstract void AddAttribute(string argName, IEnumerable<string> value);

    public abstract void AddAttribute(string argName, Type t);
}
