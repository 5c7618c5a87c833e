using KnnGradient.Data.Sparse;
using KnnGradient.Gradients;
using KnnGradient.ML.Data;
using KnnGradient.Neighbors;
using KnnGradient.Regressors;
using KnnGradient.Storage;

namespace KnnGradient.ML;

/// <summary>The names of a gradient transformer's columns; empty for one that was not asked for.</summary>
internal sealed record GradientColumns(
    string Gradient,
    string Importance,
    string Value,
    string Radius,
    string StandardError
)
{
    public string[] Names => [Gradient, Importance, Value, Radius, StandardError];

    public static GradientColumns Read(ModelReader reader) =>
        new(
            TransformerFile.ReadColumnName(reader),
            reader.ReadString(),
            reader.ReadString(),
            reader.ReadString(),
            reader.Version == 1 ? "" : reader.ReadString()
        );

    /// <param name="slots">The slots that get a slope.</param>
    /// <param name="unreadSlotError">The standard error of the others.</param>
    /// <param name="classes">The classes of a key label, each of which has a value; otherwise null.</param>
    public OutputColumn[] Describe(SlotMap slots, float unreadSlotError = 0, string[]? classes = null)
    {
        OutputColumn Of(string name)
        {
            if (name == Value && classes is not null)
                return OutputColumn.Vector(name, classes);
            if (name == Value || name == Radius)
                return OutputColumn.Number(name);
            return OutputColumn.PerFeature(name, slots) with
            {
                Otherwise = name == StandardError ? unreadSlotError : 0,
            };
        }
        return [.. Names.Where(name => name != "").Select(Of)];
    }

    public GradientPositions Positions
    {
        get
        {
            string[] present = Array.FindAll(Names, name => name != "");
            int Of(string name) => Array.IndexOf(present, name);
            return new GradientPositions(Of(Importance), Of(Value), Of(Radius), Of(StandardError));
        }
    }
}

/// <summary>The positions of the outputs that follow the gradient; -1 for one that is absent.</summary>
internal sealed record GradientPositions(int Importance, int Value, int Radius, int StandardError);

internal sealed class GradientFunction(GradientModel model, GradientColumns columns, bool excludeMatchingRows)
    : RowFunction
{
    public override SlotMap Slots => model.Slots;

    public override OutputColumn[] Outputs =>
        columns.Describe(model.Readout.Slots, model.Readout.Slots.IsWhole ? 0 : model.UnreadSlotError);

    public override string Summary => model.ToString();

    public override int BatchSize => NeighborIndex.BatchSize;

    public static GradientModel FitModel(FitContext context, GradientOptions options)
    {
        if (options.NumberOfNeighbors > context.Data.RowCount)
            context.Log.Warning(
                $"NumberOfNeighbors is {options.NumberOfNeighbors}, but there are only {context.Data.RowCount} rows, so all are used."
            );
        options = context.Complete(options);
        GradientModel model = GradientModel.Fit(context.Data, context.Slots, options, new Workers(options)).Model;
        context.Log.Warnings(model.Warnings);
        return model;
    }

    /// <summary>Estimates a block, writing whichever of the four results have room.</summary>
    public static void Score(
        GradientEngine engine,
        ReadOnlySpan<float> features,
        int rowCount,
        bool excludeMatchingRows,
        Span<float> gradients,
        Span<float> errors,
        Span<float> values,
        Span<float> radii,
        ComponentLog? log
    )
    {
        Wanted wanted =
            Wanted.For(gradients, errors) | (values.IsEmpty ? 0 : Wanted.Value) | (radii.IsEmpty ? 0 : Wanted.Radius);
        Span<LocalEstimate> estimates = stackalloc LocalEstimate[rowCount];
        engine.Estimate(features, wanted, excludeMatchingRows, gradients, errors, estimates);
        for (int row = 0; row < rowCount; row++)
        {
            if (!values.IsEmpty)
                values[row] = estimates[row].Value;
            if (!radii.IsEmpty)
                radii[row] = estimates[row].Radius;
            if (estimates[row].IsFar)
                log?.CountFarRow();
            if (!estimates[row].Converged)
                log?.WarningOnce(
                    $"A local Lasso fit did not converge, so its result is approximate. Raise Lambda or NumberOfNeighbors."
                );
        }
    }

    public static GradientFunction Read(ModelReader reader)
    {
        GradientColumns columns = GradientColumns.Read(reader);
        bool excludeMatchingRows = reader.ReadBoolean();
        return new GradientFunction(GradientModel.Read(reader), columns, excludeMatchingRows);
    }

    /// <summary>Layout: the five column names (the first four in version 1), the exclusion flag, the model.</summary>
    public override void Write(ModelWriter writer)
    {
        Array.ForEach(columns.Names, writer.WriteString);
        writer.Write(excludeMatchingRows);
        model.Write(writer);
    }

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        GradientEngine engine = model.CreateEngine();
        GradientPositions at = columns.Positions;
        double[] deviations = model.Readout.Gather(model.Summary.FeatureDeviations);
        return (features, results) =>
        {
            Span<float> importances = results[at.Importance];
            Span<float> gradients = results[0].IsEmpty ? importances : results[0];
            Score(
                engine,
                features,
                results.RowCount,
                excludeMatchingRows,
                gradients,
                results[at.StandardError],
                results[at.Value],
                results[at.Radius],
                log
            );
            for (int cell = 0; cell < importances.Length; cell++)
                importances[cell] = (float)(gradients[cell] * deviations[cell % deviations.Length]);
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new GradientTransformer(settings, this, [model]);
}
