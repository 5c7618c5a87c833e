using KnnGradient.Numerics;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Trainers.FastTree;
using Microsoft.ML.Trainers.LightGbm;
using static KnnGradient.Optimization.VariableKind;

namespace KnnGradient.Benchmarks;

/// <summary>Small models on the first rows of a real table, standardised. Each gives its validation error for some settings.</summary>
internal sealed class ModelTuning
{
    private const int TrainingRows = 200;
    private const int ValidationRows = 200;

    // A model that diverges is given this error, so that no peer needs to handle NaN.
    private const double WorstError = 3;

    private readonly double[][] _points;
    private readonly double[] _labels;

    private ModelTuning(string folder, string name)
    {
        PaperData table = PaperData
            .Tables(Path.Combine(folder, "tables"), file => file.StartsWith(name + ".", StringComparison.Ordinal))
            .First();
        double[] Standardized(Func<int, double> cellAt)
        {
            double[] cells = [.. Enumerable.Range(0, TrainingRows + ValidationRows).Select(cellAt)];
            return [.. cells.Select(Standardizer.Of(cells).Apply)];
        }

        double[][] columns =
        [
            .. Enumerable
                .Range(0, table.FeatureCount)
                .Select(j => Standardized(row => table.Features[row * table.FeatureCount + j])),
        ];
        _labels = Standardized(row => table.Labels[row]);
        _points = [.. _labels.Select((_, row) => Array.ConvertAll(columns, column => column[row]))];
    }

    public static BoxedProblem[] Problems(string folder) =>
        [
            new(
                "Kernel ridge on concrete",
                [new(Categorical, 0, 2), new(Logarithmic, 1e-5, 1e2), new(Logarithmic, 1e-6, 1e3)],
                new ModelTuning(folder, "concrete").KernelRidge
            ),
            new(
                "LightGBM on airfoil",
                [
                    new(Logarithmic, 0.005, 1),
                    new(Integer, 2, 32),
                    new(Integer, 1, 60),
                    new(Continuous, 0.3, 1),
                    new(Logarithmic, 1e-3, 100),
                ],
                new ModelTuning(folder, "airfoil").LightGbm
            ),
            new(
                "Neural network on energy",
                [
                    new(Logarithmic, 1e-5, 1),
                    new(Integer, 2, 24),
                    new(Logarithmic, 1e-7, 0.1),
                    new(Continuous, 0, 0.95),
                    new(Logarithmic, 0.01, 3),
                    new(Categorical, 0, 1),
                ],
                new ModelTuning(folder, "energy").Network
            ),
            new(
                "Neighbours' weights on wine",
                [new(Integer, 1, 40), .. Enumerable.Repeat(new BoxedVariable(Logarithmic, 0.01, 10), 11)],
                new ModelTuning(folder, "wine").Neighbors
            ),
            new(
                "Random features on kin40k",
                [new(Integer, 5, 120), new(Logarithmic, 0.01, 30), new(Logarithmic, 1e-6, 100), new(Categorical, 0, 2)],
                new ModelTuning(folder, "kin40k").RandomFeatures
            )
            {
                IsHeldOut = true,
            },
            new(
                "FastTree on elevators",
                [
                    new(Logarithmic, 0.005, 1),
                    new(Integer, 2, 16),
                    new(Integer, 1, 50),
                    new(Integer, 5, 60),
                    new(Continuous, 0.2, 1),
                ],
                new ModelTuning(folder, "elevators").FastTree
            )
            {
                IsHeldOut = true,
            },
        ];

    private double Error(Func<int, double> predictionAt) =>
        double.MinNumber(
            WorstError,
            Enumerable.Range(TrainingRows, ValidationRows).Average(row => Math.Pow(predictionAt(row) - _labels[row], 2))
        );

    private double SquaredDistance(int a, int b, double[]? weights = null)
    {
        double sum = 0;
        for (int j = 0; j < _points[a].Length; j++)
            sum += (weights?[j] ?? 1) * (_points[a][j] - _points[b][j]) * (_points[a][j] - _points[b][j]);
        return sum;
    }

    // The kernel's shape, its inverse squared width, and the ridge.
    private double KernelRidge(double[] x)
    {
        double Kernel(int a, int b) =>
            (x[0], x[1] * SquaredDistance(a, b)) switch
            {
                (0, var square) => Math.Exp(-square),
                (1, var square) => Math.Exp(-Math.Sqrt(square)),
                (_, var square) => 1 / (1 + square),
            };
        double[] weights = RidgeSystem
            .OfGram(Dense.Create(TrainingRows, TrainingRows, Kernel), _ => x[2])!
            .Solve(_labels.AsSpan(0, TrainingRows));
        return Error(row => weights.Select((weight, i) => weight * Kernel(row, i)).Sum());
    }

