using KnnGradient.Data.Sparse;
using KnnGradient.ML.Interop;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>Finds the numbers of the current row.</summary>
internal delegate ReadOnlySpan<float> NumberSource();

/// <summary>A column that a transformer adds. The declared and the real schema both come from it, so they cannot disagree.</summary>
/// <param name="Name">The column's name.</param>
/// <param name="Type">Single, Boolean, a UInt32 key, or a vector of Single.</param>
internal sealed record OutputColumn(string Name, DataViewType Type)
{
    private const string ScoreSetId = "ScoreColumnSetId";

    public IReadOnlyList<string>? SlotNames { get; init; }

    /// <summary>The task and role by which evaluators find the column, such as ("Regression", "Score").</summary>
    public (string Task, string Role)? Score { get; init; }

    public bool IsNormalized { get; init; }

    /// <summary>The classes, and the annotation that carries them.</summary>
    public (string Annotation, ClassValues Values)? Classes { get; init; }

    /// <summary>The slots that are dates or one-hot blocks.</summary>
    public SlotKinds Kinds { get; init; } = SlotKinds.None;

    /// <summary>For a sparse vector with a value per feature, the slots that are computed; otherwise null.</summary>
    public SlotMap? Computed { get; init; }

    /// <summary>The value of the slots that are not.</summary>
    public float Otherwise { get; init; }

    /// <summary>How many numbers a scorer writes for a row. If it computes blocks, the narrow row follows, to say which level each is at.</summary>
    public int Width =>
        Computed is not null ? Computed.Width * (Computed.Kinds.SlotsSaved > 0 ? 2 : 1)
        : Type is VectorDataViewType vector ? vector.Size
        : 1;

    public SchemaShape.Column Shape => ShapeOf(Name, Type, Annotations(1).Schema);

    public static OutputColumn Number(string name) => new(name, NumberDataViewType.Single);

    public static OutputColumn Vector(string name, IReadOnlyList<string> slotNames) =>
        new(name, new VectorDataViewType(NumberDataViewType.Single, slotNames.Count)) { SlotNames = slotNames };

    /// <summary>A vector with a value per feature, which is sparse if the model reads only some.</summary>
    public static OutputColumn PerFeature(string name, SlotMap slots) =>
        Vector(name, slots.Names) with
        {
            Computed = slots.IsWhole ? null : slots,
        };

    public static SchemaShape.Column ShapeOf(string name, DataViewType type, DataViewSchema? annotations = null)
    {
        DataViewType item = (type as VectorDataViewType)?.ItemType ?? type;
        var kind =
            type is not VectorDataViewType vector ? SchemaShape.Column.VectorKind.Scalar
            : vector.IsKnownSize ? SchemaShape.Column.VectorKind.Vector
            : SchemaShape.Column.VectorKind.VariableVector;
        DataViewType stored =
            item is not KeyDataViewType ? item
            : item.RawType == typeof(uint) ? NumberDataViewType.UInt32
            : item.RawType == typeof(ulong) ? NumberDataViewType.UInt64
            : item.RawType == typeof(ushort) ? NumberDataViewType.UInt16
            : NumberDataViewType.Byte;
        return MLNetInternals.DeclareColumn(
            name,
            kind,
            stored,
            item is KeyDataViewType,
            annotations is null ? null : new SchemaShape(annotations.Select(a => ShapeOf(a.Name, a.Type)))
        );
    }

    /// <summary>A declared schema with more columns, which hide any of the same name.</summary>
    public static SchemaShape AddTo(SchemaShape schema, IEnumerable<OutputColumn> columns)
    {
        SchemaShape.Column[] added = [.. columns.Select(column => column.Shape)];
        return new SchemaShape(
            schema.ExceptBy(added.Select(column => column.Name), column => column.Name).Concat(added)
        );
    }

