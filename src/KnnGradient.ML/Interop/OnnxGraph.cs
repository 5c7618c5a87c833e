extern alias DataShim;

using DataShim::Microsoft.ML.Model.OnnxConverter;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Interop;

/// <summary>The graph that <c>ConvertToOnnx</c> is building. Variables are known by name.</summary>
internal sealed class OnnxGraph(OnnxContext context)
{
    private const string Prefix = "KnnGradient.";

    public void RequireOpSet(int version) => context.CheckOpSetVersion(version, "KnnGradient");

    public string VariableOf(string column) => context.GetVariableName(column);

    public string Constant(double[] values, params long[] shape) =>
        context.AddInitializer(values, shape, Prefix + "numbers", makeUniqueName: true);

    public string Constant(long[] values) =>
        context.AddInitializer(values, [values.Length], Prefix + "indexes", makeUniqueName: true);

    /// <summary>Adds an operator, and returns its result. An attribute is a long, a type, or an array of longs, floats or strings.</summary>
    public string Node(string type, string[] inputs, params (string Name, object Value)[] attributes) =>
        Add(type, inputs, context.AddIntermediateVariable(null, Prefix + type, skip: true), attributes);

    /// <summary>Makes a variable the value of a column, in the column's type.</summary>
    public void Define(string column, DataViewType type, string variable)
    {
        Type item = ((type as VectorDataViewType)?.ItemType ?? type).RawType;
        Add("Cast", [variable], context.AddIntermediateVariable(type, column, skip: false), [("to", item)]);
    }

    private string Add(string type, string[] inputs, string output, (string Name, object Value)[] attributes)
    {
        string domain = type is "TreeEnsembleRegressor" or "LabelEncoder" ? "ai.onnx.ml" : "";
        OnnxNode node = context.CreateNode(type, inputs, [output], context.GetNodeName(output), domain);
        foreach ((string name, object value) in attributes)
        {
            switch (value)
            {
                case long number:
                    node.AddAttribute(name, number);
                    break;
                case long[] numbers:
                    node.AddAttribute(name, numbers);
                    break;
                case float[] numbers:
                    node.AddAttribute(name, numbers);
                    break;
                case string[] texts:
                    node.AddAttribute(name, texts);
                    break;
                default:
                    node.AddAttribute(name, (Type)value);
                    break;
            }
        }

        return output;
    }
}
