using System.Runtime.CompilerServices;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>A leaf's linear term, <c>Slope * clamp(input, Low, High)</c>. Only forests of format versions 1 to 3 have any.</summary>
internal readonly record struct LeafSlope(int Input, float Slope, float Low, float High)
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float At(float input) => Slope * float.MinNative(float.MaxNative(input, Low), High);
}

/// <summary>Trees whose leaves are summed, in the form that scores fastest.</summary>
internal sealed unsafe class TreeEnsemble
{
    // Walks taken side by side, so that one's cache miss overlaps the others'.
    private const int Walkers = 8;

    private readonly Node[] _nodes;
    private readonly int[] _roots;
    private readonly float[] _values;
    private readonly LeafSlope[] _slopes;
    private readonly int _outputs;

    /// <param name="inputs">Tree after tree, each node's input in breadth-first order; -1 for a leaf.</param>
    /// <param name="thresholds">Per inner node, the largest value that goes left.</param>
    /// <param name="values">Per leaf, a value for each output.</param>
    /// <param name="slopes">A correction per leaf, or none.</param>
    /// <param name="outputs">The number of outputs.</param>
    public TreeEnsemble(
        ReadOnlySpan<int> inputs,
        ReadOnlySpan<float> thresholds,
        float[] values,
        LeafSlope[] slopes,
        int outputs
    )
    {
        _nodes = new Node[inputs.Length];
        _values = values;
        _slopes = slopes;
        _outputs = outputs;
        var roots = new List<int>();
        int inner = 0;
        int nextChild = 0;
        for (int i = 0; i < inputs.Length; i++)
        {
            if (i == nextChild)
                roots.Add(nextChild++);

            // A leaf leads to itself, so a walk needs no test until all its neighbours have arrived too.
            _nodes[i] =
                inputs[i] < 0
                    ? new Node(0, float.PositiveInfinity, i, i - inner)
                    : new Node(inputs[i], thresholds[inner++], (nextChild += 2) - 2, -1);
        }

        ModelReader.Check(nextChild == inputs.Length, "a tree's shape");
        _roots = [.. roots];
    }

    public int NodeCount => _nodes.Length;

    public int Outputs => _outputs;

    /// <summary>Tree after tree. A node's children come after it.</summary>
    public ReadOnlySpan<Node> Nodes => _nodes;

    public ReadOnlySpan<int> Roots => _roots;

    /// <summary>Per leaf, a value for each output.</summary>
    public ReadOnlySpan<float> Values => _values;

    /// <summary>A correction per leaf, or none.</summary>
    public IReadOnlyList<LeafSlope> Slopes => _slopes;

    public static TreeEnsemble Read(ModelReader reader, int inputCount, int outputs)
    {
        int[] inputs = reader.ReadArray<int>();
        int leaves = inputs.AsSpan().Count(-1);
        ModelReader.Check(!inputs.AsSpan().ContainsAnyExceptInRange(-1, inputCount - 1), "a tree's input");
        float[] thresholds = reader.ReadFiniteArray<float>(inputs.Length - leaves);
        float[] values = reader.ReadFiniteArray<float>((long)leaves * outputs);
        LeafSlope[] slopes = reader.ReadArray<LeafSlope>();
        ModelReader.Check(
            slopes.Length == 0
                || (slopes.Length == leaves && outputs == 1 && slopes.All(slope => (uint)slope.Input < inputCount)),
            "a leaf's slope"
        );
        if (reader.Version is 2 or 3)
            reader.ReadFiniteArray<float>();
        return new TreeEnsemble(inputs, thresholds, values, slopes, outputs);
    }

    /// <summary>The leaf that some inputs reach from a node.</summary>
    public int LeafOf(int node, ReadOnlySpan<float> inputs)
    {
        while (_nodes[node].Leaf < 0)
            node = _nodes[node].Left + (inputs[_nodes[node].Input] > _nodes[node].Threshold ? 1 : 0);
        return _nodes[node].Leaf;
    }

