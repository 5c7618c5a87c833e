using KnnGradient.Analysis;
using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Runtime;

namespace KnnGradient.ML;

/// <summary>Projects the features onto the few directions along which the label changes. PCA, by contrast, finds those along which the features vary.</summary>
public sealed class ActiveSubspaceEstimator : FeatureEstimator<ActiveSubspaceTransformer>
{
    private readonly Options _options;

    internal ActiveSubspaceEstimator(IHostEnvironment environment, Options options)
        : base(
            environment,
            new TrainingColumns(options.InputColumnName, options.LabelColumnName, options.ExampleWeightColumnName)
            {
                SamplingKey = options.SamplingKeyColumnName,
            },
            options
        ) => _options = options;

    internal override RowFunction Fit(FitContext context)
    {
        FitOptions.Require(
            !(_options.Rank > context.Data.FeatureCount),
            nameof(Options.Rank),
            _options.Rank,
            $"at most the {context.Data.FeatureCount} features in use"
        );
        GradientSummary summary = GradientSummary.Fit(context.Data, context.Slots, context.Complete(_options));
        context.Log.Warnings(summary.Model.Warnings);
        ActiveSubspace subspace = summary.FindActiveSubspace(_options.Rank);
        if (subspace.Eigenvalues[0].Value == 0)
            context.Log.Warning(
                $"Found nothing: no feature changes the label, so the directions in '{_options.OutputColumnName}' are arbitrary."
            );
        return new SubspaceFunction(_options.OutputColumnName, subspace);
    }

    private protected override IEnumerable<OutputColumn> DeclareOutputs(
        SchemaShape.Column features,
        SchemaShape.Column label
    ) => [OutputColumn.Vector(_options.OutputColumnName, [""])];

    /// <summary>The columns, the rank, and how gradients are estimated.</summary>
    public sealed record Options : AnalysisOptions
    {
        /// <summary>The column of coordinates to add.</summary>
        public string OutputColumnName { get; init; } = "Projected";

        /// <summary>The features: a fixed-size vector of Single.</summary>
        public string InputColumnName { get; init; } = "Features";

        /// <summary>The label: Single or Boolean.</summary>
        public string LabelColumnName { get; init; } = "Label";

        /// <summary>A Single column of row weights, or null.</summary>
        public string? ExampleWeightColumnName { get; init; }

        /// <summary>A column that names each row's subject, or null. Rows of one subject are never split between a fit and its test.</summary>
        public string? SamplingKeyColumnName { get; init; }

        /// <summary>The number of directions, or null to cut at the largest gap between eigenvalues.</summary>
        public int? Rank { get; init; }

        internal override void Validate()
        {
            base.Validate();
            ArgumentException.ThrowIfNullOrEmpty(OutputColumnName);
            Require(Rank is null or > 0, nameof(Rank), Rank, "at least 1, or null");
        }
    }
}
