using KnnGradient.Gradients;
using KnnGradient.Gradients.Local;
using KnnGradient.ML.Data;
using KnnGradient.Neighbors;
using KnnGradient.Storage;

namespace KnnGradient.ML;

/// <summary>The names of a gradient transformer's columns; empty for one that was not asked for.</summary>
internal sealed record GradientColumns(string Gradient, string Value, string Radius)
{
    public OutputColumn[] Describe(IReadOnlyList<string> slotNames) =>
        [OutputColumn.Vector(Gradient, slotNames), .. new[] { Value, Radius }.Where(name => name != "").Select(OutputColumn.Number)];
}

internal sealed class GradientFunction(GradientModel model, GradientColumns columns, bool excludeMatchingRows) : RowFunction
{
    public GradientModel Model => model;

    public override int FeatureCount => model.FeatureCount;

    public override OutputColumn[] Outputs => columns.Describe(model.FeatureNames);

    public override string Summary => model.ToString();

    public override int BatchSize => NeighborIndex.BatchSize;

    public static GradientModel FitModel(FitContext context, GradientOptions options)
    {
        if (options.NumberOfNeighbors > context.Data.RowCount)
            context.Log.Warning($"NumberOfNeighbors is {options.NumberOfNeighbors}, but there are only {context.Data.RowCount} rows, so all are used.");
        return GradientModel.Fit(context.Data, options with { Seed = context.Seed });
    }

    /// <summary>Estimates a block, writing whichever of the three results have room.</summary>
    public static void Score(GradientEngine engine, ReadOnlySpan<float> features, int rowCount, bool excludeMatchingRows, Span<float> gradients, Span<float> values, Span<float> radii, ComponentLog log)
    {
        Wanted wanted = (gradients.IsEmpty ? 0 : Wanted.Gradient | Wanted.Contrasts) | (values.IsEmpty ? 0 : Wanted.Value) | (radii.IsEmpty ? 0 : Wanted.Radius);
        Span<LocalEstimate> estimates = stackalloc LocalEstimate[rowCount];
        engine.Estimate(features, wanted, excludeMatchingRows, gradients, estimates);
        for (int row = 0; row < rowCount; row++)
        {
            if (!values.IsEmpty)
                values[row] = estimates[row].Value;
            if (!radii.IsEmpty)
                radii[row] = estimates[row].Radius;
            if (!estimates[row].Converged)
                log.WarningOnce($"A local Lasso fit did not converge, so its result is approximate. Raise Lambda or NumberOfNeighbors.");
        }
    }

    public static GradientFunction Read(ModelReader reader)
    {
        var columns = new GradientColumns(TransformerFile.ReadColumnName(reader), reader.ReadString(), reader.ReadString());
        bool excludeMatchingRows = reader.ReadBoolean();
        return new GradientFunction(GradientModel.Read(reader), columns, excludeMatchingRows);
    }

    /// <summary>Layout: the three column names, the exclusion flag, the model.</summary>
    public override void Write(ModelWriter writer)
    {
        writer.WriteString(columns.Gradient);
        writer.WriteString(columns.Value);
        writer.WriteString(columns.Radius);
        writer.Write(excludeMatchingRows);
        model.Write(writer);
    }

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        GradientEngine engine = model.CreateEngine();
        bool hasValue = columns.Value != "", hasRadius = columns.Radius != "";
        return (features, results) => Score(engine, features, results.RowCount, excludeMatchingRows, results[0], hasValue ? results[1] : [], hasRadius ? results[hasValue ? 2 : 1] : [], log);
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) => new GradientTransformer(settings, this);
}
