using KnnGradient.Analysis;
using KnnGradient.Testing;

namespace KnnGradient.Benchmarks;

/// <summary>How often the range of a mean effect holds the truth, and how often a direction is given rightly and wrongly.</summary>
internal static class EffectCoverage
{
    [Experiment("ordinary-effects", "Mean effects on ordinary-tables' generator [--first SEED] [--tables N]")]
    public static void OnOrdinaryTables(Arguments arguments)
    {
        // A regression finds an effect beyond doubt from this z-score.
        const double ClearScore = 4;

        // A column is important if it has this share of the largest true influence.
        const double ImportantShare = 0.6;
        var results = new List<(string Measure, bool Holds)>[arguments.Number("tables", 48)];
        Parallel.For(0, results.Length, i =>
        {
            var table = new OrdinaryTable(arguments.Number("first", 0) + i);
            var analysis = GradientAnalysis.Fit(
                table.Data,
                new AnalysisOptions { NumberOfBootstraps = 0, NumberOfThreads = 1 }
            );
            var truths = table.TrueEffects();
            results[i] =
            [
                (
                    "The first column is an important one",
                    truths[analysis.Importances.MaxBy(feature => feature.Influence)!.Slot].Influence
                        >= ImportantShare * truths.Max(feature => feature.Influence)
                ),
            ];
            foreach (
                (FeatureEffect effect, var truth, double score) in analysis.Effects.Zip(
                    truths,
                    table.Regression().Scores
                )
            )
            {
                results[i]
                    .Add(
                        truth.Influence == 0
                            ? (
                                "An idle column is given a direction",
                                effect.Direction
                                    is EffectDirection.Raises
                                        or EffectDirection.Lowers
                                        or EffectDirection.Varies
                            )
                            : ("The 95% range covers", effect.Mean.Low <= truth.Mean && truth.Mean <= effect.Mean.High)
                    );
                if (truth.IsOneWay && score * Math.Sign(truth.Mean) > ClearScore)
                    results[i]
                        .Add(
                            (
                                "An effect with a regression z above 4 gets its direction",
                                effect.Direction == (score > 0 ? EffectDirection.Raises : EffectDirection.Lowers)
                            )
                        );
            }
        });
        Report.Table("Effects on ordinary tables", "Measure", "Cases", "Share");
        foreach (
            var measure in results.SelectMany(checks => checks).GroupBy(check => check.Measure, check => check.Holds)
        )
            Report.Row(measure.Key, $"{measure.Count()}", $"{measure.Average(holds => holds ? 1.0 : 0):F3}");
    }

    [Experiment("effects", "Coverage of mean effects on generated mixed tables [--seeds N] [--features]")]
    public static void Run(Arguments arguments)
    {
        Report.Table(
            "Mean effects",
            "Label",
            "Rows",
            "Ranges that cover",
            "Without the unknowable",
            "Idle columns given a direction",
            "Effects found",
            "With the wrong sign"
        );
        foreach ((bool isYesNo, int rows) in new[] { (false, 300), (false, 1500), (true, 300), (true, 1500) })
        {
            var results = new (FeatureEffect Effect, double Truth, bool IsLinked)[arguments.Number("seeds", 20)][];
            Parallel.For(0, results.Length, seed =>
            {
                var table = new MixedTable(rows, isYesNo, seed);
                var analysis = GradientAnalysis.Fit(
                    table.Data,
                    new AnalysisOptions
                    {
                        NumberOfBootstraps = 0,
                        Categories = MixedTable.Categories,
                        NumberOfThreads = 1,
                        Seed = seed,
                    }
                );
                results[seed] =
                [
                    .. analysis.Effects.Select(effect =>
                        (
                            effect,
                            table.TrueEffects[effect.Slot],
                            effect.Name is "months" or "fee" or "total" or "net.none" or "extra.none"
                        )
                    ),
                ];
            });

            var all = results.SelectMany(effects => effects).ToList();
            static bool Covers((FeatureEffect Effect, double Truth, bool) finding) =>
                finding.Effect.Mean.Low <= finding.Truth && finding.Truth <= finding.Effect.Mean.High;
            static bool HasDirection((FeatureEffect Effect, double, bool) finding) =>
                finding.Effect.Direction is EffectDirection.Raises or EffectDirection.Lowers or EffectDirection.Varies;
            static string Share<T>(IEnumerable<T> items, Func<T, bool> holds) =>
                $"{100 * items.Average(item => holds(item) ? 1.0 : 0):F1}%";
            Report.Row(
                isYesNo ? "Yes or no" : "Number",
                $"{rows:N0}",
                Share(all, Covers),
                Share(all.Where(finding => !finding.IsLinked), Covers),
                Share(all.Where(finding => finding.Truth == 0), HasDirection),
                Share(all.Where(finding => finding.Truth != 0 && !finding.IsLinked), HasDirection),
                Share(all.Where(finding => finding.Truth != 0), finding =>
                    finding.Effect.Direction == (finding.Truth > 0 ? EffectDirection.Lowers : EffectDirection.Raises)
                )
            );
            foreach (var feature in all.Where(_ => arguments.Has("features")).GroupBy(finding => finding.Effect.Name))
                Console.WriteLine(
                    $"    {feature.Key}: covers {Share(feature, Covers)}; {string.Join(' ', feature.CountBy(finding => finding.Effect.Direction))}"
                );
        }
    }
}
