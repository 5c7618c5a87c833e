using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>The values that a key's classes stand for, of whatever type <c>MapValueToKey</c> was given.</summary>
internal abstract class ClassValues
{
    private const string Annotation = "KeyValues";

    // A saved model names its type by position in this list, so it may only grow at the end.
    private static readonly ClassValues[] Kinds =
    [
        new Text([]),
        new Plain<float>(NumberDataViewType.Single, [0]),
        new Plain<double>(NumberDataViewType.Double, [0]),
        new Plain<bool>(BooleanDataViewType.Instance, [false]),
        new Plain<sbyte>(NumberDataViewType.SByte, [0]),
        new Plain<short>(NumberDataViewType.Int16, [0]),
        new Plain<int>(NumberDataViewType.Int32, [0]),
        new Plain<long>(NumberDataViewType.Int64, [0]),
        new Plain<byte>(NumberDataViewType.Byte, [0]),
        new Plain<ushort>(NumberDataViewType.UInt16, [0]),
        new Plain<uint>(NumberDataViewType.UInt32, [0]),
        new Plain<ulong>(NumberDataViewType.UInt64, [0]),
        new Plain<TimeSpan>(TimeSpanDataViewType.Instance, [default]),
        new Plain<DateTime>(DateTimeDataViewType.Instance, [default]),
        new Plain<DateTimeOffset>(DateTimeOffsetDataViewType.Instance, [default]),
    ];

    /// <summary>The values, if they are text.</summary>
    public virtual IReadOnlyList<string>? Texts => null;

    /// <summary>The values, of whatever type.</summary>
    public abstract object[] Items { get; }

    protected abstract PrimitiveDataViewType ItemType { get; }

    public static ClassValues OfText(IReadOnlyList<string> texts) => new Text(texts);

    public static ClassValues? Of(DataViewSchema.Column label, string annotation = Annotation) =>
        KindOf((label.Annotations.Schema.GetColumnOrNull(annotation)?.Type as VectorDataViewType)?.ItemType)
            ?.From(label.Annotations, annotation);

    /// <summary>Stand-in values of the type that a declared label's will have.</summary>
    public static ClassValues? Of(SchemaShape.Column label)
    {
        ClassValues? kind = KindOf(
            label.Annotations.FirstOrDefault(annotation => annotation.Name == Annotation).ItemType
        );
        return kind is Text ? new Text([""]) : kind;
    }

    public static void Write(ModelWriter writer, ClassValues? values)
    {
        writer.Write(Array.IndexOf(Kinds, KindOf(values?.ItemType)));
        values?.WriteItems(writer);
    }

    public static ClassValues? Read(ModelReader reader, int count)
    {
        int kind = reader.ReadInt32(-1, Kinds.Length - 1);
        return kind < 0 ? null : Kinds[kind].ReadItems(reader, count);
    }

    /// <summary>Adds the values as a vector annotation.</summary>
    public abstract void Annotate(DataViewSchema.Annotations.Builder builder, string name);

    protected abstract ClassValues From(DataViewSchema.Annotations annotations, string name);

    protected abstract void WriteItems(ModelWriter writer);

    protected abstract ClassValues ReadItems(ModelReader reader, int count);

    private static ClassValues? KindOf(DataViewType? type) => Array.Find(Kinds, kind => kind.ItemType.Equals(type));

    private static T[] ValuesOf<T>(DataViewSchema.Annotations annotations, string name)
    {
        VBuffer<T> buffer = default;
        annotations.GetValue(name, ref buffer);
        return [.. buffer.DenseValues()];
    }

    // The items are made only when they are read, since slot names may be very many.
    private void Annotate<T>(DataViewSchema.Annotations.Builder builder, string name, int count, Func<int, T> itemAt) =>
        builder.Add(name, new VectorDataViewType(ItemType, count), (ref VBuffer<T> value) =>
            value = new VBuffer<T>(count, [.. Enumerable.Range(0, count).Select(itemAt)])
        );

    private sealed class Text(IReadOnlyList<string> texts) : ClassValues
    {
        public override IReadOnlyList<string> Texts => texts;

        public override object[] Items => [.. texts];

        protected override PrimitiveDataViewType ItemType => TextDataViewType.Instance;

        public override void Annotate(DataViewSchema.Annotations.Builder builder, string name) =>
            Annotate(builder, name, texts.Count, i => texts[i].AsMemory());

        protected override ClassValues From(DataViewSchema.Annotations annotations, string name) =>
            new Text([.. ValuesOf<ReadOnlyMemory<char>>(annotations, name).Select(text => text.ToString())]);

        protected override void WriteItems(ModelWriter writer) => writer.WriteStrings(texts);

        protected override ClassValues ReadItems(ModelReader reader, int count)
        {
            string[] read = reader.ReadStrings();
            ModelReader.Check(read.Length == count, "the number of class names");
            return new Text(read);
        }
    }

    private sealed class Plain<T>(PrimitiveDataViewType type, T[] items) : ClassValues
        where T : unmanaged
    {
        public override object[] Items => [.. items];

        protected override PrimitiveDataViewType ItemType => type;

        public override void Annotate(DataViewSchema.Annotations.Builder builder, string name) =>
            Annotate(builder, name, items.Length, i => items[i]);

        protected override ClassValues From(DataViewSchema.Annotations annotations, string name) =>
            new Plain<T>(type, ValuesOf<T>(annotations, name));

        protected override void WriteItems(ModelWriter writer) => writer.WriteArray<T>(items);

        protected override ClassValues ReadItems(ModelReader reader, int count) =>
            new Plain<T>(type, reader.ReadArray<T>(count));
    }
}
