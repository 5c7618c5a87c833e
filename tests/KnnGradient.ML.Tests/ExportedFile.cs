using System.Runtime.InteropServices;
using System.Text;
using Google.Protobuf;
using Microsoft.ML;
using Microsoft.ML.OnnxRuntime;

namespace KnnGradient.ML.Tests;

/// <summary>A model in a temporary ONNX file, and what its graph holds.</summary>
internal sealed class ExportedFile : IDisposable
{
    // The numbers of the fields in onnx.proto.
    private const int ModelGraph = 7;
    private const int GraphNode = 1;
    private const int GraphInitializer = 5;
    private const int NodeInput = 1;
    private const int NodeOutput = 2;
    private const int NodeType = 4;
    private const int TensorDoubles = 10;

    private readonly ILookup<int, byte[]> _graph;

    public ExportedFile(MLContext ml, ITransformer model, IDataView data)
    {
        using (FileStream file = File.Create(Path))
            ml.Model.ConvertToOnnx(model, data, file);
        _graph = Fields(Fields(File.ReadAllBytes(Path))[ModelGraph].Single());
    }

    public string Path { get; } = System.IO.Path.GetTempFileName();

    public bool Has(string type) => _graph[GraphNode].Any(node => Text(Fields(node)[NodeType]) == type);

    /// <summary>Every constant in double precision.</summary>
    public IEnumerable<double> Numbers() =>
        _graph[GraphInitializer]
            .SelectMany(tensor => Fields(tensor)[TensorDoubles])
            .SelectMany(bytes => MemoryMarshal.Cast<byte, double>(bytes).ToArray());

    /// <summary>For each CumSum, the operator that gives its axis, or null for a constant. ML.NET writes no constant as a scalar.</summary>
    public IEnumerable<string> SourcesOfRunningSumAxes()
    {
        ILookup<int, byte[]>[] nodes = [.. _graph[GraphNode].Select(Fields)];
        Dictionary<string, string> sources = nodes.ToDictionary(
            node => Text(node[NodeOutput]),
            node => Text(node[NodeType])
        );
        return nodes
            .Where(node => Text(node[NodeType]) == "CumSum")
            .Select(sum => sources.GetValueOrDefault(Text(sum[NodeInput].Skip(1))));
    }

    /// <summary>The number of rows in each output, for a batch that has none.</summary>
    public long[] RowCountsForNoRows()
    {
        using var session = new InferenceSession(Path);
        using var options = new RunOptions();
        OrtValue[] inputs =
        [
            .. session
                .InputNames.Select(name => session.InputMetadata[name])
                .Select(input =>
                    OrtValue.CreateAllocatedTensorValue(
                        OrtAllocator.DefaultInstance,
                        input.ElementDataType,
                        [0, input.Dimensions[1]]
                    )
                ),
        ];
        using var outputs = session.Run(options, session.InputNames, inputs, session.OutputNames);
        Array.ForEach(inputs, input => input.Dispose());

        // ML.NET also gives each vector's slot names as an output, which has one row whatever the batch.
        return
        [
            .. outputs
                .Where((_, i) => !session.OutputNames[i].StartsWith("mlnet.", StringComparison.Ordinal))
                .Select(output => output.GetTensorTypeAndShape().Shape[0]),
        ];
    }

    public void Dispose() => File.Delete(Path);

    private static string Text(IEnumerable<byte[]> values) => Encoding.UTF8.GetString(values.First());

    // The fields of a message that are texts, messages or packed lists.
    private static ILookup<int, byte[]> Fields(byte[] message)
    {
        using var input = new CodedInputStream(message);
        List<(int Number, byte[] Bytes)> fields = [];
        while (input.ReadTag() is var tag and not 0)
        {
            if (WireFormat.GetTagWireType(tag) == WireFormat.WireType.LengthDelimited)
                fields.Add((WireFormat.GetTagFieldNumber(tag), input.ReadBytes().ToByteArray()));
            else
                input.SkipLastField();
        }

        return fields.ToLookup(field => field.Number, field => field.Bytes);
    }
}