    // The learning rate, the leaves, the fewest rows in a leaf, the share of features and the ridge.
    private double LightGbm(double[] x)
    {
        var ml = new MLContext(seed: 1);
        var options = new LightGbmRegressionTrainer.Options
        {
            NumberOfIterations = 40,
            NumberOfThreads = 1,
            LearningRate = x[0],
            NumberOfLeaves = (int)x[1],
            MinimumExampleCountPerLeaf = (int)x[2],
            Booster = new GradientBooster.Options { FeatureFraction = x[3], L2Regularization = x[4] },
        };
        return Error(ml, ml.Regression.Trainers.LightGbm(options));
    }

    // The learning rate, the leaves, the fewest rows in a leaf, the trees and the share of features.
    private double FastTree(double[] x)
    {
        var ml = new MLContext(seed: 1);
        var options = new FastTreeRegressionTrainer.Options
        {
            NumberOfThreads = 1,
            LearningRate = x[0],
            NumberOfLeaves = (int)x[1],
            MinimumExampleCountPerLeaf = (int)x[2],
            NumberOfTrees = (int)x[3],
            FeatureFraction = x[4],
        };
        return Error(ml, ml.Regression.Trainers.FastTree(options));
    }

    // The number of features, their weights' size, the ridge, and a cosine, a tanh or a ramp.
    private double RandomFeatures(double[] x)
    {
        (int width, Random random) = (_points[0].Length, new Random(1));
        Dense weights = Dense.Create((int)x[0], width + 1, (_, j) =>
            Synthetic.Normal(random) * (j < width ? x[1] / Math.Sqrt(width) : 1)
        );
        Func<double, double> bend =
            x[3] == 0 ? Math.Cos
            : x[3] == 1 ? Math.Tanh
            : input => Math.Max(0, input);
        Dense features = Dense.Create(_labels.Length, weights.Rows, (row, unit) =>
            bend(weights[unit, width] + ShortVectors.Dot(_points[row], weights.Row(unit)[..width]))
        );
        Dense training = features.RowRange(0, TrainingRows);
        double[] coefficients = RidgeSystem
            .Of(training, _ => x[2])!
            .Solve(training.TransposeTimes(row => _labels[row]));
        return Error(row => ShortVectors.Dot(coefficients, features.Row(row)));
    }

    private double Error(MLContext ml, IEstimator<ITransformer> trainer)
    {
        float[] scores =
        [
            .. trainer.Fit(View(ml, TrainingRows)).Transform(View(ml, _labels.Length)).GetColumn<float>("Score"),
        ];
        return Error(row => scores[row]);
    }

    private IDataView View(MLContext ml, int count) =>
        Views.Regression(
            ml,
            [.. _points[..count].SelectMany(point => point).Select(cell => (float)cell)],
            [.. _labels[..count].Select(label => (float)label)]
        );

    // The learning rate, the hidden units, the weight decay, the momentum, the first weights' size, and tanh or a ramp.
    private double Network(double[] x)
    {
        const int Epochs = 20;
        (int width, int hidden, bool isRamp, Random random) = (_points[0].Length, (int)x[1], x[5] == 1, new Random(1));

        // Each unit has its input weights, its bias and its output weight.
        Dense weights = Dense.Create(hidden, width + 2, (_, _) => x[4] * Synthetic.Normal(random) / Math.Sqrt(width));
        (Dense velocity, double[] levels) = (Dense.Create(hidden, width + 2), new double[hidden]);
        double Forward(int row)
        {
            double output = 0;
            for (int unit = 0; unit < hidden; unit++)
            {
                double input = weights[unit, width] + ShortVectors.Dot(_points[row], weights.Row(unit)[..width]);
                levels[unit] = isRamp ? Math.Max(0, input) : Math.Tanh(input);
                output += weights[unit, width + 1] * levels[unit];
            }

            return output;
        }

        for (int step = 0; step < Epochs * TrainingRows; step++)
        {
            double[] point = _points[step % TrainingRows];
            double residual = Forward(step % TrainingRows) - _labels[step % TrainingRows];
            for (int unit = 0; unit < hidden && double.IsFinite(residual); unit++)
            {
                double back =
                    residual
                    * weights[unit, width + 1]
                    * (
                        isRamp
                            ? levels[unit] > 0
                                ? 1
                                : 0
                            : 1 - levels[unit] * levels[unit]
                    );
                for (int j = 0; j < width + 2; j++)
                {
                    double slope =
                        j < width ? back * point[j]
                        : j == width ? back
                        : residual * levels[unit];
                    velocity[unit, j] = x[3] * velocity[unit, j] - x[0] * (slope + x[2] * weights[unit, j]);
                    weights[unit, j] += velocity[unit, j];
                }
            }
        }

        return Error(Forward);
    }

    // The number of neighbours, then each feature's weight in the distance.
    private double Neighbors(double[] x)
    {
        double[] weights = x[1..];
        return Error(row =>
            Enumerable
                .Range(0, TrainingRows)
                .OrderBy(i => SquaredDistance(row, i, weights))
                .Take((int)x[0])
                .Average(i => _labels[i])
        );
    }
}
