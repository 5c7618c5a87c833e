using KnnGradient.Analysis.Effects;
using KnnGradient.Numerics;

namespace KnnGradient.ML.Explaining;

/// <summary>Some rows on which scenarios can be tried.</summary>
/// <param name="Data">Their cells and weights.</param>
/// <param name="Measure">Makes some changes to some of them, given in random order.</param>
internal sealed record ScenarioRows(TrainingData Data, Func<ResolvedChange[], int[], Scenario> Measure)
{
    private const int MostLevels = 1000; // Each is a scenario of its own.

    public Scenario Try(ClassFit fit, ResolvedChange[] changes, int? byFeature)
    {
        static int[] Shuffled(int[] rows) =>
            Array.ConvertAll(new SeededRandom(0).Sample(rows.Length, rows.Length), i => rows[i]);
        EffectColumns? columns = fit.Analysis.EffectsByOutput?.Rows.Columns;
        DataNote[] notes = columns is null
            ? []
            : [.. CheckDerived(changes, columns, fit.Table), .. CheckRanges(changes, columns)];
        changes = Array.FindAll(changes, change => !(columns?.SourcesOf(change.OfCells.Feature).Length > 0));
        RowLevel[] levels = byFeature is { } feature ? RowLevel.Of(Data, feature) : [];
        if (levels.Length > MostLevels)
            throw new ArgumentException(
                $"A scenario can be split by at most {MostLevels} levels, and '{fit.Table.Columns[byFeature!.Value].Name}' has {levels.Length}. Name another column."
            );

        Scenario Within(RowLevel level) =>
            Measure(changes, Shuffled(level.Rows)) with
            {
                Level = fit.Table.Columns[byFeature!.Value].Describe(level.Low, level.High),
            };
        Scenario whole = Measure(changes, Shuffled([.. Enumerable.Range(0, Data.RowCount)]));
        return whole with { Levels = Array.ConvertAll(levels, Within), Notes = [.. notes, .. whole.Notes] };
    }

    private static IEnumerable<DataNote> CheckDerived(
        ResolvedChange[] changes,
        EffectColumns columns,
        EncodedTable table
    )
    {
        HashSet<int> changed = [.. changes.Select(change => change.OfCells.Feature)];
        foreach ((int feature, TableColumn column) in table.Columns.Index())
        {
            int[] sources = columns.SourcesOf(feature);
            string names = string.Join(", ", sources.Select(source => $"'{table.Columns[source].Name}'"));
            string instead = changed.Contains(feature) ? ", in place of the change that was given for it" : "";
            if (changed.Overlaps(sources))
                yield return new DataNote(
                    DataNoteKind.Derived,
                    column.Name,
                    $"Column '{column.Name}' follows {names}{instead}."
                );
            else if (sources.Length > 0 && changed.Contains(feature))
                throw new ArgumentException(
                    $"Column '{column.Name}' is determined by {names}, so it cannot change alone. Change those, and it follows."
                );
        }
    }

    private IEnumerable<DataNote> CheckRanges(ResolvedChange[] changes, EffectColumns columns)
    {
        foreach (IGrouping<int, ResolvedChange> ofColumn in changes.GroupBy(change => change.OfCells.Feature))
        {
            int feature = ofColumn.Key;
            TableColumn column = ofColumn.First().Column;
            if (ofColumn.Last().UnseenLevel is { } level)
                yield return new DataNote(
                    DataNoteKind.UnseenLevel,
                    column.Name,
                    $"No row has '{level}' for '{column.Name}', so it counts as a new level.{ColumnNames.Suggestion(column.LevelNames, level)}"
                );

            bool Leaves(int row)
            {
                float cell = ofColumn.Aggregate(Data.Row(row)[feature], (before, change) =>
                    change.OfCells.Apply(before)
                );
                return !float.IsNaN(cell) && columns.WithinRange(feature, cell) != cell;
            }
            int outside = column.IsCategory ? 0 : Enumerable.Range(0, Data.RowCount).Count(Leaves);
            if (outside == 0)
                continue;
            string range = column.Describe(
                columns.WithinRange(feature, float.MinValue),
                columns.WithinRange(feature, float.MaxValue)
            );
            yield return new DataNote(
                DataNoteKind.OutsideRange,
                column.Name,
                $"In {outside} of the {Data.RowCount} rows, the scenario takes '{column.Name}' outside {range}, where the data cannot show what happens."
            );
        }
    }
}
