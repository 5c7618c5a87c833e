using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>Reads JSON Lines, or an array of objects. Each object is a row, and the keys of them all are the columns.</summary>
internal sealed partial class JsonTable(TextSource source)
    : Table(
        source.Path,
        "is JSON that cannot be read: it is damaged, or has too many keys. Write it again, or save it as CSV."
    )
{
    private const int StartLength = 4096; // Enough to pass any blanks before the first object.
    private const int BufferBytes = 1 << 16;
    private const int LongestRow = 1 << 24; // As for a row of CSV.

    private const string Shape =
        "Each row must be an object of plain values, as pandas writes with orient=\"records\".";

    private readonly FileStream _json = TextSource.CreateTemporary();
    private Dictionary<string, int> _positions = [];

    /// <summary>Whether a text begins as such JSON does, and not as a header such as <c>[id],[name]</c>.</summary>
    public static bool Begins(TextSource source)
    {
        using TextReader text = source.Open();
        var start = new char[StartLength];
        try
        {
            return Start().IsMatch(start.AsSpan(0, text.ReadBlock(start)));
        }
        catch (InvalidDataException)
        {
            // The reader of text meets the same damage, and reports it.
            return false;
        }
    }

    public override Layout FindLayout(ReadOptions options, string expected, Action<string> warn)
    {
        CopyAsUtf8();
        var columns = new Dictionary<string, int>();
        HashSet<string> nested = [];
        long rowCount = 0;
        foreach (JsonElement row in Objects(_json, Path))
        {
            foreach (JsonProperty cell in row.EnumerateObject())
            {
                columns.TryAdd(cell.Name, columns.Count);
                if (cell.Value.ValueKind is JsonValueKind.Object or JsonValueKind.Array)
                    nested.Add(cell.Name);
            }

            Limits.Check(0, columns.Count - 1);
            CheckShape(++rowCount, columns.Count);
        }

        if (nested.Count > 0 && (nested.Count == columns.Count || rowCount == 1))
            throw new InputException(
                $"{Path} holds lists or objects under {Quote(nested.First())}, and no rows. {Shape}"
            );
        foreach (string name in nested)
            warn($"Column {Quote(name)} holds lists or objects, and is left out.");

        string[] names = [.. columns.Keys.Except(nested)];
        _positions = names.Index().ToDictionary(name => name.Item, name => name.Index);
        return Layout.Named(names);
    }

    public override Rows OpenRows(Layout layout, IEnumerable<int> wanted) =>
        new ObjectRows(Objects(_json, Path).Select((row, index) => (index + 1, CellsOf(row, index + 1))), this);

    public override void Dispose()
    {
        _json.Dispose();
        base.Dispose();
    }

    // A number stays an element, which has all of its digits.
    private object?[] CellsOf(JsonElement row, int number)
    {
        var cells = new object?[_positions.Count];
        foreach (JsonProperty cell in row.EnumerateObject())
        {
            if (!_positions.TryGetValue(cell.Name, out int position))
                continue;
            if (cells[position] is not null)
                throw new InputException($"{Path}: row {number} has the key {Quote(cell.Name)} twice. Remove one.");
            cells[position] = cell.Value.ValueKind switch
            {
                JsonValueKind.Number => cell.Value,
                JsonValueKind.String or JsonValueKind.Null => cell.Value.GetString() ?? "",
                _ => cell.Value.GetRawText(),
            };
        }

        return cells;
    }

    // Python writes a bare NaN, Infinity and -Infinity, which are not JSON. They are put in quotes on the way.
    private void CopyAsUtf8()
    {
        using TextReader text = source.Open();
        using var writer = new StreamWriter(_json, new UTF8Encoding(false), leaveOpen: true);
        bool isInString = false;
        bool isEscaped = false;
        long count = 0;
        for (int next = text.Read(); next >= 0; next = text.Read())
        {
            CheckLength(++count);
            string? word = isInString
                ? null
                : next switch
                {
                    'N' => "NaN",
                    'I' => "Infinity",
                    '-' when text.Peek() == 'I' => "-Infinity",
                    _ => null,
                };
            if (word is not null && word.Skip(1).All(letter => text.Read() == letter))
                writer.Write($"\"{word}\"");
            else
                writer.Write((char)next);
            isInString ^= next == '"' && !isEscaped;
            isEscaped = next == '\\' && !isEscaped;
        }
    }

    private static IEnumerable<JsonElement> Objects(FileStream json, string path)
    {
        json.Position = 0;
        var state = new JsonReaderState(
            new JsonReaderOptions { AllowMultipleValues = true, AllowTrailingCommas = true }
        );
        var buffer = new byte[BufferBytes];
        int length = 0;
        bool isLast = false;
        while (!isLast)
        {
            if (length == LongestRow)
                throw new InputException($"{path} has a row of more than 16 million characters. {Shape}");
            if (length == buffer.Length)
                Array.Resize(ref buffer, 2 * length);
            length += json.ReadAtLeast(buffer.AsSpan(length), buffer.Length - length, throwOnEndOfStream: false);
            isLast = length < buffer.Length;
            List<JsonElement> rows = [];
            int used = Parse(buffer.AsSpan(0, length), isLast, ref state, rows, path);
            foreach (JsonElement row in rows)
                yield return row;
            length -= used;
            buffer.AsSpan(used, length).CopyTo(buffer);
        }
    }

    // Adds the objects that are whole, and returns the number of bytes that they take.
    private static int Parse(
        ReadOnlySpan<byte> bytes,
        bool isLast,
        ref JsonReaderState state,
        List<JsonElement> rows,
        string path
    )
    {
        var reader = new Utf8JsonReader(bytes, isLast, state);
        int used = 0;
        try
        {
            while (reader.Read())
            {
                if (reader.TokenType == JsonTokenType.StartObject)
                {
                    if (!JsonElement.TryParseValue(ref reader, out JsonElement? row))
                        break;
                    rows.Add(row.Value);
                }
                else if (
                    reader is not { CurrentDepth: 0, TokenType: JsonTokenType.StartArray or JsonTokenType.EndArray }
                )
                {
                    throw new InputException($"{path} holds a list or a bare value in place of a row. {Shape}");
                }
                used = (int)reader.BytesConsumed;
                state = reader.CurrentState;
            }
        }
        catch (JsonException exception)
        {
            throw new InputException(
                $"{path}, line {exception.LineNumber + 1}: this is not JSON, or the file is cut short. Mend the line."
            );
        }

        return used;
    }

    // Comments or a Markdown fence may come first. They are then refused as JSON, with their line, and not misread as CSV.
    [GeneratedRegex("""^\s*((//|#|```).*\n\s*)*(\[\s*(\{|\]\s*$|\[)|\{\s*("[^"]*"\s*:|\}))""")]
    private static partial Regex Start();
}
