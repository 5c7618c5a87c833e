using KnnGradient.Analysis.Columns;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>Decides how each column of a training file is read, and whether it is learnt from. Every guess is reported with the flag that overrules it.</summary>
internal sealed class ColumnRoles(
    TableFile file,
    int[] asText,
    int[] asNumbers,
    int[] asTime,
    bool usesFreeText,
    Action<string> warn
)
{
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
            if (
                !asNumbers.Concat(asTime).Contains(specs[c].Index)
                && Identifiers.IsCounter(column.Name, column.Values, hasOtherNumbers)
            )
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

    private ColumnSpec Spec(int column, ColumnKind kind) =>
        file.Spec(column, kind) with
        {
            IsWordy = usesFreeText && file.SurveyOf(column).IsWordy,
            IsClock = file.SurveyOf(column).Clocks > file.SurveyOf(column).Numbers.Count,
        };

    private Column? OfText(Column column, ColumnSpec spec)
    {
        int present = column.Present.Count();
        string name = $"Column {Quote(column.Name)}";
        bool isIdentifier = column.IsOverflowing || Identifiers.AreTexts(column.Levels.Length, present);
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
