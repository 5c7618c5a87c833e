using System.Runtime.CompilerServices;

namespace KnnGradient.Forests.Trees;

/// <summary>A tree over binned columns, as training needs it. Node 0 is the root.</summary>
/// <param name="Columns">The columns that it splits on.</param>
/// <param name="Nodes">The nodes; children come after their parents.</param>
/// <param name="Values">Per node, a value for each output.</param>
internal sealed record GrownTree(BinnedColumn[] Columns, GrownTree.Node[] Nodes, float[] Values)
{
    public int Outputs => Values.Length / Nodes.Length;

    public Span<float> ValuesOf(int node) => Values.AsSpan(node * Outputs, Outputs);

    /// <summary>The child of an inner node that a row goes to.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Child(in Node node, int row) => node.Left + node.Side(Columns[node.Column].Bins[row]);

    /// <summary>The node where a row stops if nodes of fewer than <paramref name="smallestSplit"/> rows are not split.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public int Descend(int row, int smallestSplit = 0, int from = 0)
    {
        Node[] nodes = Nodes;
        while (nodes[from].Splits(smallestSplit))
            from = Child(nodes[from], row);
        return from;
    }

    /// <summary>The leaf of every row. Going a level at a time has no branch to mispredict, which suits shallow trees.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public unsafe void DescendAll(int depth, Span<int> leaves)
    {
        // A leaf leads to itself, whatever the bin.
        Step* steps = stackalloc Step[Nodes.Length];
        for (int i = 0; i < Nodes.Length; i++)
            steps[i] = new Step((byte*)Unsafe.AsPointer(ref Columns[Nodes[i].Column].Bins[0]), Nodes[i].IsLeaf ? i : Nodes[i].Left, Nodes[i].IsLeaf ? (byte)255 : Nodes[i].Limit, Nodes[i].Shift);
        leaves.Clear();
        for (int level = 0; level < depth; level++)
        {
            for (int row = 0; row < leaves.Length; row++)
            {
                Step* step = steps + leaves[row];
                leaves[row] = step->Left + ((byte)(step->Bins[row] - step->Shift) > step->Limit ? 1 : 0);
            }
        }

        GC.KeepAlive(Columns);
    }

    /// <param name="Count">The number of training rows that reached it.</param>
    /// <param name="Left">Its first child, which the second follows; 0 for a leaf.</param>
    /// <param name="Column">The column that it splits on.</param>
    /// <param name="LastLeftBin">The last bin that goes left.</param>
    /// <param name="MissingGoesLeft">Where missing values go.</param>
    /// <param name="Gain">The weighted squared error that the split removed.</param>
    public readonly record struct Node(int Count, int Left = 0, int Column = 0, byte LastLeftBin = 0, bool MissingGoesLeft = true, float Gain = 0)
    {
        public bool IsLeaf => Left == 0;

        // Subtracting 1 wraps the missing bin round to the far right.
        public byte Shift => MissingGoesLeft ? (byte)0 : (byte)1;

        public byte Limit => (byte)(LastLeftBin - Shift);

        public bool Splits(int smallestSplit) => Left != 0 && Count >= smallestSplit;

        public int Side(byte bin) => (byte)(bin - Shift) > Limit ? 1 : 0;
    }

    private readonly unsafe struct Step(byte* bins, int left, byte limit, byte shift)
    {
        public readonly byte* Bins = bins;
        public readonly int Left = left;
        public readonly byte Limit = limit, Shift = shift;
    }
}