    /// <summary>A real schema with more columns.</summary>
    public static DataViewSchema AddTo(DataViewSchema schema, OutputColumn[] columns)
    {
        var builder = new DataViewSchema.Builder();
        builder.AddColumns(schema);
        uint scoreSet = NextScoreSet(schema);
        foreach (OutputColumn column in columns)
            builder.AddColumn(column.Name, column.Type, column.Annotations(scoreSet));
        return builder.ToSchema();
    }

    /// <summary>A number that no set of score columns in the schema has yet.</summary>
    private static uint NextScoreSet(DataViewSchema schema) =>
        1
        + schema
            .Where(column => column.Annotations.Schema.GetColumnOrNull(ScoreSetId)?.Type.RawType == typeof(uint))
            .Select(column =>
            {
                uint id = 0;
                column.Annotations.GetValue(ScoreSetId, ref id);
                return id;
            })
            .DefaultIfEmpty()
            .Max();

    private DataViewSchema.Annotations Annotations(uint scoreSet)
    {
        var builder = new DataViewSchema.Annotations.Builder();
        if (SlotNames is not null)
            ClassValues.OfText(SlotNames).Annotate(builder, "SlotNames");
        if (Classes is var (annotation, values))
            values.Annotate(builder, annotation);
        SlotAnnotations.Annotate(builder, Kinds);
        if (IsNormalized)
            builder.AddPrimitiveValue("IsNormalized", BooleanDataViewType.Instance, true);
        if (Score is var (task, role))
        {
            builder.AddPrimitiveValue(ScoreSetId, new KeyDataViewType(typeof(uint), int.MaxValue), scoreSet);
            builder.AddPrimitiveValue("ScoreColumnKind", TextDataViewType.Instance, task.AsMemory());
            builder.AddPrimitiveValue("ScoreValueKind", TextDataViewType.Instance, role.AsMemory());
        }

        return builder.ToAnnotations();
    }

    /// <summary>A getter that copies this column's value out of the numbers that <paramref name="current"/> finds.</summary>
    public Delegate CreateGetter(NumberSource current) =>
        Type switch
        {
            VectorDataViewType when Computed is { } slots => new ValueGetter<VBuffer<float>>(
                (ref value) => Scatter(current(), slots, ref value)
            ),
            VectorDataViewType => new ValueGetter<VBuffer<float>>(
                (ref value) =>
                {
                    ReadOnlySpan<float> numbers = current();
                    VBufferEditor<float> editor = VBufferEditor.Create(ref value, numbers.Length);
                    numbers.CopyTo(editor.Values);
                    value = editor.Commit();
                }
            ),
            BooleanDataViewType => new ValueGetter<bool>((ref value) => value = current()[0] != 0),
            KeyDataViewType => new ValueGetter<uint>((ref value) => value = (uint)current()[0]),
            _ => new ValueGetter<float>((ref value) => value = current()[0]),
        };

    private void Scatter(ReadOnlySpan<float> numbers, SlotMap slots, ref VBuffer<float> value)
    {
        if (Otherwise != 0)
        {
            VBufferEditor<float> dense = VBufferEditor.Create(ref value, slots.Count);
            dense.Values.Fill(Otherwise);
            for (int j = 0; j < numbers.Length; j++)
                dense.Values[slots.Used[j]] = numbers[j];
            value = dense.Commit();
            return;
        }

        ReadOnlySpan<float> cells = numbers[slots.Width..];
        numbers = numbers[..slots.Width];
        VBufferEditor<float> sparse = VBufferEditor.Create(
            ref value,
            slots.Count,
            numbers.Length - numbers.Count(0f),
            requireIndicesOnDense: true
        );
        for (int j = 0, written = 0; j < numbers.Length; j++)
        {
            if (numbers[j] == 0)
                continue;
            sparse.Indices[written] = cells.IsEmpty ? slots.Used[j] : slots.SlotOf(j, cells[j]);
            sparse.Values[written++] = numbers[j];
        }

        value = sparse.Commit();
    }
}
