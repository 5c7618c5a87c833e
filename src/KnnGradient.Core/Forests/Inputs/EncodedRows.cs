using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Encoders;
using KnnGradient.Numerics;
using KnnGradient.Regressors.Additive;

namespace KnnGradient.Forests.Inputs;

/// <summary>An encoding that was learnt from some rows, and those rows as it would encode them if they were new.</summary>
/// <param name="Encoding">The encoding.</param>
/// <param name="Data">The rows, with their inputs as features.</param>
/// <param name="Categories">The effects of each category, if any has too many levels for indicators; otherwise none.</param>
internal sealed record EncodedRows(RowEncoding Encoding, TrainingData Data, LevelEffects[] Categories)
{
    // Up to this many levels get a 0 or 1 each. A level with many rows is better learnt directly than through a noisy effect.
    private const int MostIndicators = 32;

    private const int MostOutputs = 4; // Of many classes, the commonest get effects.

    /// <param name="data">Prepared rows.</param>
    /// <param name="hasClasses">Whether the labels number more than two classes.</param>
    /// <param name="signs">Not 0 for each feature that may only be read as it is; or none.</param>
    /// <param name="workers">The threads.</param>
    public static EncodedRows Of(TrainingData data, bool hasClasses, int[] signs, Workers workers)
    {
        bool IsFree(int feature) => signs.ElementAtOrDefault(feature) == 0;
        MatchEncoder[] matches = Array.FindAll(MatchEncoder.Find(data), match =>
            IsFree(match.Feature) && IsFree(match.Other)
        );
        if (data.Kinds is null && matches.Length == 0)
            return Unchanged(data);
        Encoder[] plain =
        [
            .. Enumerable.Range(0, data.FeatureCount).SelectMany(feature => PlainEncoders(data, feature)),
        ];
        int[] large = [.. data.Categories.Except(plain.Select(encoder => encoder.Feature))];
        int[] features = large.Length == 0 ? [] : [.. data.Categories];
        float[][] targets = large.Length + matches.Length == 0 ? [] : Targets(data, large, hasClasses, workers);
        var categories = new LevelEffects[features.Length];
        workers.Silent.For(features.Length, c => categories[c] = LevelEffects.Of(data, targets, features[c]));
        LevelEffects[] effects =
        [
            .. categories.Where(category => !IsSmall(category)),
            .. PairSearch.Run(data, targets, categories, IsSmall, workers.Silent),
        ];

        matches = matches.Length == 0 ? [] : PairSearch.Run(data, targets, matches);
        if (data.Kinds is null && matches.Length == 0)
            return Unchanged(data);

        LevelEncoder[] tables = Array.ConvertAll(effects, ofCategory => ofCategory.ToEncoder());
        var encoding = new RowEncoding(data.FeatureCount, [.. plain, .. matches, .. tables]);
        TrainingData encoded = encoding.Apply(data);
        workers.Silent.For(effects.Length, e => effects[e].WriteHeldOut(encoded, encoding.FirstInputOf(tables[e])));
        return new EncodedRows(encoding, encoded, categories);
    }

    public static EncodedRows Unchanged(TrainingData data) => new(new RowEncoding(data.FeatureCount, []), data, []);

    public static bool IsSmall(LevelEffects category) => category.LevelCount <= MostIndicators;

    // The encoders that need no label. Two levels need only one indicator.
    private static IEnumerable<Encoder> PlainEncoders(TrainingData data, int feature)
    {
        FeatureKind kind = data.KindOf(feature);
        IEnumerable<float> cells = Enumerable
            .Range(0, data.RowCount)
            .Select(row => data.Row(row)[feature])
            .Where(float.IsFinite);
        if (kind.IsCategory)
        {
            float[] levels = [.. cells.Distinct().Take(MostIndicators + 1).Order()];
            return levels.Length > MostIndicators
                ? []
                : [new IndicatorEncoder(feature, levels.Length == 2 ? levels[1..] : levels)];
        }

        if (!kind.TellsTime || !cells.Any())
            return [new NumberEncoder(feature)];
        float[] sample =
        [
            .. new ColumnSample(data).Rows.Select(row => data.Row(row)[feature]).Where(float.IsFinite).Order(),
        ];
        return
        [
            new NumberEncoder(feature, cells.Min(), cells.Max()),
            .. kind.IsDate ? CalendarEncoder.For(feature, kind.Origin, sample) : [],
        ];
    }

    // What the joint fit leaves to the large categories, of the label or of each common class.
    private static float[][] Targets(TrainingData data, int[] large, bool hasClasses, Workers workers)
    {
        float[] TargetsOf(float[] labels)
        {
            double[] residuals =
                large.Length == data.FeatureCount
                    ? Array.ConvertAll(labels, label => (double)label)
                    : JointLines.Run(data.WithLabels(labels), workers).Residuals(large);
            Standardizer scale = Standardizer.Of(data.RowCount, row => residuals[row], row => data.Weight(row));
            return Array.ConvertAll(residuals, residual => (float)scale.Apply(residual));
        }

        if (!hasClasses)
            return [TargetsOf(data.Labels)];
        return
        [
            .. from ofClass in data
                .Labels.CountBy(label => label)
                .OrderByDescending(tally => tally.Value)
                .Take(MostOutputs)
            select TargetsOf(Array.ConvertAll(data.Labels, label => label == ofClass.Key ? 1f : 0)),
        ];
    }
}
