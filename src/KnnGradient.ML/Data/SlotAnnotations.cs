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
        (int Slot, FeatureKind Kind)[] found =
        [
            .. Pairs(column, Blocks)
                .Select(range => (range[0], new FeatureKind(range[^1] - range[0] + 1)))
                .Concat(Pairs(column, Dates).Select(date => (date[0], new FeatureKind(IsDate: true, Origin: date[^1]))))
                .OrderBy(feature => feature.Item1),
        ];
        int[] ends = [.. found.Skip(1).Select(feature => feature.Slot), ((VectorDataViewType)column.Type).Size];
        return found
            .Zip(ends)
            .All(feature =>
                feature.First is { Slot: >= 0, Kind.Levels: >= 0 }
                && feature.First.Slot + feature.First.Kind.SlotCount <= feature.Second
            )
            ? new SlotKinds(
                Array.ConvertAll(found, feature => feature.Slot),
                Array.ConvertAll(found, feature => feature.Kind)
            )
            : SlotKinds.None;
    }

    /// <summary>The same when only some ascending slots of the column are kept.</summary>
    public static SlotKinds KindsAmong(DataViewSchema.Column column, int[] kept)
    {
        SlotKinds kinds = KindsOf(column);
        var features = kept.Index()
            .GroupBy(place => kinds.Find(place.Item), place => place.Index)
            .Where(feature => feature.Key.Kind != default)
            .ToList();
        return new SlotKinds(
            [.. features.Select(feature => feature.First())],
            [
                .. features.Select(feature =>
                    feature.Key.Kind.IsCategory ? new FeatureKind(feature.Count()) : feature.Key.Kind
                ),
            ]
        );
    }

    /// <summary>Stand-ins that have the annotations of a vector made of some declared columns.</summary>
    public static SlotKinds Declared(SchemaShape.Column[] columns)
    {
        bool Has(string name) => columns.Any(column => column.Annotations.Any(annotation => annotation.Name == name));
        FeatureKind[] kinds =
        [
            .. Has(Blocks) || columns.Any(column => column.IsKey || column.ItemType is TextDataViewType)
                ? [new FeatureKind(Levels: 1)]
                : Array.Empty<FeatureKind>(),
            .. Has(Dates)
            || columns.Any(column => column.ItemType is DateTimeDataViewType or DateTimeOffsetDataViewType)
                ? [new FeatureKind(IsDate: true)]
                : Array.Empty<FeatureKind>(),
        ];
        return new SlotKinds([.. Enumerable.Range(0, kinds.Length)], kinds);
    }

    public static void Annotate(DataViewSchema.Annotations.Builder builder, SlotKinds kinds)
    {
        IEnumerable<(int Slot, FeatureKind Kind)> all = kinds.Slots.Zip(kinds.Kinds);
        Add(
            Blocks,
            [
                .. all.Where(feature => feature.Kind.IsCategory)
                    .SelectMany(feature => new[] { feature.Slot, feature.Slot + feature.Kind.Levels - 1 }),
            ]
        );
        Add(
            Dates,
            [
                .. all.Where(feature => feature.Kind.IsDate)
                    .SelectMany(feature => new[] { feature.Slot, feature.Kind.Origin }),
            ]
        );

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
