namespace KnnGradient.Cli.Tables;

/// <summary>A header that may take several rows: names with their units below them, or names under the titles of their groups.</summary>
/// <param name="Names">The columns' names.</param>
/// <param name="Last">The position of its last row.</param>
/// <param name="Note">How it was read, if it has several rows.</param>
internal sealed record HeaderRows(string[] Names, int Last, string? Note = null)
{
    // A survey's export may have the question and a code under each name.
    private const int MostRowsBelow = 2;

    // Fewer rows cannot show what a column holds.
    private const int FewestDataRows = 3;

    /// <param name="rows">The first rows of a file.</param>
    /// <param name="first">The position of the row that was taken for the header.</param>
    /// <param name="expected">A name that the header should have, loosely spelt.</param>
    /// <param name="missing">The user's words for a missing value.</param>
    public static HeaderRows Of(string[][] rows, int first, string expected, string[] missing)
    {
        string[] names = rows[first];
        bool IsWhole(int row) => row >= 0 && row < rows.Length && rows[row].Length == names.Length;
        string[][] below = [.. rows.Skip(first + 1 + MostRowsBelow).Where(row => row.Length == names.Length)];
        int last = first;
        while (
            last < first + MostRowsBelow
            && IsWhole(last + 1)
            && below.Length >= FewestDataRows
            && HeaderTest.IsCaption(rows[last + 1], below, missing)
        )
            last++;

        const string Joined = "The header has two rows, which are joined.";
        if (last > first && HasGroups(names, rows[first + 1]))
            return new HeaderRows(Join(names, rows[first + 1], expected), last, Joined);
        if (last > first)
        {
            string subject = last == first + 1 ? "row below the header holds" : "two rows below the header hold";
            return new HeaderRows(names, last, $"The {subject} units or descriptions, and no data.");
        }

        // A title has one cell. A row of groups has several, and gives what the names below it lack.
        bool isIncomplete = names.Contains("") || names.Distinct().Count() < names.Length;
        bool hasRowAbove = IsWhole(first - 1) && rows[first - 1].Count(cell => cell != "") > 1;
        if (!isIncomplete || !hasRowAbove || !HasGroups(rows[first - 1], names))
            return new HeaderRows(names, first);
        string[] joined = Join(rows[first - 1], names, expected);
        return new HeaderRows(joined, first, joined.SequenceEqual(names) ? null : Joined);
    }

    // A group's title stands over its first column, and is blank or repeated over the others.
    private static bool HasGroups(string[] upper, string[] lower) =>
        Enumerable
            .Range(1, upper.Length - 1)
            .Any(c =>
                lower[c] != "" && (upper[c] == "" || upper[c] == upper[c - 1]) && upper[..c].Any(cell => cell != "")
            );

    // The lower name if it tells the column apart, or else the upper if that does, or else both.
    private static string[] Join(string[] upper, string[] lower, string expected)
    {
        string title = "";
        string[] groups = [.. upper.Select((cell, c) => title = cell != "" || lower[c] == "" ? cell : title)];
        ILookup<string, string> lowers = lower.ToLookup(name => name);
        ILookup<string, string> uppers = groups.ToLookup(name => name);
        string NameOf(string group, string name)
        {
            bool isGroupAlone = uppers[group].Count() == 1;
            if (name == "" || (isGroupAlone && Tables.Names.Loose(group) == expected))
                return group;
            if (lowers[name].Count() == 1 || group == "")
                return name;
            return isGroupAlone ? group : $"{group} {name}";
        }
        return [.. groups.Zip(lower, NameOf)];
    }
}
