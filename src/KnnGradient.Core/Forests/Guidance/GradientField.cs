using KnnGradient.Data;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;
using KnnGradient.Neighbors;
using KnnGradient.Numerics;
using KnnGradient.Regressors.LocalPolynomial;

namespace KnnGradient.Forests.Guidance;

/// <summary>Gradients at some of a fold's rows, per standard deviation of each feature, from that fold's rows alone.</summary>
/// <param name="Landmarks">The rows, as positions in the fold's data.</param>
/// <param name="Gradients">Per source, a gradient for each landmark. A source is one estimator of one output.</param>
internal sealed record GradientField(int[] Landmarks, float[][] Gradients)
{
    private const int MostCells = 8_000_000; // Bounds the memory of the gradients on very wide data.
    private const int MostOutputs = 4; // Each guiding class costs fits of its own.

    /// <summary>The outputs whose gradients guide: all of them, or the commonest few classes.</summary>
    public static int[] GuidingOutputs(ForestProblem problem) =>
        problem.Outputs == 1
            ? [0]
            :
            [
                .. problem
                    .Data.Labels.CountBy(label => (int)label)
                    .OrderByDescending(group => group.Value)
                    .ThenBy(group => group.Key)
                    .Take(problem.Outputs == 2 ? 1 : MostOutputs)
                    .Select(group => group.Key),
            ];

    public static int[] ChooseLandmarks(int rowCount, int featureCount, int most, SeededRandom random) =>
        random.Sample(rowCount, Math.Clamp(MostCells / featureCount, 1, most));

    /// <summary>The gradient at each landmark. A guide needs only the overall slope of a few-valued feature, not its local contrast.</summary>
    public static float[] Estimate(LocalModel model, int[] landmarks, FeatureProfile profile, Workers workers) =>
        model.LeaveOneOutGradients(landmarks, profile.Deviations, workers);

    /// <summary>Lends each of the fold's rows the gradients of its nearest landmark, in the weighted distance between their <paramref name="points"/>.</summary>
    public SplitGuidance AssignToNearest(
        ForestProblem problem,
        Fold fold,
        float[] points,
        double[] distanceWeights,
        int[][] directions,
        Workers workers
    )
    {
        // Queries that are searched together share one scan.
        const int Batch = NeighborIndex.BatchSize;
        var rows = new PointSpace(points, distanceWeights, DistanceMetric.Euclidean);
        var landmarks = new PointSpace(
            [.. Landmarks.SelectMany(landmark => rows.Row(landmark).ToArray())],
            distanceWeights,
            DistanceMetric.Euclidean
        );
        var landmarkOf = new int[problem.RowCount];
        if (Landmarks.Length < rows.RowCount)
        {
            NeighborIndex index = NeighborIndex.Build(landmarks, 1, rows.RowCount);
            workers.For(
                (rows.RowCount + Batch - 1) / Batch,
                () => NeighborQuery.Create(landmarks, Batch),
                (item, queries) =>
                {
                    int first = item * Batch;
                    int count = Math.Min(Batch, rows.RowCount - first);
                    for (int i = 0; i < count; i++)
                        queries[i].Start(rows.Row(first + i), 1);
                    index.Search(queries.AsSpan(0, count));
                    for (int i = 0; i < count; i++)
                        landmarkOf[fold.TrainingRows[first + i]] = queries[i].Rows[0];
                }
            );
        }

        for (int landmark = 0; landmark < Landmarks.Length; landmark++)
            landmarkOf[fold.TrainingRows[Landmarks[landmark]]] = landmark;

        int width = problem.Data.FeatureCount;
        int stride = SplitGuidance.StrideFor(width);
        var magnitudes = new float[Landmarks.Length * stride];
        foreach (float[] source in Gradients)
        {
            for (int cell = 0; cell < source.Length; cell++)
                magnitudes[cell / width * stride + cell % width] += Math.Abs(source[cell]);
        }

        return new SplitGuidance(width, landmarkOf, magnitudes, directions);
    }
}
