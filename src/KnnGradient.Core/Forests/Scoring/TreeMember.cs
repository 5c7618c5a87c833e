using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>Trees whose leaves are summed: a bagged forest, or a boosted one.</summary>
internal sealed class TreeMember(InputMap inputs, TreeEnsemble trees, bool isLogOdds) : Member
{
    public InputMap Inputs => inputs;

    public TreeEnsemble Trees => trees;

    public override bool IsLogOdds => isLogOdds;

    public override int NodeCount => trees.NodeCount;

    public static TreeMember ReadBody(ModelReader reader, int featureCount, OutputScale scale)
    {
        InputMap inputs = InputMap.Read(reader, featureCount);
        return new TreeMember(inputs, TreeEnsemble.Read(reader, inputs.Count, scale.Outputs), reader.ReadBoolean());
    }

    public override Predictor CreatePredictor() => new Engine(inputs, trees);

    /// <summary>Layout: inputs, trees, whether the sums are log-odds.</summary>
    protected override void WriteBody(ModelWriter writer)
    {
        inputs.Write(writer);
        trees.Write(writer);
        writer.Write(isLogOdds);
    }

    private sealed class Engine(InputMap map, TreeEnsemble trees) : Predictor
    {
        // A block's inputs stay in the second-level cache while every tree reads them.
        private const int BlockFloats = 1 << 16;

        // Trees walk this many rows side by side.
        private const int FewestBlockRows = 8;

        private readonly double[] _offsets = new double[map.OffsetCount];
        private readonly int _blockRows = Math.Max(1, BlockFloats / map.Count / FewestBlockRows) * FewestBlockRows;
        private float[] _inputs = [];
        private TreePaths? _paths;

        public override void Predict(ReadOnlySpan<float> rows, int rowCount, Span<double> outputs)
        {
            int width = rows.Length / rowCount;
            int inputCount = map.Count;
            outputs.Clear();
            for (int first = 0; first < rowCount; first += _blockRows)
            {
                int count = Math.Min(_blockRows, rowCount - first);
                Span<float> inputs = Buffers.Reserve(ref _inputs, count * inputCount);
                for (int row = 0; row < count; row++)
                    map.Apply(rows.Slice((first + row) * width, width), _offsets, inputs[(row * inputCount)..]);
                trees.AddTo(inputs, inputCount, outputs.Slice(first * trees.Outputs, count * trees.Outputs));
            }
        }

        public override void Explain(ReadOnlySpan<float> reference, ReadOnlySpan<float> row, Attribution result) =>
            ExplainEach(reference, row, [result]);

        public override void ExplainEach(
            ReadOnlySpan<float> references,
            ReadOnlySpan<float> rows,
            ReadOnlySpan<Attribution> results
        ) => (_paths ??= new TreePaths(trees, map)).Explain(references, rows, results);
    }
}
