using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Regressors.LocalPolynomial;
using KnnGradient.Regressors.LocalPolynomial.Tuning;

namespace KnnGradient.Forests.Guidance;

/// <summary>Gradients at a few landmarks among some rows, from a kernel and from a Lasso on those rows, and what trees make of them.</summary>
internal sealed class FoldGradients
{
    private const int MostLandmarks = 400; // Each costs a local fit, and a node only needs their rough sum.
    private const int DirectionSample = 4096; // A direction's bins are placed on this many rows, sixteen for each.

    // The Lasso finds its neighbours among at most this many rows. Among more they would only lie closer, and give noisier slopes.
    private const int MostLassoRows = 50_000;

    // Rows borrow from the nearest landmark in this many of the strongest features.
    private const int AssignmentFeatures = 8;

    // Just enough rows for a slope in every feature.
    private const int NeighborsPerFeature = 6;

    // Fewer rows give slopes too noisy to guide by.
    private const int FewestNeighbors = 96;

    // Bounds the time of a fit.
    private const int MostNeighbors = 192;

    // Every feature counts at least this much in the distance, in case the kernel missed it.
    private const double BaseWeight = 0.05;

    // Lambda, in label deviations, per squared ratio of features to neighbours.
    private const double PenaltyGrowth = 0.1;

    // A heavier one would leave too few slopes for variety.
    private const double LargestPenalty = 0.01;

    private readonly ForestProblem _problem;
    private readonly int[] _rows;
    private readonly int _stream;
    private readonly int[] _outputs;
    private readonly int[] _landmarks;

    /// <param name="problem">The forest's rows.</param>
    /// <param name="rows">Those whose labels may be read.</param>
    /// <param name="stream">Keeps the random draws of different folds apart.</param>
    public FoldGradients(ForestProblem problem, int[] rows, int stream)
    {
        _problem = problem;
        _rows = rows;
        _stream = stream;
        _outputs = GradientField.GuidingOutputs(problem);
        _landmarks = GradientField.ChooseLandmarks(
            rows.Length,
            problem.Data.FeatureCount * _outputs.Length,
            MostLandmarks,
            problem.Random(ForestProblem.Stage.Landmarks, stream)
        );
    }

    /// <summary>The fold, whose training rows these are, with its guidance and directions.</summary>
    public Fold AddTo(Fold fold, KernelModel? kernel, Workers workers)
    {
        float[][] smooth = kernel is null ? [] : KernelGradients(kernel);
        double[] weights = Shares.OfLargest(Array.ConvertAll(SquaredSizes(smooth), Math.Sqrt));

        // The Lasso's gradients are noisier than the kernel's but more varied, and a forest needs variety.
        var field = new GradientField(_landmarks, [.. smooth, .. LassoGradients(weights, workers)]);
        (DirectionSet directions, int[][] byLandmark) = DirectionPool.Build(
            field,
            _problem.Profile,
            _problem.Random(ForestProblem.Stage.Directions, _stream)
        );
        BinnedColumn[] columns = DirectionPool.Bin(
            directions,
            _problem.Data,
            new BinEdges(_rows, DirectionSample),
            workers
        );

        int[] strongest =
        [
            .. Enumerable.Range(0, weights.Length).OrderByDescending(j => weights[j]).Take(AssignmentFeatures).Order(),
        ];
        double[] distanceWeights = Array.ConvertAll(strongest, j =>
            (BaseWeight + weights[j]) * _problem.Profile.InverseDeviation(j)
        );
        var projection = new Projection(_problem.Profile.Medians, strongest, [], []);
        var points = new float[_rows.Length * strongest.Length];
        for (int i = 0; i < _rows.Length; i++)
            projection.Apply(_problem.Data.Row(_rows[i]), points.AsSpan(i * strongest.Length, strongest.Length));
        return fold.With(
            directions,
            columns,
            field.AssignToNearest(_problem, fold, points, distanceWeights, byLandmark, workers)
        );
    }

    /// <summary>Each feature's summed squared gradient under some kernels.</summary>
    public double[] KernelSizes(IEnumerable<KernelModel> kernels) => SquaredSizes(kernels.SelectMany(KernelGradients));

    /// <summary>The same under the Lasso.</summary>
    public double[] LassoSizes(Workers workers) =>
        SquaredSizes(LassoGradients(new double[_problem.Data.FeatureCount], workers));

    private double[] SquaredSizes(IEnumerable<float[]> gradients)
    {
        var sizes = new double[_problem.Data.FeatureCount];
        foreach (float[] source in gradients)
        {
            for (int cell = 0; cell < source.Length; cell++)
                sizes[cell % sizes.Length] += (double)source[cell] * source[cell];
        }

        return sizes;
    }

    // Per standard deviation, at each landmark, for each guiding output.
    private float[][] KernelGradients(KernelModel model)
    {
        int width = _problem.Data.FeatureCount;
        var engine = new KernelEngine(model);
        var gradient = new double[width];
        float[][] gradients = Array.ConvertAll(_outputs, _ => new float[_landmarks.Length * width]);
        for (int a = 0; a < _landmarks.Length; a++)
        {
            engine.MoveTo(_problem.Data.Row(_rows[_landmarks[a]]));
            for (int o = 0; o < _outputs.Length; o++)
            {
                engine.Differentiate(_outputs[o], gradient, withContrasts: false);
                for (int j = 0; j < width; j++)
                    gradients[o][a * width + j] = (float)(gradient[j] * _problem.Profile.Deviations[j]);
            }
        }

        return gradients;
    }

    // A lightly penalised Lasso on every feature, in neighbourhoods just large enough for that. They are narrow in the
    // features that matter most, so that the slopes show what still matters once a tree has split on those.
    private float[][] LassoGradients(double[] featureWeights, Workers workers)
    {
        int stride = (_rows.Length - 1) / MostLassoRows + 1;
        int[] positions = [.. Enumerable.Range(0, _rows.Length).Where(i => i % stride == 0).Union(_landmarks).Order()];
        int[] landmarks = Array.ConvertAll(_landmarks, landmark => Array.BinarySearch(positions, landmark));
        TrainingData data = _problem.TargetData.Subset(Array.ConvertAll(positions, i => _rows[i]));
        return Array.ConvertAll(_outputs, output =>
        {
            var context = new TuningContext(
                _problem.WithLabelsOf(output, data),
                new GradientOptions(),
                workers,
                _problem.Profile
            );
            int width = data.FeatureCount;
            int count = Math.Min(
                Math.Clamp(NeighborsPerFeature * width, FewestNeighbors, MostNeighbors),
                Math.Max(LocalSearch.FewestRows, data.RowCount / 2)
            );
            double penalty =
                Math.Min(LargestPenalty, PenaltyGrowth * Math.Pow((double)width / count, 2)) * context.LabelDeviation;
            LocalHyperparameters plain = context.PlainLasso();
            LocalHyperparameters hyperparameters = plain with
            {
                DistanceWeights =
                [
                    .. plain.Scales.Zip(featureWeights, (scale, weight) => scale * (BaseWeight + weight)),
                ],
            };
            var model = new LocalModel(
                hyperparameters.With(new Smoothing(count, penalty, 0)),
                context.Data,
                _landmarks.Length
            );
            return GradientField.Estimate(model, landmarks, _problem.Profile, workers);
        });
    }
}
