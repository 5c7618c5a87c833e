using System.Globalization;
using KnnGradient.Analysis.Effects;

namespace KnnGradient.ML.Explaining;

/// <summary>A <see cref="ColumnChange"/> that suits its column, and what it does to that column's cells.</summary>
internal sealed record ResolvedChange(TableColumn Column, CellChange OfCells)
{
    /// <summary>The level that it names, if no training row has that; otherwise null.</summary>
    public string? UnseenLevel { get; private init; }

    public static ResolvedChange Of(ColumnChange change, EncodedTable table)
    {
        ArgumentNullException.ThrowIfNull(change);
        int feature = table.Find(change.Column);
        TableColumn column = table.Columns[feature];
        ResolvedChange Making(Func<float, double> cellOf) =>
            new(column, new CellChange(feature, cell => Finite(cellOf(cell), change)));

        if (change.Value is null)
        {
            bool isSuitable =
                column.Kind is ExplainedColumnKind.Number or ExplainedColumnKind.Duration
                || (column.Kind == ExplainedColumnKind.Date && change.Factor == 1);
            return isSuitable
                ? Making(cell => (cell + column.Origin) * change.Factor + change.Amount - column.Origin)
                : throw Unsuitable(change, column);
        }
        if (!column.IsCategory)
        {
            double value = NumberOf(change.Value, column.Kind) ?? throw Unsuitable(change, column);
            return Making(_ => value - column.Origin);
        }

        string name = Convert.ToString(change.Value, CultureInfo.InvariantCulture)!;
        int level = column.LevelOf(name);
        return Making(_ => level) with { UnseenLevel = level == 0 ? name : null };
    }

    private static double? NumberOf(object value, ExplainedColumnKind kind)
    {
        double? number = value is IConvertible and not (string or char or bool or DateTime or Enum)
            ? Convert.ToDouble(value, CultureInfo.InvariantCulture)
            : null;
        return (kind, value) switch
        {
            (ExplainedColumnKind.YesOrNo, bool isYes) => isYes ? 1 : 0,
            (ExplainedColumnKind.YesOrNo, _) => number is 0 or 1 ? number : null,
            (ExplainedColumnKind.Date, DateTime date) => (date - DateTime.UnixEpoch).TotalDays,
            (ExplainedColumnKind.Date, DateTimeOffset date) => (date.DateTime - DateTime.UnixEpoch).TotalDays,
            (ExplainedColumnKind.Date, DateOnly date) => NumberOf(date.ToDateTime(default), kind),
            (ExplainedColumnKind.Date, _) => null,
            (ExplainedColumnKind.Duration, TimeSpan duration) => duration.TotalHours,
            _ => number is { } given && double.IsFinite(given) ? given : null,
        };
    }

    private static float Finite(double cell, ColumnChange change) =>
        float.IsInfinity((float)cell)
            ? throw new ArgumentException(
                $"The change {change} makes a number too large for a Single. Make a smaller one."
            )
            : (float)cell;

    private static ArgumentException Unsuitable(ColumnChange change, TableColumn column)
    {
        string takes = column.Kind switch
        {
            ExplainedColumnKind.Category => "is a category. Set it to one of its levels",
            ExplainedColumnKind.YesOrNo => "holds yes or no. Set it to true or false",
            ExplainedColumnKind.Date => "holds dates. Set it to a date, or add days to it",
            _ => "holds numbers. Set it to a finite number, add to it or multiply it",
        };
        return new ArgumentException($"The change {change} does not suit '{column.Name}', which {takes}.");
    }
}
