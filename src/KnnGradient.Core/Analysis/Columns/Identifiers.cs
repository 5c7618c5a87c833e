using System.Text.RegularExpressions;

namespace KnnGradient.Analysis.Columns;

/// <summary>Knows the columns that only tell rows apart, from which nothing carries over to new rows.</summary>
internal static partial class Identifiers
{
    private const int FewestCounterRows = 10; // Fewer rows may count up by chance.
    private const int FewestTexts = 6; // Fewer distinct texts are a category, however few the rows.
    private const int ManyTexts = 21; // From here they need fill only half the rows, and below it nearly all.

    /// <summary>Whole numbers that are all different, under a name such as Id. Or ones that count up by 1, unless they are a time or the only quantity.</summary>
    public static bool IsCounter(string name, double[] values, bool hasOtherNumbers)
    {
        if (values.Length < FewestCounterRows || !Array.TrueForAll(values, double.IsInteger))
            return false;
        if (IdentifierName().IsMatch(name))
            return values.Distinct().Count() == values.Length;
        return hasOtherNumbers
            && !TimeName().IsMatch(name)
            && values.Skip(1).Zip(values).All(pair => pair.First == pair.Second + 1);
    }

    /// <summary>Whether a column has a different text in most of the rows that have one.</summary>
    public static bool AreTexts(int distinctCount, int presentCount) =>
        distinctCount >= FewestTexts && distinctCount > (distinctCount >= ManyTexts ? 0.5 : 0.95) * presentCount;

    [GeneratedRegex(@"(?i)(^|[^a-z])(id|index|idx|row|rowid|rownames|key|uid|unnamed: 0|#)$|(?-i:[a-z](Id|ID)$)")]
    private static partial Regex IdentifierName();

    [GeneratedRegex(@"(?i)^[txyz]$|year|month|week|day|hour|minute|second|time|date|period|step|epoch|^age$")]
    private static partial Regex TimeName();
}
