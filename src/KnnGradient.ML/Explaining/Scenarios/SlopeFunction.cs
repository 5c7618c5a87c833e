using KnnGradient.Data.Sparse;
using KnnGradient.Gradients;
using KnnGradient.ML.Data;
using KnnGradient.Neighbors;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Storage;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Explaining;

/// <summary>The columns that <see cref="Explanation.Slopes"/> adds: the value, three flags, and a slope and an error for each name.</summary>
internal sealed class SlopeFunction(ClassFit fit, bool excludeMatchingRows) : RowFunction
{
    private const int FirstSlope = 4; // After the value and the flags.

    private readonly int[] _slots = [.. fit.Table.Columns.SelectMany(column => column.Slots)];

    public override SlotMap Slots => fit.Table.Slots;

    public override OutputColumn[] Outputs =>
        [
            OutputColumn.Number("FittedValue"),
            new("IsFar", BooleanDataViewType.Instance),
            new("HasUnseenLevel", BooleanDataViewType.Instance),
            new("Converged", BooleanDataViewType.Instance),
            .. _slots.Select(slot => OutputColumn.Number($"Slope.{fit.Table.NameAt(slot)}")),
            .. _slots.Select(slot => OutputColumn.Number($"StandardError.{fit.Table.NameAt(slot)}")),
        ];

    public override string Summary => fit.Model.ToString();

    public override int BatchSize => NeighborIndex.BatchSize;

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        GradientEngine engine = fit.Model.CreateEngine();
        int width = fit.Model.Readout.Count;
        int[] outputs = Array.ConvertAll(_slots, fit.Model.Readout.Slots.PositionOf);
        int[] categories =
        [
            .. Enumerable.Range(0, Slots.Width).Where(feature => fit.Table.Columns[feature].IsCategory),
        ];
        float[] slopeRoom = [];
        float[] errorRoom = [];
        return (features, results) =>
        {
            int firstError = FirstSlope + outputs.Length;
            bool hasErrors = IsAnyWanted(results, firstError);
            bool hasSlopes = hasErrors || IsAnyWanted(results, FirstSlope);
            Span<float> slopes = Buffers.Reserve(ref slopeRoom, hasSlopes ? results.RowCount * width : 0);
            Span<float> errors = Buffers.Reserve(ref errorRoom, hasErrors ? results.RowCount * width : 0);
            Span<LocalEstimate> estimates = stackalloc LocalEstimate[results.RowCount];
            engine.Estimate(
                fit.ForModel(features),
                Wanted.For(slopes, errors) | Wanted.Value,
                excludeMatchingRows,
                slopes,
                errors,
                estimates
            );

            for (int row = 0; row < results.RowCount; row++)
            {
                bool hasUnseen = false;
                foreach (int category in categories)
                    hasUnseen |= features[row * Slots.Width + category] == 0;
                results.Put(0, row, (float)(fit.LabelOrigin + estimates[row].Value));
                results.Put(1, row, estimates[row].IsFar ? 1 : 0);
                results.Put(2, row, hasUnseen ? 1 : 0);
                results.Put(3, row, estimates[row].Converged ? 1 : 0);
            }
            for (int i = 0; i < outputs.Length; i++)
            {
                CopyColumn(slopes, outputs[i], width, results[FirstSlope + i]);
                CopyColumn(errors, outputs[i], width, results[firstError + i]);
            }
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) => new Transformer(settings, this);

    public override void Write(ModelWriter writer) =>
        throw new NotSupportedException("An explanation cannot be saved. To save slopes, use EstimateGradients.");

    private static void CopyColumn(ReadOnlySpan<float> rows, int position, int width, Span<float> column)
    {
        for (int row = 0; row < column.Length; row++)
            column[row] = rows[row * width + position];
    }

    private bool IsAnyWanted(ResultBlock results, int first) =>
        Enumerable.Range(first, _slots.Length).Any(output => !results[output].IsEmpty);

    private sealed class Transformer(TransformerSettings settings, SlopeFunction function)
        : FeatureTransformer(settings, function);
}
