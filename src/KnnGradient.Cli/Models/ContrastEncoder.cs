using KnnGradient.Cli.Tables;
using KnnGradient.Data;
using KnnGradient.Data.Sparse;

namespace KnnGradient.Cli.Models;

/// <summary>
/// Describes a table's columns to a gradient model. The first slots are those that the tool reports: each number, and each listed
/// level of a category. After them come the reference levels, and last the levels that are fitted but not listed.
/// </summary>
internal sealed class ContrastEncoder
{
    private const string Missing = "";
    private const string Present = "(present)";
    private const string Other = "(other)";

    private readonly bool _isPlain;
    private readonly Coded[] _coded;
    private readonly SlotMap _joined;
    private readonly Readout _readout;

    /// <param name="columns">The columns.</param>
    /// <param name="mostLevels">The most levels of a category to list, with its reference.</param>
    /// <param name="isPlain">Whether the model reads a 0 or 1 for each listed level, and so takes the others for the reference.</param>
    /// <param name="hasOther">Whether those others then make one more level.</param>
    public ContrastEncoder(Column[] columns, int mostLevels, bool isPlain, bool hasOther = false)
    {
        (Columns, _isPlain) = (columns, isPlain);
        _coded =
        [
            .. columns
                .Select((column, index) => Code(column, index, mostLevels, isPlain && hasOther))
                .Where(own => own.Listed.Length > 0),
        ];
        if (_coded.Length == 0)
            throw new InputException(
                "Every feature is text with a single category, so there is nothing to learn from."
            );
        Reported = [.. _coded.SelectMany(own => own.Listed)];
        Features = [.. Reported, .. _coded.Select(own => own.Reference).OfType<Feature>()];

        List<(int Slot, FeatureKind Kind)> kinds = [];
        (int listed, int reference, int unlisted) = (0, Reported.Length, Features.Length);
        foreach (Coded own in _coded)
        {
            FeatureKind kind =
                columns[own.Column].Kind == ColumnKind.Date
                    ? new(IsDate: true, Origin: (int)own.Listed[0].Origin)
                    : default;
            if (own.Reference is not null)
                kind = FeatureKind.CategoryOf([
                    .. Enumerable.Range(listed, own.Listed.Length),
                    reference++,
                    .. Enumerable.Range(unlisted, own.UnlistedCount),
                ]);
            kinds.Add((listed, kind));
            listed += own.Listed.Length;
            unlisted += own.UnlistedCount;
        }
        _joined = new SlotMap(
            unlisted,
            [.. kinds.Select(own => own.Slot)],
            [.. Enumerable.Range(0, Features.Length)],
            Array.ConvertAll(Features, feature => feature.Name)
        )
        {
            Kinds = SlotKinds.Of(kinds),
        };

        (int Feature, float Level)[] levels =
        [
            .. from own in _coded.Index()
            where own.Item.Reference is not null
            from level in Enumerable.Range(1, own.Item.Listed.Length)
            select (own.Index, (float)level),
        ];
        float[] references = Array.ConvertAll(_coded, own => own.Reference is null ? float.NaN : own.Listed.Length + 1);
        _readout = new Readout(
            _joined,
            new LevelContrasts(references, [.. levels.Select(own => own.Feature)], [.. levels.Select(own => own.Level)])
        );
        Slots = isPlain ? SlotMap.Whole(Array.ConvertAll(Reported, feature => feature.Name)) : _joined;
        Limits.Check(columns[0].Values.Length, Slots.Width);
    }

    public Column[] Columns { get; }

    /// <summary>The slots that the tool reports.</summary>
    public Feature[] Reported { get; }

    /// <summary>Those, and then the references.</summary>
    public Feature[] Features { get; }

    /// <summary>The slots that an encoded row holds.</summary>
    public SlotMap Slots { get; }

    /// <summary>Whether some columns give any feature.</summary>
    public static bool CanEncode(Column[] columns) =>
        columns.Any(column => Code(column, 0, mostLevels: 2, hasOther: false).Listed.Length > 0);

    public Column ColumnOf(int slot) => Columns[Features[slot].Column];

    /// <summary>What a row of plain slots does not show: which of them are categories and dates.</summary>
    public ColumnDeclaration Declared()
    {
        ColumnDeclaration declared = ColumnDeclaration.Of(_joined.Kinds);
        IEnumerable<IGrouping<int, int>> categories = Enumerable
            .Range(0, Reported.Length)
            .Where(slot => Reported[slot].Level is not null)
            .GroupBy(slot => Reported[slot].Column);
        return _isPlain ? declared with { Categories = [.. categories.Select(slots => slots.ToArray())] } : new();
    }

