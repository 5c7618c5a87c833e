using KnnGradient.ML.Interop;

namespace KnnGradient.ML.Onnx;

/// <summary>
/// A value in an ONNX graph, with a row per example. Each operation adds a node, so an export reads as the formula that
/// it computes. Numbers are doubles unless cast, and an array operand has an item per column.
/// </summary>
internal readonly record struct Tensor(OnnxGraph Graph, string Name)
{
    // A runtime may be set to read any smaller number as 0.
    private const double SmallestNormal = 2.2250738585072014E-308;

    public static Tensor operator +(Tensor left, Tensor right) => left.Apply("Add", right);

    public static Tensor operator -(Tensor left, Tensor right) => left.Apply("Sub", right);

    public static Tensor operator *(Tensor left, Tensor right) => left.Apply("Mul", right);

    public static Tensor operator /(Tensor left, Tensor right) => left.Apply("Div", right);

    public static Tensor operator +(Tensor left, double right) => left + left.Row(right);

    public static Tensor operator *(Tensor left, double right) => left * left.Row(right);

    public static Tensor operator -(double left, Tensor right) => right.Row(left) - right;

    public static Tensor operator /(double left, Tensor right) => right.Row(left) / right;

    /// <summary>The columns of several tensors, side by side.</summary>
    public static Tensor Join(params IReadOnlyList<Tensor> parts) =>
        new(parts[0].Graph, parts[0].Graph.Node("Concat", [.. parts.Select(part => part.Name)], ("axis", 1L)));

    /// <summary>A constant that is the same for every example.</summary>
    public Tensor Row(params double[] values) => new(Graph, Graph.Constant(values, values.Length));

    public Tensor Row<T>(IEnumerable<T> items, Func<T, double> valueOf) => Row([.. items.Select(valueOf)]);

    public Tensor Matrix(int rows, int columns, Func<int, int, double> cellAt) =>
        new(
            Graph,
            Graph.Constant(
                [.. Enumerable.Range(0, rows * columns).Select(cell => cellAt(cell / columns, cell % columns))],
                rows,
                columns
            )
        );

    public Tensor Apply(string type, params Tensor[] others) =>
        new(Graph, Graph.Node(type, [Name, .. others.Select(other => other.Name)]));

    public Tensor Apply(string type, (string, object)[] attributes, params Tensor[] others) =>
        new(Graph, Graph.Node(type, [Name, .. others.Select(other => other.Name)], attributes));

    public Tensor Cast<T>() => Apply("Cast", [("to", typeof(T))]);

    public Tensor Columns(IEnumerable<int> columns) => Apply("Gather", [("axis", 1L)], Indexes(columns));

    /// <summary>The same numbers, cut into rows of another shape.</summary>
    public Tensor Reshape(params int[] rowShape) => Apply("Reshape", Indexes([-1, .. rowShape]));

    /// <summary>The product with a constant matrix.</summary>
    public Tensor Times(int rows, int columns, Func<int, int, double> cellAt) =>
        Apply("MatMul", Matrix(rows, columns, cellAt));

    /// <summary>Each row's sum.</summary>
    public Tensor Sum() => Apply("ReduceSum", [("axes", (long[])[1])]);

    /// <summary>For each row, the sum of the rows up to it. The standard wants the axis as a scalar.</summary>
    public Tensor RunningSum() => Apply("CumSum", Integers([0]).Apply("Squeeze"));

    /// <summary>These rows, and then some others.</summary>
    public Tensor Above(Tensor others) => Apply("Concat", [("axis", 0L)], others);

    public Tensor Exp() => Apply("Exp");

    public Tensor Log() => Apply("Log");

    public Tensor Abs() => Apply("Abs");

    public Tensor Sqrt() => Apply("Sqrt");

    public Tensor Square() => this * this;

    public Tensor Sigmoid() => 1 / ((this * -1).Exp() + 1);

    public Tensor Clamp(Tensor low, Tensor high) => Apply("Max", low).Apply("Min", high);

    public Tensor Clamp(double low, double high) => Clamp(Row(low), Row(high));

    /// <summary>Each value, or its stand-in if it is NaN or infinite.</summary>
    public Tensor FiniteOr(Tensor imputed) =>
        Abs().Apply("Less", Row(double.PositiveInfinity)).Apply("Where", this, imputed);

    /// <summary>A row of zeros for each example.</summary>
    public Tensor Zeros(int count) => Columns([0]).FiniteOr(Row(0)) * Row(new double[count]);

    /// <summary>Each cell's position among some distinct keys, which are longs, floats or strings; or their number if it is none of them.</summary>
    public Tensor PositionAmong<T>(T[] keys) =>
        Apply(
            "LabelEncoder",
            [
                (
                    keys is long[] ? "keys_int64s"
                    : keys is float[] ? "keys_floats"
                    : "keys_strings",
                    keys
                ),
                ("values_int64s", Enumerable.Range(0, keys.Length).Select(position => (long)position).ToArray()),
                ("default_int64", (long)keys.Length),
            ]
        );

    /// <summary>The rows at some positions, one after another.</summary>
    public Tensor RowsAt(Tensor positions) => Apply("Gather", positions.Reshape());

    /// <summary>1 where a value is within a hair of 0, and otherwise 0. NaN is not.</summary>
    public Tensor IsZero() => Abs().Apply("Less", Row(SmallestNormal)).Cast<double>();

    /// <summary>1 where a value is NaN or infinite, and otherwise 0.</summary>
    public Tensor IsMissing() => 1 - Abs().Apply("Less", Row(double.PositiveInfinity)).Cast<double>();

    /// <summary>One value where this is not 0, and another where it is.</summary>
    public Tensor Choose(Tensor then, Tensor otherwise) => Cast<bool>().Apply("Where", then, otherwise);

    public Tensor Integers(long[] values) => new(Graph, Graph.Constant(values));

    private Tensor Indexes(IEnumerable<int> values) => Integers([.. values.Select(value => (long)value)]);
}
