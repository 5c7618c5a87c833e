using System.Runtime.CompilerServices;
using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.GaussianProcess.Tuning;

/// <summary>
/// The loss that tunes a kernel: the negative log marginal likelihood of the last rows of the order. The sample is
/// cut into blocks that are taken as independent, so its cost grows only in step with the rows, and blocks run in
/// parallel. That makes it a composite likelihood (Varin, Reid and Firth, 2011).
/// </summary>
internal sealed class MarginalLikelihood
{
    // The step of the difference that differentiates a warp by its warp parameter.
    private const double WarpStep = 1e-4;

    private readonly KernelProblem _problem;
    private readonly Workers _workers;
    private readonly int[] _rows;

    // Each feature's present values at those rows, gathered once: the rows lie scattered in memory.
    private readonly float[]?[] _columns;
    private readonly (int First, int Count, LikelihoodBlock Block)[] _blocks;

    public MarginalLikelihood(KernelProblem problem, int rowCount, int blockCount, Workers workers)
    {
        _problem = problem;
        _workers = workers.Silent;
        int[] sample = problem.Order[^rowCount..];
        _rows = problem.Data.Groups is null ? sample : [.. RowSplitter.ByGroup(sample, problem.Data.Group)];
        _columns = new float[problem.Data.FeatureCount][];
        _blocks = new (int, int, LikelihoodBlock)[blockCount];
        for (int b = 0; b < blockCount; b++)
        {
            int first = b * _rows.Length / blockCount;
            int end = (b + 1) * _rows.Length / blockCount;
            int[] rows = _rows[first..end];
            int[] groups = problem.Data.Groups is null ? [] : Array.ConvertAll(rows, problem.Data.Group);
            _blocks[b] = (
                first,
                rows.Length,
                new LikelihoodBlock(problem.Targets(rows), Array.ConvertAll(rows, problem.Weight), groups)
            );
        }
    }

    public KernelSettings SettingsOf(KernelParameters parameters) => Standardize(parameters).Settings;

    /// <summary>The loss and its gradient, with or without the derivatives by the warp parameters. The loss is infinite where the covariance has no factor.</summary>
    public (double Loss, KernelParameters Gradient) Evaluate(KernelParameters parameters, bool withWarps = true)
    {
        (KernelSettings settings, Dense inputs) = Standardize(parameters);
        Dense points = Embed(settings.Embedding, inputs);
        Dense byPoints = Dense.Create(points.Rows, points.Columns);
        var parts = new BlockDerivatives?[_blocks.Length];
        Workers inner = _blocks.Length > 1 ? _workers.Single : _workers;
        _workers.For(_blocks.Length, b =>
        {
            (int first, int count, LikelihoodBlock block) = _blocks[b];
            parts[b] = block.Evaluate(
                points.ColumnRange(first, count),
                settings.Covariance,
                (settings.Noise, settings.GroupNoise),
                byPoints.ColumnRange(first, count),
                inner
            );
        });

        var gradient = KernelParameters.Zero(parameters.Features, parameters.Rank);
        if (parts.Contains(null))
            return (double.PositiveInfinity, gradient);
        gradient.LogLinear = settings.Covariance.Linear * parts.Sum(part => part!.Linear);
        gradient.LogNoise = Math.Exp(parameters.LogNoise) * parts.Sum(part => part!.Noise);
        gradient.LogGroupNoise = settings.GroupNoise * parts.Sum(part => part!.GroupNoise);
        double[] shares = settings.Covariance.Shape.Shares;
        double[] byShares =
        [
            .. Enumerable.Range(0, Matern.Orders).Select(order => parts.Sum(part => part!.Shares[order])),
        ];
        for (int order = 0; order < Matern.Orders; order++)
            gradient.Logits[order] = shares[order] * (byShares[order] - ShortVectors.Dot(shares, byShares));
        _workers.For(inputs.Rows, input =>
            PullBack(settings.Embedding, input, inputs.Row(input), byPoints, gradient, withWarps)
        );
        return (parts.Sum(part => part!.Loss), gradient);
    }

    private static Dense Embed(Embedding embedding, Dense inputs)
    {
        Dense points = Dense.Create(embedding.Width, inputs.Columns);
        for (int input = 0; input < inputs.Rows; input++)
        {
            ShortVectors.AddScaled(inputs.Row(input), embedding.Scales[input], points.Row(input));
            for (int d = 0; d < embedding.Directions.Length; d++)
                ShortVectors.AddScaled(inputs.Row(input), embedding.Directions[d][input], points.Row(inputs.Rows + d));
        }

        return points;
    }

    // The chain rule, from the derivatives by the coordinates to those by one input's scale, factors and warp parameter.
    private void PullBack(
        Embedding embedding,
        int input,
        ReadOnlySpan<double> values,
        Dense byPoints,
        KernelParameters gradient,
        bool withWarp
    )
    {
        var byValues = new double[values.Length];
        gradient.LogScales[input] = embedding.Scales[input] * ShortVectors.Dot(values, byPoints.Row(input));
        ShortVectors.AddScaled(byPoints.Row(input), embedding.Scales[input], byValues);
        for (int d = 0; d < embedding.Directions.Length; d++)
        {
            ReadOnlySpan<double> byDirection = byPoints.Row(embedding.Inputs.Length + d);
            gradient.Direction(d)[input] = ShortVectors.Dot(values, byDirection);
            ShortVectors.AddScaled(byDirection, embedding.Directions[d][input], byValues);
        }

        if (!withWarp)
            return;
        KernelInput described = embedding.Inputs[input];
        var warped = new double[values.Length];
        Standardize(described.Feature, described.Warp.WarpParameter + WarpStep, warped);
        ShortVectors.AddScaled(values, -1, warped);
        gradient.WarpParameters[input] = ShortVectors.Dot(warped, byValues) / WarpStep;
    }

    private (KernelSettings Settings, Dense Inputs) Standardize(KernelParameters parameters)
    {
        Dense values = Dense.Create(parameters.Features.Length, _rows.Length);
        var inputs = new KernelInput[values.Rows];
        _workers.For(inputs.Length, i =>
            inputs[i] = Standardize(parameters.Features[i], parameters.WarpParameter(i), values.Row(i))
        );
        return (parameters.ToSettings(inputs), values);
    }

    // Standardising after the warp keeps a change of warp parameter from being a change of scale.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private KernelInput Standardize(int feature, double warpParameter, Span<double> values)
    {
        FeatureProfile profile = _problem.Profile;
        var warp = new Warp(
            profile.Lowest[feature],
            (double)profile.Highest[feature] - profile.Lowest[feature],
            warpParameter
        );
        float[] column = _columns[feature] ??= Array.ConvertAll(_rows, row =>
            profile.Present(_problem.Data.Row(row)[feature], feature)
        );
        for (int i = 0; i < values.Length; i++)
            values[i] = warp.Apply(column[i]);
        double centre = ShortVectors.Sum(values) / values.Length;

        // The range counts as one more row, in case the sample holds only one of the feature's values.
        double spread = Math.Sqrt((ShortVectors.Centre(values, centre) + 1) / values.Length);
        foreach (ref double value in values)
            value /= spread;
        float[] levels = profile.IsDiscrete(feature) ? profile.Levels[feature] : [];
        return new KernelInput(feature, profile.Medians[feature], warp, centre, spread, levels);
    }
}