    /// <summary>Layout: the constructor's four arrays. Versions 2 and 3 then have a count per leaf, which is not used.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<int>(Array.ConvertAll(_nodes, node => node.Leaf < 0 ? node.Input : -1));
        writer.WriteArray<float>([.. _nodes.Where(node => node.Leaf < 0).Select(node => node.Threshold)]);
        writer.WriteArray<float>(_values);
        writer.WriteArray<LeafSlope>(_slopes);
    }

    /// <summary>Adds every tree's leaf to each row's sums, in tree order however many rows there are.</summary>
    /// <param name="inputs">Row after row from the <see cref="InputMap"/>.</param>
    /// <param name="inputCount">The length of a row.</param>
    /// <param name="sums">Per row, a sum for each output.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddTo(ReadOnlySpan<float> inputs, int inputCount, Span<double> sums)
    {
        int rowCount = sums.Length / _outputs;
        int whole = rowCount - rowCount % Walkers;
        int* at = stackalloc int[Walkers];
        fixed (Node* nodes = _nodes)
        fixed (float* rows = inputs[..(rowCount * inputCount)])
        {
            // Many rows: one tree at a time, which then stays in cache.
            for (int tree = 0; whole > 0 && tree < _roots.Length; tree++)
            {
                for (int row = 0; row < whole; row += Walkers)
                {
                    new Span<int>(at, Walkers).Fill(_roots[tree]);
                    Walk(nodes, rows + row * inputCount, inputCount, at);
                    for (int w = 0; w < Walkers; w++)
                        AddLeaf(nodes[at[w]].Leaf, rows + (row + w) * inputCount, sums, row + w);
                }
            }

            // Single rows: several trees at a time.
            for (int row = whole; row < rowCount; row++)
            {
                for (int tree = 0; tree < _roots.Length; tree += Walkers)
                {
                    for (int w = 0; w < Walkers; w++)
                        at[w] = _roots[Math.Min(tree + w, _roots.Length - 1)];
                    Walk(nodes, rows + row * inputCount, 0, at);
                    for (int w = 0; w < Walkers && tree + w < _roots.Length; w++)
                        AddLeaf(nodes[at[w]].Leaf, rows + row * inputCount, sums, row);
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static void Walk(Node* nodes, float* row, nint rowStep, int* at)
    {
        int a = at[0],
            b = at[1],
            c = at[2],
            d = at[3],
            e = at[4],
            f = at[5],
            g = at[6],
            h = at[7];

        // Children come after their parents, so the sum stops changing just when every walk has reached a leaf.
        for (int before = -1, sum; (sum = a + b + c + d + e + f + g + h) != before; before = sum)
        {
            float* cells = row;
            a = Step(nodes + a, cells);
            b = Step(nodes + b, cells += rowStep);
            c = Step(nodes + c, cells += rowStep);
            d = Step(nodes + d, cells += rowStep);
            e = Step(nodes + e, cells += rowStep);
            f = Step(nodes + f, cells += rowStep);
            g = Step(nodes + g, cells += rowStep);
            h = Step(nodes + h, cells + rowStep);
        }

        (at[0], at[1], at[2], at[3], at[4], at[5], at[6], at[7]) = (a, b, c, d, e, f, g, h);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int Step(Node* node, float* row) => node->Left + (row[node->Input] > node->Threshold ? 1 : 0);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AddLeaf(int leaf, float* inputs, Span<double> sums, int row)
    {
        if (_outputs > 1)
        {
            for (int o = 0; o < _outputs; o++)
                sums[row * _outputs + o] += _values[leaf * _outputs + o];
            return;
        }

        sums[row] += _values[leaf];
        if (_slopes.Length > 0)
        {
            ref readonly LeafSlope slope = ref _slopes[leaf];
            sums[row] += slope.At(inputs[slope.Input]);
        }
    }

    /// <summary>A split, whose second child follows its first; or a leaf, if <paramref name="Leaf"/> is its number and not -1.</summary>
    public readonly record struct Node(int Input, float Threshold, int Left, int Leaf);
}
