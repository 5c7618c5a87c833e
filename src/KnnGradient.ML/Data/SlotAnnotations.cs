using KnnGradient.Data.Sparse;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>What a vector's annotations say of its slots: their names, ML.NET's one-hot blocks, and our own mark for dates.</summary>
internal static class SlotAnnotations
{
    // Pairs of a block's first and last slot. ML.NET's encoders write it, and its tree trainers read it.
    private const string Blocks = "CategoricalSlotRanges";

    // Pairs of a slot and the day, counted from 1970, that its 0 stands for.
    private const string Dates = "DateSlots";

    /// <summary>The slots with their names, and with none in use.</summary>
    public static SlotMap NamesOf(DataViewSchema.Column column)
    {
        VBuffer<ReadOnlyMemory<char>> names = default;
        if (column.HasSlotNames())
            column.GetSlotNames(ref names);
        KeyValuePair<int, ReadOnlyMemory<char>>[] named = [.. names.Items().Where(item => !item.Value.IsEmpty)];
        return new SlotMap(
            ((VectorDataViewType)column.Type).Size,
            used: [],
            Array.ConvertAll(named, item => item.Key),
            Array.ConvertAll(named, item => item.Value.ToString())
        );
    }

    /// <summary>The blocks and dates. None if the annotations overlap or do not fit the vector.</summary>
    public static SlotKinds KindsOf(DataViewSchema.Column column)
    {
        var blocks = Pairs(column, Blocks).Select(range => (Slot: range[0], new FeatureKind(range[^1] - range[0] + 1)));
        var dates = Pairs(column, Dates)
            .Select(date => (Slot: date[0], new FeatureKind(IsDate: true, Origin: date[^1])));
        (int Slot, FeatureKind Kind)[] found = [.. blocks.Concat(dates).OrderBy(feature => feature.Slot)];
        int[] ends = [.. found.Skip(1).Select(feature => feature.Slot), ((VectorDataViewType)column.Type).Size];
        static bool Fits((int Slot, FeatureKind Kind) feature, int end) =>
            feature is { Slot: >= 0, Kind.Levels: >= 0 } && feature.Slot + feature.Kind.SlotCount <= end;
        return found.Zip(ends, Fits).Contains(false) ? SlotKinds.None : SlotKinds.Of(found);
    }

    /// <summary>The same when only some ascending slots of the column are kept.</summary>
    public static SlotKinds KindsAmong(DataViewSchema.Column column, int[] kept)
    {
        SlotKinds kinds = KindsOf(column);
        return SlotKinds.Of(
            from place in Enumerable.Range(0, kept.Length)
            group place by kinds.Find(kept[place]) into feature
            let kind = feature.Key.Kind
            select (feature.First(), kind.IsCategory ? new FeatureKind(feature.Count()) : kind)
        );
    }

    /// <summary>Stand-ins that have the annotations of a vector made of some declared columns.</summary>
    public static SlotKinds Declared(SchemaShape.Column[] columns)
    {
        bool Has(string name) => columns.Any(column => column.Annotations.Any(annotation => annotation.Name == name));
        List<FeatureKind> kinds = [];
        if (Has(Blocks) || columns.Any(column => column.IsKey || column.ItemType is TextDataViewType))
            kinds.Add(new FeatureKind(Levels: 1));
        if (Has(Dates) || columns.Any(column => column.ItemType is DateTimeDataViewType or DateTimeOffsetDataViewType))
            kinds.Add(new FeatureKind(IsDate: true));
        return SlotKinds.Of(kinds.Index());
    }

    public static void Annotate(DataViewSchema.Annotations.Builder builder, SlotKinds kinds)
    {
        List<int> blocks = [];
        List<int> dates = [];
        foreach ((int slot, FeatureKind kind) in kinds.Slots.Zip(kinds.Kinds))
        {
            if (kind.IsCategory)
                blocks.AddRange([slot, slot + kind.Levels - 1]);
            if (kind.IsDate)
                dates.AddRange([slot, kind.Origin]);
        }
        Add(Blocks, [.. blocks]);
        Add(Dates, [.. dates]);

        void Add(string name, int[] pairs)
        {
            if (pairs.Length > 0)
                builder.Add(
                    name,
                    new VectorDataViewType(NumberDataViewType.Int32, pairs.Length / 2, 2),
                    (ref VBuffer<int> value) => new VBuffer<int>(pairs.Length, pairs).CopyTo(ref value)
                );
        }
    }

    private static IEnumerable<int[]> Pairs(DataViewSchema.Column column, string annotation)
    {
        VBuffer<int> pairs = default;
        if (column.Annotations.Schema.GetColumnOrNull(annotation)?.Type.RawType == typeof(VBuffer<int>))
            column.Annotations.GetValue(annotation, ref pairs);
        return pairs.DenseValues().Chunk(2);
    }
}
