using KnnGradient.Regressors.Additive;

namespace KnnGradient.Gradients;

/// <summary>
/// What each row's sampling key adds to its label: the key's mean residual, shrunk as the correlation within keys says. That is the
/// best linear unbiased predictor (Henderson, 1975). Slopes are those within the keys, so they are sought and judged without it.
/// </summary>
internal static class KeyEffects
{
    // Below this the keys are the smaller part of the noise, and their means still say something of how the features bend.
    private const double SmallestCorrelation = 0.5;

    /// <summary>An effect per row. They are 0 if no feature varies within a key, since the keys' differences are then all there is to learn.</summary>
    /// <param name="model">The model whose residuals to take.</param>
    /// <param name="noise">How they scatter.</param>
    /// <param name="data">The rows.</param>
    /// <param name="folds">The fold that each row's residual is to do without, or null.</param>
    public static double[] Predict(AdditiveRegressor model, NoiseStructure noise, TrainingData data, int[]? folds)
    {
        var effects = new double[data.RowCount];
        IGrouping<int, int>[] keys =
            noise.HasKeys && noise.Correlation > SmallestCorrelation
                ? [.. Enumerable.Range(0, data.RowCount).GroupBy(data.Key)]
                : [];
        bool Varies(IEnumerable<int> rows) => rows.Any(row => !data.Row(row).SequenceEqual(data.Row(rows.First())));
        if (!keys.Any(Varies))
            return effects;

        AdditiveEngine engine = model.CreateEngine();
        double Residual(int row) => data.Labels[row] - engine.ValueAt(data.Row(row), folds?[row] ?? -1, data.Key(row));
        foreach (IGrouping<int, int> rows in keys)
        {
            double shared = noise.Correlation * rows.Count();
            double effect = rows.Average(Residual) * shared / (shared + 1 - noise.Correlation);
            foreach (int row in rows)
                effects[row] = effect;
        }
        return effects;
    }

    /// <summary>Some rows, with each label less its effect.</summary>
    public static TrainingData Subtract(TrainingData data, double[] effects) =>
        effects.All(effect => effect == 0)
            ? data
            : data.WithLabels([.. data.Labels.Zip(effects, (label, effect) => (float)(label - effect))]);
}
