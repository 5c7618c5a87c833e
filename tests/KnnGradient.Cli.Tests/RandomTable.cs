using System.Globalization;
using System.Security;
using System.Text.Json;
using Apache.Arrow;
using KnnGradient.Cli.Tables;
using Encoding = System.Text.Encoding;
using TimeUnit = Apache.Arrow.Types.TimeUnit;

namespace KnnGradient.Cli.Tests;

/// <summary>A table of random types with gaps. Each kind of file holds a cell in its own type if it has one, and otherwise as text.</summary>
internal sealed class RandomTable
{
    private static readonly string[] Words = ["red", "dark, blue", "say \"hi\"", "château", "two\nlines", "東京"];
    private static readonly DateTime Start = new(1965, 1, 1);

    private static readonly (ColumnKind Kind, Func<Random, object> Draw)[] Types =
    [
        (ColumnKind.Number, random => (random.NextDouble() - 0.5) * Math.Pow(10, random.Next(-20, 20))),
        (ColumnKind.Number, random => random.Next(1001, 9999) / 1000.0),
        (ColumnKind.Number, random => (long)random.Next(-50, 50)),
        (ColumnKind.Number, random => random.Next(2) == 0),
        (ColumnKind.Text, random => Words[random.Next(Words.Length)]),
        (ColumnKind.Date, random => Start.AddDays(random.Next(30_000))),
        (ColumnKind.Date, random => Start.AddSeconds(random.Next())),
        (ColumnKind.Date, random => new DateTimeOffset(Start.AddSeconds(random.Next()), new TimeSpan(5, 45, 0))),
    ];

    private readonly string[] _names;
    private readonly object[][] _rows;

    public RandomTable(int seed)
    {
        var random = new Random(seed);
        (ColumnKind Kind, Func<Random, object> Draw)[] types = [Types[0], .. random.GetItems(Types, random.Next(1, 7))];
        Kinds = [.. types.Select(type => type.Kind)];
        _names = ["y", .. types.Skip(1).Select((_, column) => $"column {(char)('a' + column)}")];

        // The first row is whole, so that it shows each column's type.
        object[] Row(int row) =>
            [
                .. types.Select(
                    (type, column) => row > 0 && column > 0 && random.Next(8) == 0 ? null : type.Draw(random)
                ),
            ];
        _rows = [.. Enumerable.Range(0, random.Next(30, seed % 10 == 0 ? 1200 : 90)).Select(Row)];
    }

    public ColumnKind[] Kinds { get; }

    public byte[] Csv()
    {
        static string Quoted(object cell) => $"\"{Text(cell).Replace("\"", "\"\"", StringComparison.Ordinal)}\"";
        return Encoding.UTF8.GetBytes(
            string.Join('\n', _rows.Prepend([.. _names]).Select(row => string.Join(',', row.Select(Quoted))))
        );
    }

    public (string Kind, byte[] Bytes)[] TypedFiles()
    {
        string sheet = string.Concat(
            _rows.Prepend([.. _names]).Select(row => $"<row>{string.Concat(row.Select(SheetCell))}</row>")
        );
        return
        [
            (
                "Parquet",
                Packed.Parquet([
                    .. _names.Select((name, column) => (name, ArrowOf([.. _rows.Select(row => row[column])]))),
                ])
            ),
            ("workbook", Packed.Workbook([("Data", $"<sheetData>{sheet}</sheetData>")], "m/d/yy", "")),
            ("JSON", JsonSerializer.SerializeToUtf8Bytes(_rows.Select(row => _names.Zip(row).ToDictionary()))),
        ];
    }

    private static string Text(object cell) =>
        cell switch
        {
            bool yes => yes ? "true" : "false",
            DateTime or DateTimeOffset => $"{cell:o}",
            _ => Convert.ToString(cell, CultureInfo.InvariantCulture),
        };

    private static string SheetCell(object cell) =>
        cell switch
        {
            null => "<c/>",
            double or long => $"<c><v>{Text(cell)}</v></c>",
            bool yes => $"<c t=\"b\"><v>{(yes ? 1 : 0)}</v></c>",
            DateTime date => $"<c s=\"1\"><v>{Text(date.ToOADate())}</v></c>",
            _ => $"<c t=\"inlineStr\"><is><t>{SecurityElement.Escape(Text(cell))}</t></is></c>",
        };

    private static IArrowArray ArrowOf(object[] cells) =>
        cells[0] switch
        {
            double => cells.Aggregate(new DoubleArray.Builder(), (built, cell) => built.Append((double?)cell)).Build(),
            long => cells.Aggregate(new Int64Array.Builder(), (built, cell) => built.Append((long?)cell)).Build(),
            bool => cells
                .Aggregate(new BooleanArray.Builder(), (built, cell) => built.NullableAppend((bool?)cell))
                .Build(),
            string => new StringArray.Builder().AppendRange(cells.Cast<string>()).Build(),
            _ => cells
                .Aggregate(
                    new TimestampArray.Builder(TimeUnit.Microsecond, cells[0] is DateTime ? null : "+05:45"),
                    (built, cell) =>
                        cell switch
                        {
                            DateTime date => built.Append(new DateTimeOffset(date, TimeSpan.Zero)),
                            DateTimeOffset time => built.Append(time),
                            _ => built.AppendNull(),
                        }
                )
                .Build(),
        };
}
