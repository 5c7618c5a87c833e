using KnnGradient.Analysis;

namespace KnnGradient.ML.Explaining;

/// <summary>The explanation of a number, or of one class, in a few plain sentences.</summary>
internal static class Sentences
{
    private const int NamedColumns = 3; // A sentence can list about three things, and each then gets a sentence.
    private const int NamedGroups = 3; // Each takes a sentence too.

    // Under this share of the leader's influence, a column is not among those that matter most.
    private const double SmallestShare = 0.1;

    public static IEnumerable<string> Of(Explanation explanation)
    {
        foreach (string sentence in OfLeaders(explanation))
            yield return sentence;
        foreach (
            ExplainedColumn column in explanation.Columns.Where(column => column.Follows.Count > 0).Take(NamedGroups)
        )
            yield return $"{column.Name} is derived from {Wording.Join(column.Follows)}, so they are explained as one quantity.";
        IEnumerable<LinkedColumns> groups =
            from effect in explanation.Columns.SelectMany(column => column.Effects)
            where effect is { Doubt: EffectDoubt.MovesWithOthers, Group: not null }
            orderby effect.Group!.Importance.Value descending
            select effect.Group;
        foreach (LinkedColumns group in groups.Distinct().Take(NamedGroups))
            yield return $"These move together, so the data can hardly say which of them acts: {group.Name}. Their combined importance is {Figures.Number(group.Importance.Value)}.";
        foreach (ColumnInteraction pair in explanation.Interactions.Take(1))
            yield return $"The effect of {pair.First} depends on {pair.Second}.";
        yield return OfFit(explanation);
    }

    /// <summary>Whether a column has a clear effect or cycle, or is in a group that has one.</summary>
    public static bool Matters(Explanation explanation, ExplainedColumn column) =>
        column.Cycles.Count > 0
        || column.Effects.Any(effect => HasDirection(effect.Direction) && !MayBeChance(explanation, effect))
        || explanation.Interactions.Any(pair => pair.First == column.Name || pair.Second == column.Name)
        || (
            column.Influence > 0
            && !explanation.HardlyPredicts
            && column.Effects.Any(effect => effect.Group?.Importance.Low > 0)
        );

    public static bool HasDirection(ExplainedColumn column) => HasDirection(column.Direction);

    private static bool HasDirection(EffectDirection direction) =>
        direction is EffectDirection.Raises or EffectDirection.Lowers or EffectDirection.Varies;

    // Another doubt hides that of chance. Where the model hardly predicts, chance is then the likelier cause.
    private static bool MayBeChance(Explanation explanation, ColumnEffect effect) =>
        effect.Doubt == EffectDoubt.MayBeChance || (effect.Doubt != EffectDoubt.None && explanation.HardlyPredicts);

    private static string OfFit(Explanation explanation)
    {
        const string OfModel =
            "These findings describe the model, and not the data, so their ranges hold none of the label's noise.";
        double share = Math.Floor(100 * Math.Max(0, explanation.HeldOutRSquared));
        return (explanation.DescribesModel, explanation.HardlyPredicts) switch
        {
            (true, true) => $"{OfModel} These columns hardly account for its output.",
            (true, false) => OfModel,
            (false, true) =>
                "The model behind this hardly predicts single rows that it has not seen, so trust only the effects whose range is well clear of 0.",
            (false, false) =>
                $"On rows that it has not seen, the model behind this accounts for {share}% of the variation.",
        };
    }

    // The clear columns come first. A doubtful one that outranks them in the table is named after them.
    private static IEnumerable<string> OfLeaders(Explanation explanation)
    {
        ExplainedColumn[] ranked = [.. explanation.Columns.Where(column => column.Follows.Count != 1)];
        ExplainedColumn[] clear = Array.FindAll(ranked, column => Matters(explanation, column));
        if (clear.Length == 0)
            return
            [
                $"No column can be shown to change {explanation.Subject}.",
                .. ranked.Take(1).Where(HasDirection).Select(Describe),
            ];

        ExplainedColumn[] leading =
        [
            .. clear.TakeWhile(column => column.Influence >= SmallestShare * clear[0].Influence).Take(NamedColumns),
        ];
        ExplainedColumn[] doubtful = [.. ranked.TakeWhile(column => column != clear[0]).Take(NamedColumns)];
        string opening =
            doubtful.Length == 0
                ? $"{Clause(leading, "matter")} most to {explanation.Subject}."
                : $"{Clause(leading, "clearly change")} {explanation.Subject}. {Clause(doubtful, "rank")} higher, but less surely.";
        return [opening, .. leading.Concat(doubtful).Select(Describe)];
    }

    private static string Clause(ExplainedColumn[] columns, string verb) =>
        $"{Wording.Join(columns.Select(column => column.Name))} {verb}{(columns.Length == 1 ? "s" : "")}";

    private static string Describe(ExplainedColumn column)
    {
        string shape = Wording.ShapeOf(column);
        return shape == "" ? DescribeMean(column) : $"{DescribeMean(column)} Its curve {shape}.";
    }

    private static string DescribeMean(ExplainedColumn column)
    {
        ColumnEffect effect = column.Effect;
        (string subject, string unit) = column.Kind switch
        {
            ExplainedColumnKind.Category => ($"{column.Name} being {effect.Level} {effect.Unit}", ""),
            ExplainedColumnKind.YesOrNo => ($"{column.Name} being {effect.Unit}", ""),
            _ => (column.Name, $" {effect.Unit}"),
        };
        string doubt = effect.Doubt == EffectDoubt.None ? "" : $"; it {effect.Caution}";
        string estimate =
            $"{Figures.Signed(effect.Mean.Value)}{unit} on average (probably {Wording.Range(effect.Mean)}{doubt})";
        if (column.Cycles.Count > 0)
        {
            string trend = effect.Mean.ExcludesZero ? "a trend of" : "no clear trend:";
            return $"{column.Name} has {Wording.Join(column.Cycles.Select(Describe))}, and {trend} {estimate}.";
        }
        if (effect.Direction == EffectDirection.Varies)
            return $"{subject} raises it in some rows and lowers it in others: {estimate}.";
        if (!HasDirection(effect.Direction))
            return $"{subject} has no clear direction: {estimate}.";

        RangedValue mean = effect.Mean;
        (string verb, RangedValue size) =
            effect.Direction == EffectDirection.Raises
                ? ("raises", mean)
                : ("lowers", new RangedValue(-mean.Value, -mean.High, -mean.Low));
        return $"{subject} {verb} it by {Figures.Number(size.Value)}{unit} on average (probably {Wording.Range(size)}{doubt}).";
    }

    private static string Describe(CycleEffect cycle)
    {
        double[] effects = [.. cycle.Curve.Select(point => point.Effect.Value)];
        return $"a {Wording.Of(cycle)} cycle that spans {Figures.Number(effects.Max() - effects.Min())}";
    }
}
