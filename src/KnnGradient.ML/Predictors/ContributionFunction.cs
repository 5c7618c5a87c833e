using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Storage;

namespace KnnGradient.ML;

/// <summary>A predictor's largest contributions of each sign, with ML.NET's rules for keeping and scaling them.</summary>
internal sealed class ContributionFunction(
    PredictorFunction predictor,
    int positiveCount,
    int negativeCount,
    bool normalize
) : RowFunction
{
    public override SlotMap Slots => predictor.Slots;

    public override OutputColumn[] Outputs =>
        [OutputColumn.Vector("FeatureContributions", Slots.Names) with { Computed = Slots }];

    public override string Summary => $"contributions to {predictor.Summary}";

    // A row takes long enough for any batch to keep the threads busy.
    public override int BatchSize => 16;

    public static ContributionFunction Read(ModelReader reader) =>
        new(
            TransformerFile.ReadFunction<PredictorFunction>(reader),
            reader.ReadInt32(0, int.MaxValue),
            reader.ReadInt32(0, int.MaxValue),
            reader.ReadBoolean()
        );

    /// <summary>Layout: the tagged predictor, how many positive and negative contributions are kept, whether they are scaled.</summary>
    public override void Write(ModelWriter writer)
    {
        TransformerFile.WriteFunction(writer, predictor);
        writer.Write(positiveCount);
        writer.Write(negativeCount);
        writer.Write(normalize);
    }

    public override BlockScorer CreateScorer(ComponentLog log)
    {
        RowExplainer explain = predictor.CreateExplainer(log);
        int width = Slots.Width;
        int stride = Outputs[0].Width;
        var sorted = new float[width];
        var order = new int[width];
        return (features, results) =>
        {
            for (int row = 0; row < results.RowCount; row++)
            {
                explain(features.Slice(row * width, width), sorted);
                Span<float> written = results[0].Slice(row * stride, stride);
                KeepLargest(sorted, order, written[..width]);
                features.Slice(row * width, stride - width).CopyTo(written[width..]);
            }
        };
    }

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new FeatureContributionTransformer(settings, this);

    private void KeepLargest(float[] contributions, int[] order, Span<float> kept)
    {
        for (int j = 0; j < order.Length; j++)
            order[j] = j;
        Array.Sort(contributions, order);

        float largest = 0;
        for (int rank = 0; rank < order.Length; rank++)
        {
            bool isKept = contributions[rank] < 0 ? rank < negativeCount : order.Length - rank <= positiveCount;
            kept[order[rank]] = isKept ? contributions[rank] : 0;
            largest = Math.Max(largest, Math.Abs(kept[order[rank]]));
        }

        for (int j = 0; normalize && largest > 0 && j < kept.Length; j++)
            kept[j] /= largest;
    }
}
