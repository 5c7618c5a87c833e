using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>Reads JSON Lines, or an array of objects. Each object is a row, and the keys of them all are the columns.</summary>
internal static partial class JsonTable
{
    private const int StartLength = 4096; // Enough to pass any blanks before the first object.
    private const int BufferBytes = 1 << 16;
    private const int LongestRow = 1 << 24; // As for a row of CSV.

    private const string Shape =
        "Each row must be an object of plain values, as pandas writes with orient=\"records\".";

    /// <summary>Whether a text begins as such JSON does, and not as a header such as <c>[id],[name]</c>.</summary>
    public static bool Begins(TextReader text)
    {
        var start = new char[StartLength];
        return Start().IsMatch(start.AsSpan(0, text.ReadBlock(start)));
    }

    public static void CopyTo(ConvertedTable table, TextReader text, string path, Action<string> warn)
    {
        using FileStream json = AsUtf8(text, table);
        var columns = new Dictionary<string, int>();
        HashSet<string> nested = [];
        long rowCount = 0;
        foreach (JsonElement row in Rows(json, path))
        {
            foreach (JsonProperty cell in row.EnumerateObject())
            {
                columns.TryAdd(cell.Name, columns.Count);
                if (cell.Value.ValueKind is JsonValueKind.Object or JsonValueKind.Array)
                    nested.Add(cell.Name);
            }

            Limits.Check(0, columns.Count - 1);
            table.CheckShape(++rowCount, columns.Count);
        }

        if (nested.Count > 0 && (nested.Count == columns.Count || rowCount == 1))
            throw new InputException(
                $"{path} holds lists or objects under {Quote(nested.First())}, and no rows. {Shape}"
            );
        foreach (string name in nested)
            warn($"Column {Quote(name)} holds lists or objects, and is left out.");

        int[] kept = [.. columns.Where(column => !nested.Contains(column.Key)).Select(column => column.Value)];
        table.WriteRow(columns.Keys.Except(nested));
        foreach ((int index, JsonElement row) in Rows(json, path).Index())
        {
            var cells = new string?[columns.Count];
            foreach (JsonProperty cell in row.EnumerateObject())
            {
                ref string? own = ref cells[columns[cell.Name]];
                own =
                    own is not null
                        ? throw new InputException(
                            $"{path}: row {index + 1} has the key {Quote(cell.Name)} twice. Remove one."
                        )
                    : cell.Value.ValueKind is JsonValueKind.String or JsonValueKind.Null ? cell.Value.GetString() ?? ""
                    : cell.Value.GetRawText();
            }

            table.WriteRecord([.. kept.Select(column => cells[column])]);
        }
    }

    // Python writes a missing number as a bare NaN, which is not JSON. It is put in quotes on the way.
    private static FileStream AsUtf8(TextReader text, ConvertedTable table)
    {
        FileStream copy = TextSource.CreateTemporary();
        using var writer = new StreamWriter(copy, new UTF8Encoding(false), leaveOpen: true);
        (bool isInString, bool isEscaped, bool isInNaN) = (false, false, false);
        for (long count = 1; text.Read() is var next and >= 0; count++)
        {
            table.CheckLength(count);
            if (!isInString && next == 'N')
                writer.Write((isInNaN = !isInNaN) ? "\"N" : "N\"");
            else
                writer.Write((char)next);
            (isInString, isEscaped) = (isInString ^ (next == '"' && !isEscaped), next == '\\' && !isEscaped);
        }

        return copy;
    }

    private static IEnumerable<JsonElement> Rows(FileStream json, string path)
    {
        json.Position = 0;
        var state = new JsonReaderState(
            new JsonReaderOptions { AllowMultipleValues = true, AllowTrailingCommas = true }
        );
        var buffer = new byte[BufferBytes];
        for ((int length, bool isLast) = (0, false); !isLast; )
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
            buffer.AsSpan(used, length -= used).CopyTo(buffer);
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
            for (; reader.Read(); (used, state) = ((int)reader.BytesConsumed, reader.CurrentState))
            {
                if (reader is { CurrentDepth: 0, TokenType: JsonTokenType.StartArray or JsonTokenType.EndArray })
                    continue;
                if (reader.TokenType != JsonTokenType.StartObject)
                    throw new InputException($"{path} holds a list or a bare value in place of a row. {Shape}");
                if (!JsonElement.TryParseValue(ref reader, out JsonElement? row))
                    break;
                rows.Add(row.Value);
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
