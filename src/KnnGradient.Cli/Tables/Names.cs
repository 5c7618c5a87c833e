using System.Text;

namespace KnnGradient.Cli.Tables;

/// <summary>Matches the column names that people type to those in a file.</summary>
internal static class Names
{
    private const int ComparedLetters = 100; // The distance between two names takes time with the square of this.

    /// <summary>The names in a flag's lists, which are separated by commas unless the whole list is a column's name.</summary>
    public static string[] Split(string[]? lists, IEnumerable<string> columns) =>
        [
            .. (lists ?? []).SelectMany(list =>
                columns.Contains(list) ? [list] : list.Split(',', StringSplitOptions.RemoveEmptyEntries)
            ),
        ];

    /// <summary>Text in one Unicode form, so that an accent typed either way is the same letter.</summary>
    public static string Canonical(ReadOnlySpan<char> text) =>
        Ascii.IsValid(text) ? text.ToString() : string.Concat(text.EnumerateRunes().ToList()).Normalize();

    /// <summary>A category as a saved model compares it.</summary>
    public static string Folded(string text) => string.Concat(text.Select(char.ToLowerInvariant));

    /// <summary>The same names, with _2, _3 and so on after any that an earlier column has.</summary>
    public static string[] Distinct(string[] names)
    {
        HashSet<string> taken = [.. names];
        var repeats = new Dictionary<string, int>();
        return Array.ConvertAll(names, name =>
        {
            if (name == "" || repeats.TryAdd(name, 1))
                return name;
            while (!taken.Add($"{name}_{++repeats[name]}"))
                continue;
            return $"{name}_{repeats[name]}";
        });
    }

    /// <summary>A name without its case, spaces, underscores and hyphens.</summary>
    public static string Loose(string name) =>
        string.Concat(Canonical(name).Where(c => !char.IsWhiteSpace(c) && c is not ('_' or '-'))).ToUpperInvariant();

    /// <summary>The position of each wanted name: where it stands exactly, or else loosely.</summary>
    /// <exception cref="InputException">A name is missing, in which case the nearest is suggested, or it matches several.</exception>
    public static int[] Find(IReadOnlyList<string> names, IEnumerable<string> wanted, string path, string role)
    {
        ILookup<string, int> loose = Enumerable.Range(0, names.Count).ToLookup(i => Loose(names[i]));
        return
        [
            .. wanted.Select(name =>
            {
                int[] matches = [.. loose[Loose(name)]];
                int[] exact = [.. matches.Where(i => names[i] == Canonical(name.Trim()))];
                if (exact.Length == 1 || matches.Length == 1)
                    return exact.Length == 1 ? exact[0] : matches[0];
                string nearest = names.MinBy(other =>
                    Fastenshtein.Levenshtein.Distance(Clip(Loose(other)), Clip(Loose(name)))
                )!;
                throw new InputException(
                    matches.Length > 1
                        ? $"{path}: the {role} {InputException.Quote(name)} matches {matches.Length} columns. Spell it exactly as in the header."
                        : $"{path} has no column {InputException.Quote(name)} for the {role}. Did you mean {InputException.Quote(nearest)}?"
                );
            }),
        ];
    }

    private static string Clip(string name) => name[..Math.Min(name.Length, ComparedLetters)];

    private static List<Rune> ToList(this SpanRuneEnumerator runes) => [.. runes];
}
