using KnnGradient.Analysis;
using KnnGradient.Cli.Models;
using KnnGradient.Reports;

namespace KnnGradient.Cli.Reports;

/// <summary>An explanation in a few plain sentences.</summary>
internal static class Findings
{
    private const int NamedColumns = 3; // A sentence can list about three things, and each then gets a sentence.
    private const int NamedGroups = 3; // Each takes a sentence too.

    // Under this share of the leader's influence, a column is not among those that matter most.
    private const double SmallestShare = 0.1;

    public static string Word(EffectDirection direction) =>
        direction == EffectDirection.CannotTell ? "cannot tell" : direction.ToString().ToLowerInvariant();

    public static string Words(EffectDoubt doubt) =>
        doubt switch
        {
            EffectDoubt.MovesWithOthers => "moves with other columns",
            EffectDoubt.FewRows => "rests on few rows",
            EffectDoubt.MayBeChance => "may be chance among so many columns",
            _ => "",
        };

    public static string NameOf(CycleEffect cycle) =>
        cycle.Period.Days switch
        {
            1 => "daily",
            7 => "weekly",
            _ => "yearly",
        };

    public static string Range(RangedValue range, double run = 1) =>
        double.IsNaN(range.Low) ? "no range" : $"{Page.Number(run * range.Low)} to {Page.Number(run * range.High)}";

    public static IEnumerable<string> Of(Explanation explanation)
    {
        GradientAnalysis analysis = explanation.Analysis;
        foreach (string sentence in OfLeaders(explanation))
            yield return sentence;
        foreach (FeatureSet column in explanation.Columns.Where(column => column.Sources.Length > 0).Take(NamedGroups))
            yield return $"{column.Name} is derived from {Join(column.Sources)}, so they are explained as one quantity.";
        foreach (
            FeatureSet group in explanation
                .Groups.Where(group =>
                    group.Slots.Any(slot => analysis.Effects[slot].Doubt == EffectDoubt.MovesWithOthers)
                )
                .Take(NamedGroups)
        )
            yield return $"These move together, so the data can hardly say which of them acts: {group.Name}. Their combined importance is {Page.Number(group.Importance.Value)}.";
        foreach (FeatureInteraction pair in explanation.Interactions.Take(1))
            yield return $"The effect of {explanation.ColumnOf(pair.First).Name} depends on {explanation.ColumnOf(pair.Second).Name}.";

        double share = Math.Floor(100 * Math.Max(0, analysis.HeldOutRSquared));
        yield return analysis.HardlyPredicts
            ? "The model behind this hardly predicts single rows that it has not seen, so trust only the effects whose range is well clear of 0."
            : $"On rows that it has not seen, the model behind this accounts for {share}% of the variation.";
    }

    /// <summary>Whether a column has a clear effect or cycle, or is in a group that has one.</summary>
    public static bool Matters(Explanation explanation, FeatureSet column) =>
        column.Cycles.Count > 0
        || column
            .Slots.Select(slot => explanation.Analysis.Effects[slot])
            .Any(effect => HasDirection(effect) && !MayBeChance(explanation, effect))
        || explanation.Interactions.Any(pair => column.Slots.Contains(pair.First) || column.Slots.Contains(pair.Second))
        || (
            column.Influence > 0
            && !explanation.Analysis.HardlyPredicts
            && explanation.Groups.Any(group => group.Importance.Low > 0 && group.Slots.Intersect(column.Slots).Any())
        );

    /// <summary>A column's effect, or that of its clearest level.</summary>
    public static FeatureEffect Clearest(Explanation explanation, FeatureSet column) =>
        column.Slots.Select(slot => explanation.Analysis.Effects[slot]).MaxBy(effect => Math.Abs(effect.Mean.Score))!;

    public static bool HasDirection(FeatureEffect effect) =>
        effect.Direction is EffectDirection.Raises or EffectDirection.Lowers or EffectDirection.Varies;

