using KnnGradient.Analysis;
using KnnGradient.ML;

namespace KnnGradient.Cli.Output;

/// <summary>Writes the tables of <c>explain</c>. With several classes, each row begins with its class.</summary>
/// <param name="parts">The explanation of a number, or of each class.</param>
/// <param name="hasClasses">Whether there is a column for the class.</param>
internal sealed class EffectWriter(Explanation[] parts, bool hasClasses)
{
    private static readonly string[] EffectNames =
    [
        "feature",
        "importance",
        "importance_low",
        "importance_high",
        "share",
        "direction",
        "mean_gradient",
        "unit",
        "mean_gradient_low",
        "mean_gradient_high",
        "column",
        "column_importance",
        "group",
        "group_importance",
        "influence",
        "follows",
        "doubt",
    ];

    private static readonly RangedValue Nothing = new(double.NaN, double.NaN, double.NaN);

    /// <summary>A row per number and per level, and then those within each level of a column, if one is given.</summary>
    public void WriteEffects(CsvWriter csv, string? by, Func<string, string> spellLevel)
    {
        object[] Level(string name) => by is null ? [] : [name];
        csv.WriteRow([
            .. Class("class"),
            .. EffectNames,
            .. Level("level"),
            "elasticity",
            "elasticity_low",
            "elasticity_high",
        ]);
        foreach (Explanation part in parts)
        {
            void Write(ColumnEffect effect, ExplainedColumn? column, string level) =>
                csv.WriteRow([
                    .. Class(part.ClassName),
                    .. Cells(effect, column),
                    .. Level(level),
                    .. Cells(column?.Elasticity ?? Nothing),
                ]);
            foreach (ExplainedColumn column in part.Columns)
            {
                IEnumerable<ColumnEffect> effects = column.Levels.Count == 0 ? [column.Effect] : column.Levels.Skip(1);
                foreach (ColumnEffect effect in effects.OrderByDescending(effect => effect.Share))
                    Write(effect, column, level: "");
            }
            foreach (EffectsWithinLevel level in by is null ? [] : part.EffectsBy(by))
            {
                foreach (ColumnEffect effect in level.Effects)
                    Write(effect, column: null, spellLevel(level.Level));
            }
        }
    }

    /// <summary>A row per point of each column's curve.</summary>
    public void WriteCurves(CsvWriter csv)
    {
        csv.WriteRow([.. Class("class"), "column", "value", "effect", "effect_low", "effect_high"]);
        foreach (Explanation part in parts)
        {
            foreach (ExplainedColumn column in part.Columns)
            {
                foreach (EffectPoint point in column.Curve)
                    csv.WriteRow([
                        .. Class(part.ClassName),
                        column.Name,
                        ValueOf(point, column),
                        .. Cells(point.Effect),
                    ]);
            }
        }
    }

    public static object[] Cells(RangedValue range) => [range.Value, range.Low, range.High];

    // Seven digits would lose the differences in a column that lies far from 0.
    private static object ValueOf(EffectPoint point, ExplainedColumn column) =>
        column.Kind == ExplainedColumnKind.Date
            ? $"{DateTime.UnixEpoch.AddSeconds(Math.Round(point.Value * TimeSpan.SecondsPerDay)):yyyy-MM-dd HH:mm:ss}"
        : (float)point.Value == point.Value ? (float)point.Value
        : $"{point.Value:G12}";

    // Within a level there is no column, and only the mean effect is known.
    private static object[] Cells(ColumnEffect effect, ExplainedColumn? column) =>
        [
            effect.Name,
            .. Cells(effect.Importance),
            effect.Share,
            effect.Direction == EffectDirection.CannotTell
                ? "cannot tell"
                : effect.Direction.ToString().ToLowerInvariant(),
            effect.Mean.Value,
            effect.Unit,
            effect.Mean.Low,
            effect.Mean.High,
            effect.Column,
            column?.Importance.Value ?? double.NaN,
            effect.Group?.Name ?? "",
            effect.Group?.Importance.Value ?? double.NaN,
            column?.Influence ?? double.NaN,
            string.Join(" & ", column?.Follows ?? []),
            effect.Caution,
        ];

    private object[] Class(string? name) => hasClasses ? [name!] : [];
}
