using Microsoft.ML;

namespace KnnGradient.ML.Explaining;

/// <summary>Finds the names that people type, and suggests the nearest for one that is mistyped.</summary>
internal static class ColumnNames
{
    private const int ComparedLetters = 100; // The distance takes time with the square of this.

    /// <summary>A name's position: where it stands exactly, or else in another case; or -1.</summary>
    public static int IndexOf(IReadOnlyList<string> names, string name)
    {
        int First(StringComparison comparison) =>
            Enumerable.Range(0, names.Count).FirstOrDefault(i => names[i].Equals(name, comparison), -1);
        int exact = First(StringComparison.Ordinal);
        return exact >= 0 ? exact : First(StringComparison.OrdinalIgnoreCase);
    }

    /// <param name="names">The names.</param>
    /// <param name="name">The one to find.</param>
    /// <param name="fault">What to say before the name if it is not there.</param>
    public static int Find(IReadOnlyList<string> names, string name, string fault)
    {
        ArgumentNullException.ThrowIfNull(name);
        int position = IndexOf(names, name);
        return position >= 0 ? position : throw new ArgumentException($"{fault} '{name}'.{Suggestion(names, name)}");
    }

    /// <summary>A visible column of some data.</summary>
    public static DataViewSchema.Column Find(DataViewSchema schema, string name, string role)
    {
        string[] names = [.. schema.Select(column => column.Name).Distinct()];
        return schema[names[Find(names, name, $"The data has no {role} column")]];
    }

    public static string Suggestion(IEnumerable<string> names, string name)
    {
        static string Start(string text) => text[..Math.Min(text.Length, ComparedLetters)].ToUpperInvariant();
        string? nearest = names.MinBy(other => Fastenshtein.Levenshtein.Distance(Start(other), Start(name)));
        return nearest is null ? "" : $" Did you mean '{nearest}'?";
    }
}