    // Another doubt hides that of chance. Where the model hardly predicts, chance is then the likelier cause.
    private static bool MayBeChance(Explanation explanation, FeatureEffect effect) =>
        effect.Doubt == EffectDoubt.MayBeChance
        || (effect.Doubt != EffectDoubt.None && explanation.Analysis.HardlyPredicts);

    // The table's order is kept: a doubtful column that outranks the clear ones is named with them.
    private static IEnumerable<string> OfLeaders(Explanation explanation)
    {
        FeatureSet[] ranked = Array.FindAll(explanation.Columns, column => column.Sources.Length != 1);
        FeatureSet[] clear = Array.FindAll(ranked, column => Matters(explanation, column));
        if (clear.Length == 0)
        {
            IEnumerable<FeatureSet> hinted = ranked
                .Take(1)
                .Where(column => HasDirection(Clearest(explanation, column)));
            return
            [
                $"No column can be shown to change {explanation.Subject}.",
                .. hinted.Select(column => Describe(column, explanation)),
            ];
        }

        FeatureSet[] leading =
        [
            .. clear.TakeWhile(column => column.Influence >= SmallestShare * clear[0].Influence).Take(NamedColumns),
        ];
        FeatureSet[] doubtful = [.. ranked.TakeWhile(column => column != clear[0]).Take(NamedColumns)];
        string opening =
            doubtful.Length == 0
                ? $"{Clause(leading, "matter")} most to {explanation.Subject}."
                : $"{Clause(doubtful, "rank")} highest, but less surely. {Clause(leading, "clearly change")} {explanation.Subject}.";
        return [opening, .. doubtful.Concat(leading).Select(column => Describe(column, explanation))];
    }

    private static string Clause(FeatureSet[] columns, string verb) =>
        $"{Join(columns.Select(column => column.Name))} {verb}{(columns.Length == 1 ? "s" : "")}";

    private static string Describe(FeatureSet column, Explanation explanation)
    {
        FeatureEffect effect = Clearest(explanation, column);
        ContrastEncoder.Feature feature = explanation.Encoder.Features[effect.Slot];
        string unit = feature.Level is null ? $" {feature.Unit}" : "";
        string doubt = effect.Doubt == EffectDoubt.None ? "" : $"; it {Words(effect.Doubt)}";
        string estimate = $"{Page.Signed(effect.Mean.Value)}{unit} on average (probably {Range(effect.Mean)}{doubt})";
        string subject = feature.Level is null
            ? feature.Name
            : $"{column.Name} being {feature.LevelName} {feature.Unit}";
        if (column.Cycles.Count > 0)
        {
            string cycles = Join(
                column.Cycles.Select(cycle =>
                    $"a {NameOf(cycle)} cycle that spans {Page.Number(cycle.Curve.Max(point => point.Effect.Value) - cycle.Curve.Min(point => point.Effect.Value))}"
                )
            );
            return $"{column.Name} has {cycles}, and {(effect.Mean.ExcludesZero ? "a trend of" : "no clear trend:")} {estimate}.";
        }

        if (effect.Direction is not (EffectDirection.Raises or EffectDirection.Lowers))
            return effect.Direction == EffectDirection.Varies
                ? $"{subject} raises it in some rows and lowers it in others: {estimate}."
                : $"{subject} has no clear direction: {estimate}.";
        double[] ends = [.. new[] { effect.Mean.Low, effect.Mean.High }.Select(Math.Abs).Order()];
        return $"{subject} {Word(effect.Direction)} it by {Page.Number(Math.Abs(effect.Mean.Value))}{unit} on average (probably {Page.Number(ends[0])} to {Page.Number(ends[1])}{doubt}).";
    }

    private static string Join(IEnumerable<string> items) =>
        items.ToArray() is { Length: > 1 } names ? $"{string.Join(", ", names[..^1])} and {names[^1]}" : items.Single();
}
