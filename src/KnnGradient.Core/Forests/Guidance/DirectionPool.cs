using System.Numerics.Tensors;
using KnnGradient.Data;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Trees;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Guidance;

/// <summary>
/// Sums up a fold's gradients as a few dozen directions: their mean, the means of groups of like gradients, and those
/// of single rows. Binned once, they make an oblique split as cheap to find and to score as any other. The groups
/// come from spherical k-means (Dhillon and Modha, 2001).
/// </summary>
internal static class DirectionPool
{
    // A direction mixes only the strongest features, which bounds the time to score.
    private const int MostFeatures = 128;

    // Means of like gradients, which are steadier than single ones.
    private const int GroupsPerFold = 12;

    // Single rows' gradients, which give the variety that a forest needs.
    private const int SinglesPerFold = 32;

    /// <summary>The directions, and for each landmark the columns of those that resemble its gradients.</summary>
    public static (DirectionSet Set, int[][] ByLandmark) Build(
        GradientField field,
        FeatureProfile profile,
        SeededRandom random
    )
    {
        int width = profile.Deviations.Length;
        int landmarks = field.Landmarks.Length;
        var mass = new double[width];
        foreach (float[] source in field.Gradients)
        {
            for (int cell = 0; cell < source.Length; cell++)
                mass[cell % width] += Math.Abs(source[cell]);
        }

        int[] features =
        [
            .. Enumerable
                .Range(0, width)
                .Where(j => mass[j] > 0)
                .OrderByDescending(j => mass[j])
                .Take(MostFeatures)
                .Order(),
        ];
        var directions = new List<double[]>();
        List<int>[] byLandmark = [.. Enumerable.Range(0, landmarks).Select(_ => new List<int>())];
        foreach (float[] source in features.Length > 1 ? field.Gradients : [])
        {
            double[][] gradients =
            [
                .. Enumerable
                    .Range(0, landmarks)
                    .Select(a => Array.ConvertAll(features, j => (double)source[a * width + j])),
            ];
            int[] sloped =
            [
                .. random.Sample(landmarks, landmarks).Where(a => TensorPrimitives.Norm<double>(gradients[a]) > 0),
            ];
            foreach (
                (int count, int rounds) in new[]
                {
                    (1, 1),
                    (Math.Max(2, GroupsPerFold / field.Gradients.Length), 3),
                    (SinglesPerFold / field.Gradients.Length, 0),
                }
            )
            {
                double[][] centres = Group(gradients, sloped, count, rounds);
                for (int a = 0; centres.Length > 0 && a < landmarks; a++)
                    byLandmark[a].Add(width + directions.Count + Closest(centres, gradients[a], a));
                directions.AddRange(centres);
            }
        }

        double[][] factors =
        [
            .. directions.Select(direction =>
                direction.Select((slope, i) => slope * profile.InverseDeviation(features[i])).ToArray()
            ),
        ];
        return (
            new DirectionSet(features, Array.ConvertAll(features, j => profile.Medians[j]), factors),
            [.. byLandmark.Select(columns => columns.ToArray())]
        );
    }

    /// <summary>Each row's position along each direction.</summary>
    public static BinnedColumn[] Bin(DirectionSet set, TrainingData data, BinEdges edges, Workers workers)
    {
        // This many directions share one pass over the rows.
        const int Together = 4;
        var columns = new BinnedColumn[set.Factors.Length];
        workers.For(
            (columns.Length + Together - 1) / Together,
            () => new float[Together * data.RowCount],
            (item, positions) =>
            {
                int first = item * Together;
                int count = Math.Min(Together, columns.Length - first);
                var offsets = new double[set.Features.Length];
                for (int row = 0; row < data.RowCount; row++)
                {
                    set.Centre(data.Row(row), offsets);
                    for (int d = 0; d < count; d++)
                        positions[d * data.RowCount + row] = set.Position(first + d, offsets);
                }

                for (int d = 0; d < count; d++)
                    columns[first + d] = edges.Bin(positions.AsSpan(d * data.RowCount, data.RowCount));
            }
        );
        return columns;
    }

    // K-means by angle, started from the first few sloped landmarks. With no rounds, those gradients themselves.
    private static double[][] Group(double[][] gradients, int[] sloped, int count, int rounds)
    {
        double[][] centres = [.. sloped.Take(count).Select(a => gradients[a])];
        for (int round = 0; round < rounds; round++)
        {
            centres =
            [
                .. sloped
                    .GroupBy(a => Closest(centres, gradients[a], a))
                    .Select(group =>
                    {
                        double[] mean = new double[gradients[0].Length];
                        double share = 1.0 / group.Count();
                        foreach (int a in group)
                            ShortVectors.AddScaled(gradients[a], share, mean);
                        return mean;
                    }),
            ];
        }

        return centres;
    }

    // A zero gradient resembles them all equally, so such landmarks are spread over them.
    private static int Closest(double[][] centres, double[] gradient, int landmark)
    {
        int closest = landmark % centres.Length;
        double best = 0;
        for (int c = 0; c < centres.Length; c++)
        {
            double likeness =
                ShortVectors.Dot(centres[c], gradient) / Math.Sqrt(ShortVectors.Dot(centres[c], centres[c]));
            if (likeness > best)
                (closest, best) = (c, likeness);
        }

        return closest;
    }
}
