using System.Text.RegularExpressions;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>Decides how each column of a training file is read, and whether it is learnt from. Every guess is reported with the flag that overrules it.</summary>
internal sealed partial class ColumnRoles(
    TableFile file,
    int[] asText,
    int[] asNumbers,
    int[] asTime,
    bool usesFreeText,
    Action<string> warn
)
{
    // Fewer rows may count up by chance.
    private const int FewestCounterRows = 10;

    // Whether an identifier is there at all is worth learning from if at least this share of the rows differ in that.
    private const double SmallestPresenceShare = 0.05;

    // Many phrases are categories if each comes this often on average. Rarer ones say more by their words.
    private const int RowsPerPhrase = 5;

    /// <summary>How to read the label, which is never taken for a code.</summary>
    public ColumnSpec ForLabel(int column) =>
        Spec(column, asText.Contains(column) ? ColumnKind.Text : file.KindOf(column));

    public ColumnSpec ForFeature(int column)
    {
        ColumnSurvey survey = file.SurveyOf(column);
        if (asNumbers.Contains(column))
            return Spec(column, ColumnKind.Number);
        if (ForLabel(column) is { Kind: not ColumnKind.Number } plain)
            return plain;
        if (!survey.HasManyWords && !survey.HasCodes)
            return Spec(column, survey.HasCompactDates ? ColumnKind.Date : ColumnKind.Number);

        warn(
            survey.HasManyWords
                ? $"Column {Quote(file.Header[column])} mixes numbers and words, and is read as text. If the words stand for missing values, pass them to --missing."
                : $"Column {Quote(file.Header[column])} has leading zeros, and is read as codes. To read it as numbers, name it in --number."
        );
        return Spec(column, ColumnKind.Text);
    }

    /// <summary>The columns that are learnt from, each marked with its use.</summary>
    public Column[] Features(Column[] columns, ColumnSpec[] specs)
    {
        Column?[] kept =
        [
            .. columns.Zip(specs, (column, spec) =>
                column.Kind == ColumnKind.Text ? OfText(column.FoldCase(), spec) : column
            ),
        ];
        for (int c = 0; c < kept.Length; c++)
        {
            if (kept[c] is not { Kind: ColumnKind.Number } column)
                continue;

            bool hasOtherNumbers = kept.Where((_, other) => other != c)
                .Any(other => other is { Kind: not ColumnKind.Text });
            if (!asNumbers.Concat(asTime).Contains(specs[c].Index) && IsCounter(column, hasOtherNumbers))
            {
                warn(
                    $"Column {Quote(column.Name)} only numbers the rows, and is left out. To keep it, name it in --number."
                );
                kept[c] = null;
            }
            else
            {
                WarnOfPlaceholder(column);
                if (!asNumbers.Contains(specs[c].Index) && Epoch.LikelyUnit(column) is { } unit)
                    warn(
                        $"Column {Quote(column.Name)} is read as numbers, but may count time since 1970. To read it as dates, pass --epoch {column.Name}={unit}; if it is not, name it in --number."
                    );
            }
        }

        return [.. kept.OfType<Column>()];
    }

    public void WarnOfPlaceholder(Column column)
    {
        if (column.Kind == ColumnKind.Number && MissingValues.FindPlaceholder(column) is { } value)
            warn(
                $"Column {Quote(column.Name)} has {value} in {column.Values.Count(value):N0} rows, apart from its other values. If that means missing, pass --missing {value}."
            );
    }

    // Whole numbers that are all different, under a name such as Id. Or ones that count up by 1, unless they are a time or the only quantity.
    private static bool IsCounter(Column column, bool hasOtherNumbers)
    {
        double[] values = column.Values;
        if (values.Length < FewestCounterRows || !Array.TrueForAll(values, double.IsInteger))
            return false;
        if (IdentifierName().IsMatch(column.Name))
            return values.Distinct().Count() == values.Length;
        return hasOtherNumbers
            && !TimeName().IsMatch(column.Name)
            && values.Skip(1).Zip(values).All(pair => pair.First == pair.Second + 1);
    }

    // Many distinct texts are an identifier if they fill half the rows, and a few if they fill nearly all.
    private static bool IsIdentifier(Column column, int present) =>
        column.IsOverflowing
        || (column.Levels.Length > 5 && column.Levels.Length > (column.Levels.Length > 20 ? 0.5 : 0.95) * present);

    [GeneratedRegex(@"(?i)(^|[^a-z])(id|index|idx|row|rowid|rownames|key|uid|unnamed: 0|#)$|(?-i:[a-z](Id|ID)$)")]
    private static partial Regex IdentifierName();

    [GeneratedRegex(@"(?i)^[txyz]$|year|month|week|day|hour|minute|second|time|date|period|step|epoch|^age$")]
    private static partial Regex TimeName();

    private ColumnSpec Spec(int column, ColumnKind kind) =>
        new(column, file.Header[column], kind)
        {
            IsWordy = usesFreeText && file.SurveyOf(column).IsWordy,
            IsClock = file.SurveyOf(column).Clocks > file.SurveyOf(column).Numbers.Count,
        };

    private Column? OfText(Column column, ColumnSpec spec)
    {
        int present = column.Present.Count();
        string name = $"Column {Quote(column.Name)}";
        bool isIdentifier = IsIdentifier(column, present);
        if (
            spec.IsWordy
            && (isIdentifier || column.Levels.Length > Math.Max(Dataset.MostCategories, present / RowsPerPhrase))
        )
            return column with { Use = TextUse.Words };
        if (!isIdentifier)
            return present > 0 ? column : null;

        if (!column.IsOverflowing && column.Values.Length - present >= SmallestPresenceShare * column.Values.Length)
        {
            warn($"{name} has a different text in most rows that have one, so only whether a row has one is used.");
            return column with { Use = TextUse.Presence };
        }

        warn(
            file.SurveyOf(spec.Index).IsWordy
                ? $"{name} is free text, which only 'train' can use, and is left out."
                : $"{name} looks like an identifier, with a different text in most rows, and is left out."
        );
        return null;
    }
}
