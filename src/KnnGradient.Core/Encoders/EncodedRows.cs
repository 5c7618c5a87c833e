using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;

namespace KnnGradient.Encoders;

/// <summary>An encoding that was learnt from some rows, and those rows as it would encode them if they were new.</summary>
/// <param name="Encoding">The encoding.</param>
/// <param name="Data">The rows, with their inputs as features.</param>
/// <param name="Categories">The effects of each category, if any has too many levels for indicators; otherwise none.</param>
internal sealed record EncodedRows(RowEncoding Encoding, TrainingData Data, LevelEffects[] Categories)
{
    // Up to this many levels get a 0 or 1 each. A level with many rows is better learnt directly than through a noisy effect.
    private const int MostIndicators = 32;

    private const int MostOutputs = 4; // Of many classes, the commonest get effects.
    private const int LinearRows = 10_000; // Enough for the lines that are taken out of the targets.
    private const int MostLines = 256; // Their time grows with the square of their number.

    // With fewer rows per line, the lines would carry a row's label into the other rows' targets.
    private const int RowsPerLine = 20;

    /// <summary>Whether the encoding depends on the labels.</summary>
    public bool HasEffects => Encoding.Encoders.Any(encoder => encoder is LevelEncoder);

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
        int[] features = [.. Enumerable.Range(0, data.FeatureCount).Where(feature => data.KindOf(feature).IsCategory)];
        if (features.All(feature => plain.Any(encoder => encoder.Feature == feature)))
            features = [];
        float[][] targets = features.Length + matches.Length == 0 ? [] : Targets(data, plain, hasClasses, workers);
        var categories = new LevelEffects[features.Length];
        workers.Silent.For(features.Length, c => categories[c] = new LevelEffects(data, targets, features[c]));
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

        if (!(kind.IsDate || kind.IsTime) || !cells.Any())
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

    // What the plain inputs' lines within the levels leave of the label, or of each common class. A level's mean of that is its offset.
    private static float[][] Targets(TrainingData data, Encoder[] plain, bool hasClasses, Workers workers)
    {
        TrainingData inputs = new RowEncoding(data.FeatureCount, plain).Apply(data);
        int[] rows = new SeededRandom(0).Sample(data.RowCount, LinearRows);
        var profile = new FeatureProfile(inputs, workers, isRobust: true);
        int[] varying = plain.Length > 0 ? profile.Varying() : [];
        var lines = new LinearFit(
            inputs,
            profile,
            varying.Length <= Math.Min(MostLines, rows.Length / RowsPerLine) ? varying : [],
            rows
        );
        Standardizer moments = data.LabelMoments();
        IEnumerable<Func<int, double>> outputs = hasClasses
            ? data
                .Labels.CountBy(label => label)
                .OrderByDescending(ofClass => ofClass.Value)
                .Take(MostOutputs)
                .Select(ofClass => new Func<int, double>(row => data.Labels[row] == ofClass.Key ? 1 : 0))
            : [row => moments.Apply(data.Labels[row])];
        int[] large = [.. data.Categories.Except(plain.Select(encoder => encoder.Feature))];
        Func<int, double>[] targets = [.. outputs];
        double[][] coefficients = lines.SolveWithin(
            targets,
            large.Select(category => Array.ConvertAll(rows, row => (int)data.Row(row)[category]))
        );
        float[] Residuals(Func<int, double> targetOf, double[] solved) =>
            [.. Enumerable.Range(0, data.RowCount).Select(row => (float)(targetOf(row) - lines.ValueAt(row, solved)))];
        return [.. targets.Zip(coefficients, Residuals)];
    }
}
