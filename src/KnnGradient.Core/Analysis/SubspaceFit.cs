using System.Numerics.Tensors;
using KnnGradient.Analysis.Results;
using KnnGradient.Data;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Analysis;

/// <summary>Finds an <see cref="ActiveSubspace"/> from sampled gradients (Constantine, Active Subspaces, 2015).</summary>
internal static class SubspaceFit
{
    // Enough to show where the spectrum falls off.
    private const int ListedEigenvalues = 20;

    public static ActiveSubspace Run(FittedModel fitted, GradientSample sample, Bootstrap bootstrap, int? givenRank)
    {
        FeatureProfile profile = fitted.Profile;
        Readout readout = fitted.Model.Readout;
        int width = readout.Count;
        int listed = Math.Min(width, Math.Max(ListedEigenvalues, givenRank ?? 0));
        Limits.Check(listed, width);
        bool standardize = fitted.Context.Options.Standardize;
        double[] factors = [.. Enumerable.Range(0, width).Select(j => standardize ? 1 : profile.InverseDeviation(j))];
        (double[] values, double[][] vectors) = sample.Principal(factors, listed);
        int rank = givenRank ?? ChooseRank(values);
        double[][] directions = Complete(vectors, rank, width);

        var refits = Array.ConvertAll(bootstrap.Samples, refit => refit.Principal(factors, listed));
        RangedValue[] eigenvalues =
        [
            .. Enumerable
                .Range(0, listed)
                .Select(i =>
                    bootstrap.Range(
                        values.ElementAtOrDefault(i),
                        refits.Select(refit => refit.Values.ElementAtOrDefault(i))
                    )
                ),
        ];
        double angle = Math.Min(
            90,
            bootstrap.Reach(refits.Select(refit => LargestAngle(directions, Complete(refit.Vectors, rank, width))))
        );
        double[] scales = [.. Enumerable.Range(0, width).Select(j => standardize ? profile.InverseDeviation(j) : 1)];
        return new ActiveSubspace(
            readout.Slots,
            directions,
            eigenvalues,
            angle,
            profile.Means,
            scales,
            profile.Medians,
            fitted.Model.Placeholders with
            {
                Features = Array.ConvertAll(fitted.Model.Placeholders.Features, j => readout.OutputsOf(j)[0]),
            }
        );
    }

    /// <summary>The largest principal angle between the spans of two orthonormal sets, in degrees.</summary>
    public static double LargestAngle(double[][] left, double[][] right) =>
        double.RadiansToDegrees(
            Math.Acos(
                Math.Min(
                    1,
                    Matrix<double>
                        .Build.Dense(left.Length, right.Length, (i, j) =>
                            TensorPrimitives.Dot<double>(left[i], right[j])
                        )
                        .Svd(computeVectors: false)
                        .S.Minimum()
                )
            )
        );

    // The largest ratio between neighbouring eigenvalues, once half their sum is in. A small floor keeps rounding from
    // making gaps, and the end of a long tail of small values, which is noise, does not count as one.
    private static int ChooseRank(double[] values) =>
        values.Length == 0
            ? 1
            : Enumerable
                .Range(1, values.Length)
                .MaxBy(rank =>
                {
                    bool isTail = rank == values.Length && rank > 4 && values[^1] < 0.05 * values[0];
                    return isTail || values.Take(rank).Sum() < 0.5 * values.Sum()
                        ? 0
                        : (values[rank - 1] + 1e-3 * values[0]) / (values.ElementAtOrDefault(rank) + 1e-3 * values[0]);
                });

    // The gradients may span fewer directions than were asked for; any orthonormal ones serve for the rest.
    private static double[][] Complete(double[][] vectors, int rank, int width)
    {
        var basis = new GramSchmidt<double>(width);
        foreach (double[] vector in vectors.Take(rank))
            basis.Add([.. vector]);
        for (int axis = 0; basis.Vectors.Count < rank; axis++)
            basis.Add([.. Enumerable.Range(0, width).Select(j => j == axis ? 1.0 : 0)]);
        IEnumerable<double[]> added = basis
            .Vectors.Skip(vectors.Length)
            .Select(vector => Array.ConvertAll(vector, value => value / Math.Sqrt(width)));
        return [.. vectors.Take(rank), .. added];
    }
}
