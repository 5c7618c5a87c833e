using KnnGradient.Analysis;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>
/// Keeps the features that the label's gradient shows to matter, including those whose effect is symmetric or only an
/// interaction. By default it keeps all that stand above the noise.
/// </summary>
public sealed class GradientFeatureSelectingEstimator : FeatureEstimator<GradientFeatureSelectingTransformer>
{
    // Shares come from single-precision slopes, so a total this close to the one asked for has reached it.
    private const double ShareRounding = 1e-5;

    private readonly Options _options;

    internal GradientFeatureSelectingEstimator(IHostEnvironment environment, Options options)
        : base(
            environment,
            new TrainingColumns(
                options.InputColumnName,
                options.LabelColumnName,
                options.ExampleWeightColumnName,
                LabelKinds.Number | LabelKinds.OtherNumber | LabelKinds.Boolean | LabelKinds.Key
            )
            {
                Budget = SlotBudget.ForGradients with
                {
                    Count = Math.Max(SlotBudget.ForGradients.Count, options.SlotsInOutput ?? 0),
                },
                SamplingKey = options.SamplingKeyColumnName,
            },
            options
        ) => _options = options;

    internal override RowFunction Fit(FitContext context)
    {
        var ranking = FeatureRanking.Fit(
            context.Data,
            context.Slots,
            context.Complete(_options),
            context.ClassCount > 0
        );
        context.Log.Warnings(ranking.Warnings);
        IEnumerable<int> slots = _options switch
        {
            { SlotsInOutput: { } count } => ranking.Ranked().Take(count),
            { ImportanceShare: { } share } => FewestWithShare(ranking.Importances, share),
            _ => ranking.Relevant(),
        };

        var function = new SelectionFunction(
            _options.OutputColumnName,
            context.Slots,
            ranking.Importances,
            [.. slots.Order()]
        );
        if (function.Slots.Width == 0)
            context.Log.Warning(
                $"Found nothing: no feature changes the label by more than the noise, so '{_options.OutputColumnName}' holds a single 0."
            );
        return function;
    }

    // Which categories and dates are kept is not known yet. Their marks are declared, and are absent if none is.
    private protected override IEnumerable<OutputColumn> DeclareOutputs(
        SchemaShape.Column features,
        SchemaShape.Column label
    ) =>
        [
            OutputColumn.Vector(_options.OutputColumnName, [""]) with
            {
                Kinds = SlotAnnotations.Declared([features]),
                IsNormalized = features.Annotations.Any(annotation => annotation.Name == "IsNormalized"),
            },
        ];

    private static IEnumerable<int> FewestWithShare(FeatureImportance[] importances, double share)
    {
        double passed = 0;
        foreach (FeatureImportance feature in importances.OrderByDescending(feature => feature.Share))
        {
            if (feature.Share == 0 || passed >= share * (1 - ShareRounding))
                yield break;
            passed += feature.Share;
            yield return feature.Slot;
        }
    }

    /// <summary>The columns, the rule for selecting, and how gradients are estimated.</summary>
    public sealed record Options : AnalysisOptions
    {
        /// <summary>Creates the defaults. Selection does not use bootstrap ranges, so they are off until <see cref="AnalysisOptions.NumberOfBootstraps"/> is set.</summary>
        public Options() => NumberOfBootstraps = 0;

        /// <summary>The column of kept features to add.</summary>
        public string OutputColumnName { get; init; } = "Selected";

        /// <summary>The features: a fixed-size vector of Single.</summary>
        public string InputColumnName { get; init; } = "Features";

        /// <summary>The label: a number, Boolean or a key.</summary>
        public string LabelColumnName { get; init; } = "Label";

        /// <summary>A Single column of row weights, or null.</summary>
        public string? ExampleWeightColumnName { get; init; }

        /// <summary>A column that names each row's subject, or null. Rows of one subject are never split between a fit and its test.</summary>
        public string? SamplingKeyColumnName { get; init; }

        /// <summary>Keeps this many of the most important features; or null.</summary>
        public int? SlotsInOutput { get; init; }

        /// <summary>Keeps the fewest features that make up this share of the importance, above 0 and up to 1; or null.</summary>
        public double? ImportanceShare { get; init; }

        internal override void Validate()
        {
            base.Validate();
            ArgumentException.ThrowIfNullOrEmpty(OutputColumnName);
            Require(SlotsInOutput is null or > 0, nameof(SlotsInOutput), SlotsInOutput, "at least 1, or null");
            Require(
                ImportanceShare is null or (> 0 and <= 1),
                nameof(ImportanceShare),
                ImportanceShare,
                "above 0 and at most 1, or null"
            );
            Require(
                SlotsInOutput is null || ImportanceShare is null,
                nameof(ImportanceShare),
                ImportanceShare,
                "null when SlotsInOutput is given"
            );
        }
    }
}
