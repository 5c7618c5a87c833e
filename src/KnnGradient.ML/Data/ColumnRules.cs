using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>The types that a label may have.</summary>
[Flags]
internal enum LabelKinds
{
    Number = 1,
    Boolean = 2,
    Key = 4,

    /// <summary>A Double or a whole number, which is read as a Single.</summary>
    OtherNumber = 8,
}

/// <summary>Checks input columns, the same way for a declared schema and a real one. Each error names the transform that fixes it.</summary>
internal static class ColumnRules
{
    public static SchemaShape ShapeOf(DataViewSchema schema) =>
        new(schema.Where(column => !column.IsHidden).Select(column => OutputColumn.ShapeOf(column.Name, column.Type)));

    public static void CheckFeatures(SchemaShape schema, string name)
    {
        string concatenate = $"Transforms.Concatenate(\"{name}\", ...)";
        SchemaShape.Column column = Find(schema, "feature", name, $"Pass its name, or build it with {concatenate}.");
        string? fix =
            column.Kind == SchemaShape.Column.VectorKind.VariableVector
                ? "Give it a size, with [VectorType(n)] on the property or a SchemaDefinition."
            : column.IsKey ? "Encode it with Transforms.FeaturizeColumns or Transforms.Conversion.MapKeyToVector."
            : column.ItemType is TextDataViewType
                ? "Encode it with Transforms.FeaturizeColumns or Transforms.Categorical.OneHotEncoding."
            : !IsSingle(column) ? Convert(name, "Single")
            : column.Kind == SchemaShape.Column.VectorKind.Scalar ? $"Make it a vector with {concatenate}."
            : null;
        if (fix is not null)
            throw Mismatch("feature", column, "a fixed-size Vector<Single>", fix);
    }

    public static void CheckLabel(SchemaShape schema, string name, LabelKinds kinds)
    {
        SchemaShape.Column column = Find(schema, "label", name, "Pass its name as labelColumnName.");
        LabelKinds found = column switch
        {
            { Kind: not SchemaShape.Column.VectorKind.Scalar } => 0,
            { IsKey: true } => column.ItemType.RawType == typeof(uint) ? LabelKinds.Key : 0,
            { ItemType: BooleanDataViewType } => LabelKinds.Boolean,
            { ItemType: NumberDataViewType } => IsSingle(column) ? LabelKinds.Number : LabelKinds.OtherNumber,
            _ => 0,
        };
        if ((found & kinds) != 0)
            return;

        string wanted = kinds switch
        {
            LabelKinds.Key => "Key<UInt32>",
            LabelKinds.Boolean => "Boolean",
            LabelKinds.Number => "Single",
            _ when kinds.HasFlag(LabelKinds.OtherNumber) => "Single or another number, Boolean or a key",
            _ when kinds.HasFlag(LabelKinds.Key) => "Single, Boolean or Key<UInt32>",
            _ => "Single or Boolean",
        };
        throw Mismatch(
            "label",
            column,
            wanted,
            kinds == LabelKinds.Key ? $"Convert it with Transforms.Conversion.MapValueToKey(\"{name}\")."
                : column.IsKey
                    ? "Restore its values with Transforms.Conversion.MapKeyToValue, or map them with Transforms.Conversion.MapValue."
                : kinds.HasFlag(LabelKinds.Key)
                    ? $"{Convert(name, "Single")} If it holds classes, use Transforms.Conversion.MapValueToKey."
                : Convert(name, kinds == LabelKinds.Boolean ? "Boolean" : "Single")
        );
    }

    public static void CheckSingle(SchemaShape schema, string role, string name, string fixIfMissing)
    {
        SchemaShape.Column column = Find(schema, role, name, fixIfMissing);
        if (column.Kind != SchemaShape.Column.VectorKind.Scalar)
            throw Mismatch(role, column, "Single", fixIfMissing);
        if (!IsSingle(column))
            throw Mismatch(role, column, "Single", Convert(name, "Single"));
    }

    public static void CheckSamplingKey(SchemaShape schema, string name)
    {
        SchemaShape.Column column = Find(
            schema,
            "sampling key",
            name,
            "Pass its name as SamplingKeyColumnName, or null for none."
        );
        if (column.Kind != SchemaShape.Column.VectorKind.Scalar || column.ItemType is not PrimitiveDataViewType)
            throw Mismatch(
                "sampling key",
                column,
                "one text, number or key per row",
                "Pass the column that names each row's subject."
            );
    }

    public static void CheckTime(SchemaShape schema, string name)
    {
        SchemaShape.Column column = Find(schema, "time", name, "Pass its name as TimeColumnName, or null for none.");
        if (
            column.Kind != SchemaShape.Column.VectorKind.Scalar
            || column.IsKey
            || column.ItemType is not (NumberDataViewType or DateTimeDataViewType or DateTimeOffsetDataViewType)
        )
            throw Mismatch("time", column, "one DateTime, DateTimeOffset or number per row", Convert(name, "DateTime"));
    }

    public static void CheckRawColumn(SchemaShape schema, string name)
    {
        SchemaShape.Column column = Find(schema, "input", name, "Pass the names of the columns to join.");
        if (column.Kind != SchemaShape.Column.VectorKind.Scalar)
            CheckFeatures(schema, name);
        else if (!IsRaw(column.ItemType))
            throw Mismatch("input", column, "a number, Boolean, text, key, date or duration", "Leave it out.");
    }

    /// <summary>Whether <c>FeaturizeColumns</c> takes a scalar of a type.</summary>
    public static bool IsRaw(DataViewType type) =>
        type
            is NumberDataViewType
                or BooleanDataViewType
                or TextDataViewType
                or KeyDataViewType
                or DateTimeDataViewType
                or DateTimeOffsetDataViewType
                or TimeSpanDataViewType;

    public static bool IsFeatureVector(DataViewType type) =>
        type is VectorDataViewType { IsKnownSize: true } vector && vector.ItemType.RawType == typeof(float);

    private static bool IsSingle(SchemaShape.Column column) => column.ItemType.RawType == typeof(float);

    private static string Convert(string name, string kind) =>
        $"Convert it with Transforms.Conversion.ConvertType(\"{name}\", outputKind: DataKind.{kind}).";

    private static SchemaShape.Column Find(SchemaShape schema, string role, string name, string fix)
    {
        const int NamedColumns = 12; // As many as a message has room for.
        if (schema.LastOrDefault(column => column.Name == name) is { Name: not null } found)
            return found;
        string names = string.Join(", ", schema.Take(NamedColumns).Select(column => $"'{column.Name}'"));
        string more = schema.Count > NamedColumns ? " and more" : "";
        throw new ArgumentOutOfRangeException(
            nameof(schema),
            $"The {role} column '{name}' is missing; the data has {names}{more}. {fix}"
        );
    }

    // ML.NET's own schema errors have this type.
    private static ArgumentOutOfRangeException Mismatch(
        string role,
        SchemaShape.Column column,
        string wanted,
        string fix
    )
    {
        string item = column.IsKey ? $"Key<{column.ItemType}>" : $"{column.ItemType}";
        string found = column.Kind switch
        {
            SchemaShape.Column.VectorKind.Vector => $"Vector<{item}>",
            SchemaShape.Column.VectorKind.Scalar => item,
            _ => $"a variable-length Vector<{item}>",
        };
        return new ArgumentOutOfRangeException(
            nameof(column),
            $"The {role} column '{column.Name}' is {found}, but must be {wanted}. {fix}"
        );
    }
}
