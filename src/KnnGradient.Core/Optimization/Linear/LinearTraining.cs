namespace KnnGradient.Optimization.Linear;

/// <summary>Trains a <see cref="LinearModel"/> with the optimiser, on the options' loss or on the user's own.</summary>
internal static class LinearTraining
{
    public static LinearModel Run(
        TrainingData data,
        LinearModelOptions options,
        bool isClassifier,
        UserLoss? rowLoss = null
    )
    {
        ArgumentNullException.ThrowIfNull(data);
        options.Validate();
        options.LossFor(isClassifier);
        FitOptions.Require(
            data.FeatureCount < Limits.MaximumFeatures,
            "FeatureCount",
            data.FeatureCount,
            $"below {Limits.MaximumFeatures}, to leave room for the bias"
        );
        if (isClassifier && data.Labels.AsSpan().ContainsAnyExcept(0, 1))
            throw new ArgumentException(
                "A classifier's labels must be 0 or 1. Recode them, or use regression.",
                nameof(data)
            );

        var workers = new Workers(options);
        var rows = new LinearRows(data, options, isClassifier, workers);
        if (rowLoss is not null)
            return ConfirmedSearch.Run(rows, rowLoss, part => Starts(part, workers.Silent), workers);
        if (options.CustomLoss is { } custom)
            return UnderCustomLoss(rows, custom, workers);
        double[] weights = rows.FitUsual(workers).Weights;
        return rows.ToModel(weights, rows.UsualLossAt(weights));
    }

    // Released programs index their own arrays by row, so this loss always gets every row, in order.
    private static LinearModel UnderCustomLoss(LinearRows rows, LossFunction custom, Workers workers)
    {
        var loss = new UserLoss(
            asked => custom(asked.Scores, asked.Labels, asked.Weights),
            new Dictionary<string, double[]>()
        );
        var search = new LossSearch(rows, loss);
        LinearStart best = search.Best(Starts(rows, workers.Stage(0, 0.5)).Select(start => search.ScanBias(start)));
        double[] weights = search.Descend(best, workers.Stage(0.5, 1)).Point;
        if (rows.Options.Method == Method.Auto)
            weights = search.CutAtHalf(weights);
        return rows.ToModel(weights, search.LossAt(weights));
    }

    private static LinearStart[] Starts(LinearRows rows, Workers workers) =>
        [rows.FitUsual(workers), .. rows.IsClassifier || rows.Options.Method == Method.Paper ? [] : CheapFits.Of(rows)];
}
