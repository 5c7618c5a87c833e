using System.Globalization;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>
/// A text column as a one-hot block. Case and the spaces around a text do not count. A missing text is a level of its own if
/// training had any, and an unseen one has no slot. A code such as 3.0 or 003 is the level 3, unless training had two such.
/// </summary>
/// <param name="name">The column.</param>
/// <param name="levels">The text of each slot. The empty one stands for all that are missing.</param>
/// <param name="missing">The other texts that stand for a missing one.</param>
internal sealed class TextCoder(string name, string[] levels, string[] missing) : ColumnCoder(name)
{
    private const int FewestIdentifiers = 20; // Fewer rows may all differ in a true category.

    private static readonly IEqualityComparer<ReadOnlyMemory<char>> IgnoringCase = EqualityComparer<
        ReadOnlyMemory<char>
    >.Create(
        (left, right) => left.Span.Equals(right.Span, StringComparison.OrdinalIgnoreCase),
        text => string.GetHashCode(text.Span, StringComparison.OrdinalIgnoreCase)
    );

    private readonly Dictionary<ReadOnlyMemory<char>, int> _slotOfText = SlotsOfTexts(levels);
    private readonly Dictionary<decimal, int> _slotOfCode = SlotsOfCodes(levels);
    private readonly MissingTexts _missing = new(missing);

    public string[] Levels => levels;

    public string[] Missing => missing;

    public override int SlotCount => Levels.Length;

    public override IEnumerable<(int Slot, FeatureKind Kind)> Kinded => [(0, new FeatureKind(SlotCount))];

    public static Learner Learn(
        DataViewRow row,
        DataViewSchema.Column column,
        IReadOnlyList<string> missing,
        int mostLevels,
        ComponentLog log
    )
    {
        Func<ReadOnlyMemory<char>> read = NumberReader.Current<ReadOnlyMemory<char>>(row, column);
        var counts = new Dictionary<ReadOnlyMemory<char>, int>(IgnoringCase);
        var missingTexts = new MissingTexts(missing);
        void Observe()
        {
            ReadOnlyMemory<char> text = missingTexts.Filter(read());

            // A reader may use a text's memory again, so a new key is copied.
            counts[counts.TryGetValue(text, out int count) ? text : text.ToString().AsMemory()] = count + 1;
        }

        return new Learner(Observe, () =>
        {
            if (counts.Count > mostLevels)
                log.Warning(
                    $"Column '{column.Name}' has {counts.Count} categories; the {mostLevels} commonest are told apart."
                );
            if (counts.Count >= FewestIdentifiers && counts.All(level => level.Value == 1 || level.Key.IsEmpty))
                log.Warning(
                    $"Every value of column '{column.Name}' is different, as names and addresses are. A model learns nothing from it for new rows, but its file holds each value and can give back that row's label. Leave the column out."
                );
            IEnumerable<string> commonest = counts
                .Select(level => (Text: level.Key.ToString(), Count: level.Value))
                .OrderByDescending(level => level.Count)
                .ThenBy(level => level.Text, StringComparer.OrdinalIgnoreCase)
                .Take(mostLevels)
                .Select(level => level.Text);
            return new TextCoder(
                column.Name,
                [.. commonest.DefaultIfEmpty("").Order(StringComparer.OrdinalIgnoreCase)],
                [.. missing]
            );
        });
    }

    public static TextCoder Read(ModelReader reader, string name)
    {
        string[] levels = reader.ReadStrings();
        ModelReader.Check(levels.Length > 0, "a column's levels");
        return new TextCoder(name, levels, reader.ReadStrings());
    }

    /// <summary>A text's slot, or a negative number if it is unseen.</summary>
    public int SlotOf(ReadOnlyMemory<char> text) =>
        _slotOfText.TryGetValue(_missing.Filter(text), out int slot)
        || (TryParseCode(text.Span, out decimal code) && _slotOfCode.TryGetValue(code, out slot))
            ? slot
            : -1;

    public override string SlotName(int slot) => $"{Name}.{(Levels[slot] == "" ? "(missing)" : Levels[slot])}";

    public override bool Accepts(DataViewSchema.Column column) => column.Type is TextDataViewType;

    public override Action Bind(DataViewRow row, DataViewSchema.Column column, SlotWriter write)
    {
        Func<ReadOnlyMemory<char>> read = NumberReader.Current<ReadOnlyMemory<char>>(row, column);
        return () =>
        {
            int slot = SlotOf(read());
            if (slot >= 0)
                write(slot, 1);
        };
    }

    protected override void WriteBody(ModelWriter writer)
    {
        writer.WriteStrings(Levels);
        writer.WriteStrings(Missing);
    }

    private static Dictionary<ReadOnlyMemory<char>, int> SlotsOfTexts(string[] levels)
    {
        Dictionary<ReadOnlyMemory<char>, int> slots = new(IgnoringCase);
        foreach ((int slot, string level) in levels.Index())
            slots[level.AsMemory()] = slot;
        return slots;
    }

    private static Dictionary<decimal, int> SlotsOfCodes(string[] levels)
    {
        Dictionary<decimal, int> slots = [];
        foreach ((int slot, string level) in levels.Index())
        {
            if (TryParseCode(level, out decimal code))
                slots[code] = slots.ContainsKey(code) ? -1 : slot;
        }
        return slots;
    }

    private static bool TryParseCode(ReadOnlySpan<char> text, out decimal code) =>
        decimal.TryParse(
            text,
            NumberStyles.Number & ~NumberStyles.AllowThousands & ~NumberStyles.AllowTrailingSign,
            CultureInfo.InvariantCulture,
            out code
        );

    private sealed class MissingTexts(IEnumerable<string> texts)
    {
        private readonly HashSet<ReadOnlyMemory<char>> _texts = new(
            texts.Select(text => text.AsMemory()),
            IgnoringCase
        );

        // The text without the spaces around it, or nothing if it stands for a missing one.
        public ReadOnlyMemory<char> Filter(ReadOnlyMemory<char> text) =>
            _texts.Contains(text.Trim()) ? default : text.Trim();
    }
}
