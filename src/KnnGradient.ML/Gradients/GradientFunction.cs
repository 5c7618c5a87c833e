using KnnGradient.Gradients;
using KnnGradient.Gradients.Local;
using KnnGradient.ML.Data;
using KnnGradient.Neighbors;
using KnnGradient.Storage;

namespace KnnGradient.ML;

/// <summary>The names of a gradient transformer's columns; empty for one that was not asked for.</summary>
internal sealed record GradientColumns(string Gradient, string Importance, string Value, string Radius)
{
    public string[] Names => [Gradient, Importance, Value, Radius];

    public OutputColumn[] Describe(IReadOnlyList<string> slotNames) =>
        [
            .. Names
                .Index()
                .Where(name => name.Item != "")
                .Select(name =>
                    name.Index < 2 ? OutputColumn.Vector(name.Item, slotNames) : OutputColumn.Number(name.Item)
                ),
        ];

    /// <summary>The position among the outputs of each of the four; -1 if it is absent.</summary>
    public int[] Positions =>
        [.. Names.Select((name, i) => name == "" ? -1 : Names.Take(i).Count(earlier => earlier != ""))];
}

internal sealed class GradientFunction(GradientModel model, GradientColumns columns, bool excludeMatchingRows)
    : RowFunction
{
    public GradientModel Model => model;

    public override int FeatureCount => model.FeatureCount;

    public override OutputColumn[] Outputs => columns.Describe(model.FeatureNames);

    public override string Summary => model.ToString();

    public override int BatchSize => NeighborIndex.BatchSize;

    public static GradientModel FitModel(FitContext context, GradientOptions options)
    {
        if (options.NumberOfNeighbors > context.Data.RowCount)
            context.Log.Warning(
                $"NumberOfNeighbors is {options.NumberOfNeighbors}, but there are only {context.Data.RowCount} rows, so all are used."
            );
        return GradientModel.Fit(context.Data, options with { Seed = context.Seed });
    }

    /// <summary>Estimates a block, writing whichever of the three results have room.</summary>
    public static void Score(
        GradientEngine engine,
        ReadOnlySpan<float> features,
        int rowCount,
        bool excludeMatchingRows,
        Span<float> gradients,
        Span<float> values,
        Span<float> radii,
        ComponentLog log
    )
    {
        Wanted wanted =
            (gradients.IsEmpty ? 0 : Wanted.Gradient | Wanted.Contrasts)
            | (values.IsEmpty ? 0 : Wanted.Value)
            | (radii.IsEmpty ? 0 : Wanted.Radius);
        Span<LocalEstimate> estimates = stackalloc LocalEstimate[rowCount];
        engine.Estimate(features, wanted, excludeMatchingRows, gradients, estimates);
        for (int row = 0; row < rowCount; row++)
        {
            if (!values.IsEmpty)
                values[row] = estimates[row].Value;
            if (!radii.IsEmpty)
                radii[row] = estimates[row].Radius;
            if (!estimates[row].Converged)
                log.WarningOnce(
                    $"A local Lasso fit did not converge, so its result is approximate. Raise Lambda or NumberOfNeighbors."
                );
        }
    }

    public static GradientFunction Read(ModelReader reader)
    {
        var columns = new GradientColumns(
            TransformerFile.ReadColumnName(reader),
            reader.ReadString(),
            reader.ReadString(),
            reader.ReadString()
        );
        bool excludeMatchingRows = reader.ReadBoolean();
        return new GradientFunction(GradientModel.Read(reader), columns, excludeMatchingRows);
    }

    /// <summary>Layout: the four column names, the exclusion flag, the model.</summary>
    public override void Write(ModelWriter writer)
    {
        Array.ForEach(columns.Names, writer.WriteString);
        writer.Write(excludeMatchingRows);
        model.Write(writer);
    }

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        GradientEngine engine = model.CreateEngine();
        (int[] at, double[] deviations) = (columns.Positions, [.. model.FeatureDeviations]);
        return (features, results) =>
        {
            Span<float> importances = results[at[1]],
                gradients = results[0].IsEmpty ? importances : results[0];
            Score(
                engine,
                features,
                results.RowCount,
                excludeMatchingRows,
                gradients,
                results[at[2]],
                results[at[3]],
                log
            );
            for (int cell = 0; cell < importances.Length; cell++)
                importances[cell] = (float)(gradients[cell] * deviations[cell % deviations.Length]);
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new GradientTransformer(settings, this);
}
