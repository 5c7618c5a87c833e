using KnnGradient.Analysis;
using KnnGradient.Numerics;
using KnnGradient.Testing;
using MathNet.Numerics.LinearAlgebra;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Benchmarks;

/// <summary>Selection and projection beside what an ML.NET user would otherwise pick.</summary>
internal static class SelectionComparison
{
    [Experiment("selection", "Gradient selection beside mutual information and permutation importance [--seeds N]")]
    public static void Selection(Arguments arguments)
    {
        const int Rows = 3000,
            Columns = 40;
        int seeds = arguments.Number("seeds", 10);
        (string Name, int Real, Surface Surface)[] cases =
        [
            ("Friedman 1", 5, Synthetic.Friedman1),
            ("A product and a 0/1 feature", 3, (x, _) => 6 * (x[0] - 0.5) * (x[1] - 0.5) + 0.5 * x[2]),
            ("Pure noise", 0, (_, _) => 0),
        ];
        Report.Table(
            $"Seeds out of {seeds} with exactly the real features, at {Rows:N0} x {Columns} (seconds); the peers are told how many there are",
            "Label",
            "Gradients",
            "Mutual information",
            "Permutation importance of FastTree"
        );
        foreach ((string name, int real, Surface surface) in cases)
        {
            (int[] exact, double[] seconds) = (new int[3], new double[3]);
            for (int seed = 1; seed <= seeds; seed++)
            {
                var ml = new MLContext(seed);
                float[] features =
                [
                    .. Synthetic
                        .Uniform(Rows, Columns, seed)
                        .Select((value, i) => real == 3 && i % Columns == 2 ? MathF.Round(value) : value),
                ];
                IDataView data = Views.Regression(
                    ml,
                    features,
                    Synthetic.Labels(surface, features, Columns, 1, seed + 50)
                );
                Func<IEnumerable<int>>[] selectors =
                [
                    () => ml.Transforms.FeatureSelection.SelectFeaturesBasedOnGradients().Fit(data).SelectedSlots,
                    () =>
                        ml
                            .Transforms.FeatureSelection.SelectFeaturesBasedOnMutualInformation(
                                "Features",
                                slotsInOutput: real
                            )
                            .Fit(data)
                            .Transform(
                                Views.Regression(ml, [.. Enumerable.Range(0, Columns).Select(slot => (float)slot)], [0])
                            )
                            .GetColumn<float[]>("Features")
                            .Single()
                            .Select(slot => (int)slot),
                    () =>
                        ml
                            .Regression.PermutationFeatureImportance(ml.Regression.Trainers.FastTree().Fit(data), data)
                            .Index()
                            .OrderBy(slot => slot.Item.RSquared.Mean)
                            .Take(real)
                            .Select(slot => slot.Index),
                ];
                for (int s = 0; s < (real > 0 ? selectors.Length : 1); s++)
                    seconds[s] +=
                        Report.Seconds(() =>
                            exact[s] += selectors[s]().Order().SequenceEqual(Enumerable.Range(0, real)) ? 1 : 0
                        ) / seeds;
            }

            Report.Row([
                name,
                .. exact.Select(
                    (count, s) => real > 0 || s == 0 ? $"{count} ({seconds[s]:F1})" : "has no test of its own"
                ),
            ]);
        }
    }

    [Experiment("subspace", "The active subspace of a two-index model beside PCA [--seeds N]")]
    public static void Subspace(Arguments arguments)
    {
        const int Rows = 4000,
            Columns = 20;
        Report.Table(
            $"Largest principal angle in degrees, at {Rows:N0} x {Columns}, noise 0.2",
            "Label",
            "Seed",
            "Rank chosen",
            "Active subspace",
            "Its 95% bootstrap bound",
            "PCA",
            "Seconds"
        );
        (string Name, Func<double, double, double> Link)[] links =
        [
            ("sin(a) + b² / 2", (a, b) => Math.Sin(a) + b * b / 2),
            ("a / (0.5 + (b + 1.5)²)", (a, b) => a / (0.5 + Math.Pow(b + 1.5, 2))),
            ("sin(2a) cos(b)", (a, b) => Math.Sin(2 * a) * Math.Cos(b)),
        ];
        foreach (
            (var (name, link), int seed) in links.SelectMany(
                _ => Enumerable.Range(1, arguments.Number("seeds", 2)),
                (link, seed) => (link, seed)
            )
        )
        {
            Matrix<double> Gaussian(int rows, int columns, int matrixSeed) =>
                Matrix<double>.Build.DenseOfRowMajor(
                    rows,
                    columns,
                    Synthetic.Gaussian(rows, columns, matrixSeed).Select(value => (double)value)
                );
            (Matrix<double> x, Matrix<double> truth, float[] noise) = (
                Gaussian(Rows, Columns, seed),
                Gaussian(Columns, 2, seed + 100).QR().Q,
                Synthetic.Gaussian(Rows, 1, seed + 200)
            );
            var ml = new MLContext(seed);
            IDataView data = Views.Regression(
                ml,
                [.. x.ToRowMajorArray().Select(value => (float)value)],
                [
                    .. (x * truth)
                        .EnumerateRows()
                        .Zip(noise, (index, error) => (float)link(index[0], index[1]) + 0.2f * error),
                ]
            );
            ActiveSubspace found = null!;
            double seconds = Report.Seconds(() => found = ml.Transforms.ProjectToActiveSubspace().Fit(data).Subspace);
            double Angle(Matrix<double> basis) =>
                basis.ColumnCount < 2
                    ? 90
                    : SubspaceFit.LargestAngle(truth.ToColumnArrays(), basis.QR().Q.ToColumnArrays());
            Report.Row(
                name,
                $"{seed}",
                $"{found.Rank}",
                $"{Angle(Matrix<double>.Build.DenseOfColumns(found.Coefficients.Take(2))):F1}",
                $"{found.AngleRange:F1}",
                $"{Angle(Spectrum.Of(x, 2).Vectors):F1}",
                $"{seconds:F1}"
            );
        }
    }
}