    /// <summary>Encoded points with their labels, less an origin that keeps the labels' digits in single precision.</summary>
    public TrainingData Training(float[] points, double[] labels, double origin, Dataset data)
    {
        string[] names = _isPlain ? [.. Slots.Names] : Array.ConvertAll(_coded, own => Columns[own.Column].Name);
        var rows = new TrainingData(
            points,
            Slots.Width,
            Array.ConvertAll(labels, label => (float)(label - origin)),
            data.Weights,
            names,
            data.Groups
        );
        return _isPlain ? rows : rows.WithKinds(Slots.UsedKinds).WithContrasts(_readout.Contrasts);
    }

    /// <summary>The same columns in another file, given their positions there.</summary>
    public ColumnSpec[] Specs(int[] positions) =>
        [.. Columns.Zip(positions, (column, position) => new ColumnSpec(position, column.Name, column.Kind))];

    /// <summary>What one of some encoded rows has in a reported slot.</summary>
    public float CellOf(float[] points, int row, int slot) =>
        _isPlain
            ? points[row * Slots.Width + slot]
            : _readout.CellIn(points.AsSpan(row * Slots.Width, Slots.Width), slot);

    /// <summary>Row after row. A category that training never saw has no level.</summary>
    public float[] Encode(Column[] columns)
    {
        int rows = columns[0].Values.Length;
        var cells = new float[rows * _coded.Length];
        foreach ((int j, Coded coded) in _coded.Index())
        {
            Column column = columns[coded.Column];
            float[] levels = [.. column.Levels.Append(Missing).Select(coded.LevelOf)];
            double origin = coded.Listed[0].Origin;
            for (int row = 0; row < rows; row++)
            {
                double value = column.Values[row];
                cells[row * _coded.Length + j] = coded.Reference is null
                    ? (float)(value - origin)
                    : levels[double.IsNaN(value) ? ^1 : (int)value];
            }
        }
        if (!_isPlain)
            return cells;
        var plain = new float[rows * Slots.Width];
        for (int cell = 0; cell < plain.Length; cell++)
            plain[cell] = _readout.CellIn(cells.AsSpan(cell / Slots.Width * _coded.Length), cell % Slots.Width);
        return plain;
    }

    private static Coded Code(Column column, int index, int mostLevels, bool hasOther)
    {
        if (column.Kind != ColumnKind.Text)
        {
            string unit =
                column.Kind == ColumnKind.Date ? "per day"
                : column.IsClock ? "per hour"
                : "per unit";

            // A date near its origin keeps its time of day in single precision.
            double origin =
                column.Kind == ColumnKind.Date ? Math.Floor(column.Present.FirstOrDefault()) : column.Origin();
            return new Coded(index, [new Feature(index, column.Name, unit, origin, null)], null, 0, _ => 0);
        }

        // Words have no slope to read, so free text counts only by being there.
        bool hasMissing = column.Values.Any(double.IsNaN);
        bool isCategory = column.Use == TextUse.Categories;
        string[] commonest = isCategory ? Dataset.Categories(column, int.MaxValue) : ["absent"];
        string[] listed =
            isCategory
                ?
                [
                    .. commonest.Take(mostLevels).Skip(1).Order(StringComparer.Ordinal),
                    .. hasMissing ? [Missing] : Array.Empty<string>(),
                ]
            : hasMissing ? [Present]
            : [];
        hasOther &= commonest.Length > mostLevels;
        string[] unlisted = hasOther ? [] : [.. commonest.Skip(mostLevels)];
        listed = hasOther ? [.. listed, Other] : listed;

        var numbers = new Dictionary<string, int>(StringComparer.OrdinalIgnoreCase);
        foreach ((int position, string level) in listed.Concat(commonest.Take(1)).Concat(unlisted).Index())
            numbers[level] = position + 1;
        float LevelOf(string text) =>
            isCategory ? numbers.GetValueOrDefault(text, hasOther ? listed.Length : 0)
            : text == Missing ? 2
            : 1;
        Feature Of(string level) =>
            new(
                index,
                $"{column.Name}.{(level == Missing ? "(missing)" : level)}",
                $"instead of {commonest[0]}",
                0,
                level
            );
        return new Coded(
            index,
            commonest.Length == 0 ? [] : Array.ConvertAll(listed, Of),
            commonest.Select(Of).FirstOrDefault(),
            unlisted.Length,
            LevelOf
        );
    }

    /// <param name="Column">The position of the column that it comes from.</param>
    /// <param name="Name">Its name in results.</param>
    /// <param name="Unit">What its slope is measured against.</param>
    /// <param name="Origin">What was subtracted from it.</param>
    /// <param name="Level">The category that it marks, empty for a missing one; null for a number.</param>
    public sealed record Feature(int Column, string Name, string Unit, double Origin, string? Level)
    {
        public string? LevelName => Level == Missing ? "(missing)" : Level;
    }

    /// <summary>One column: its reported slots; and for a category its reference, how many more levels it has, and each text's level.</summary>
    private sealed record Coded(
        int Column,
        Feature[] Listed,
        Feature? Reference,
        int UnlistedCount,
        Func<string, float> LevelOf
    );
}
