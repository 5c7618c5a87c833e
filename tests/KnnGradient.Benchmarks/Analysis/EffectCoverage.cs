using KnnGradient.Analysis;
using KnnGradient.Testing;

namespace KnnGradient.Benchmarks;

/// <summary>How often the range of a mean effect holds the truth, and how often a direction is given rightly and wrongly.</summary>
internal static class EffectCoverage
{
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

            var all = results.SelectMany(own => own).ToList();
            static bool Covers((FeatureEffect Effect, double Truth, bool) own) =>
                own.Effect.Mean.Low <= own.Truth && own.Truth <= own.Effect.Mean.High;
            static bool HasDirection((FeatureEffect Effect, double, bool) own) =>
                own.Effect.Direction is EffectDirection.Raises or EffectDirection.Lowers or EffectDirection.Varies;
            static string Share<T>(IEnumerable<T> items, Func<T, bool> holds) =>
                $"{100 * items.Average(item => holds(item) ? 1.0 : 0):F1}%";
            Report.Row(
                isYesNo ? "Yes or no" : "Number",
                $"{rows:N0}",
                Share(all, Covers),
                Share(all.Where(own => !own.IsLinked), Covers),
                Share(all.Where(own => own.Truth == 0), HasDirection),
                Share(all.Where(own => own.Truth != 0 && !own.IsLinked), HasDirection),
                Share(all.Where(own => own.Truth != 0), own =>
                    own.Effect.Direction == (own.Truth > 0 ? EffectDirection.Lowers : EffectDirection.Raises)
                )
            );
            foreach (var feature in all.Where(_ => arguments.Has("features")).GroupBy(own => own.Effect.Name))
                Console.WriteLine(
                    $"    {feature.Key}: covers {Share(feature, Covers)}; {string.Join(' ', feature.CountBy(own => own.Effect.Direction))}"
                );
        }
    }
}
