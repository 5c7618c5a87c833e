using KnnGradient.Data;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// A ridge regression as a candidate (Hoerl and Kennard, 1970), for rows too wide for the additive model: spectra, and words. The
/// held-out rows choose the penalty.
/// </summary>
internal sealed class LinearTrial
{
    // Time is cubic in the smaller of the rows and the inputs. If the inputs are more than this, the rows are cut to it.
    private const int LargestSide = 1000;

    // Rows times squared inputs in one fold's sums: about a tenth of a second.
    private const double MostWork = 2e9;

    // In units of the mean eigenvalue: from hardly any slope to hardly any shrinkage, in steps of about 3.
    private static readonly double[] Penalties =
    [
        .. Enumerable.Range(0, 16).Select(step => 100 * Math.Pow(10, -step / 2.0)),
    ];

    private readonly ForestProblem _problem;
    private readonly FeatureProfile _profile;

    private LinearTrial(ForestProblem problem)
    {
        _problem = problem;
        _profile = problem.Profile;
    }

    private int Width => _problem.Data.FeatureCount;

    public static Candidate Run(ForestProblem problem, Fold[] folds, Workers workers)
    {
        var trial = new LinearTrial(problem);
        double[][] raws = Array.ConvertAll(Penalties, _ => problem.NoPredictions());
        workers.For(folds.Length, f =>
        {
            Func<double, AffineMap> fitWith = trial.Prepare(folds[f].TrainingRows);
            foreach ((double penalty, double[] raw) in Penalties.Zip(raws))
                trial.Predict(fitWith(penalty), folds[f].HeldOut, raw);
        });

        int best = Enumerable.Range(0, raws.Length).MinBy(p => trial.SquaredError(raws[p]));
        Calibration line = problem.Calibrate(raws[best]);
        double[] heldOut = Array.ConvertAll(raws[best], line.LogOdds);
        Blend.Link(problem.Scale, isLogOdds: true, heldOut);
        return new Candidate("ridge regression", heldOut, () => trial.Finish(Penalties[best], line));
    }

    private Finished Finish(double penalty, Calibration line)
    {
        AffineMap fit = Prepare([.. Enumerable.Range(0, _problem.RowCount)])(penalty);
        double[] importances =
        [
            .. _profile.Deviations.Select(
                (deviation, j) => fit.Weights.Sum(weights => Math.Pow(weights[j] * deviation, 2))
            ),
        ];
        AffineMap calibrated = fit with
        {
            Weights = Array.ConvertAll(fit.Weights, weights =>
                Array.ConvertAll(weights, weight => line.Slope * weight)
            ),
            Offsets = Array.ConvertAll(fit.Offsets, line.LogOdds),
        };
        return new Finished([new LinearMember(calibrated)], importances);
    }

    // Sums up some rows, and returns the fit to them for any penalty.
    private Func<double, AffineMap> Prepare(int[] available)
    {
        int count = (int)Math.Max(LargestSide, MostWork / Width / Width);
        int[] rows =
        [
            .. _problem.Random(ForestProblem.Stage.Linear).Sample(available.Length, count).Select(i => available[i]),
        ];
        double[] roots = Array.ConvertAll(rows, row => Math.Sqrt(_problem.Weights[row]));
        double totalWeight = ShortVectors.Dot(roots, roots);
        double[] Centre(Dense matrix)
        {
            double[] means = matrix.TransposeTimes(i => roots[i] / totalWeight);
            for (int i = 0; i < rows.Length; i++)
                ShortVectors.AddScaled(means, -roots[i], matrix.Row(i));
            return means;
        }
        Dense design = Dense.Create(rows.Length, Width, (i, j) => roots[i] * Scaled(_problem.Data.Row(rows[i])[j], j));
        Dense targets = Dense.Create(rows.Length, _problem.Outputs, (i, o) => roots[i] * _problem.Target(rows[i], o));
        double[] inputMeans = Centre(design);
        double[] targetMeans = Centre(targets);

        // With fewer rows than inputs, the rows' own inner products are the smaller problem.
        bool isDual = rows.Length < Width;
        Dense gram = isDual ? design.Transposed().Gram() : design.Gram();
        double meanEigenvalue = Enumerable.Range(0, gram.Rows).Average(i => gram[i, i]);
        Dense byOutput = targets.Transposed();
        double[][] rightSides =
        [
            .. Enumerable
                .Range(0, byOutput.Rows)
                .Select(o => isDual ? byOutput.Row(o).ToArray() : design.TransposeTimes(i => targets[i, o])),
        ];
        return penalty =>
        {
            RidgeSystem? system = RidgeSystem.OfGram(gram.Copy(), _ => penalty * meanEigenvalue);
            double[] Solve(double[] rightSide)
            {
                double[] solution = system?.Solve(rightSide) ?? new double[gram.Rows];
                return isDual ? design.TransposeTimes(i => solution[i]) : solution;
            }
            double[][] coefficients = Array.ConvertAll(rightSides, Solve);
            return new AffineMap(
                _profile.Medians,
                Array.ConvertAll(coefficients, ofOutput =>
                    ofOutput.Select((coefficient, j) => coefficient * InverseRange(j)).ToArray()
                ),
                [.. targetMeans.Zip(coefficients, (mean, ofOutput) => mean - ShortVectors.Dot(ofOutput, inputMeans))]
            );
        };
    }

    // Inputs are measured in their ranges. In deviations, a rare word would be as free as a common one.
    private double InverseRange(int input) =>
        _profile.Lowest[input] < _profile.Highest[input]
            ? 1 / ((double)_profile.Highest[input] - _profile.Lowest[input])
            : 0;

    private double Scaled(float value, int input) =>
        ((double)_profile.Present(value, input) - _profile.Medians[input]) * InverseRange(input);

    private void Predict(AffineMap fit, int[] positions, double[] raw)
    {
        Predictor predictor = new LinearMember(fit).CreatePredictor();
        foreach (int i in positions)
            predictor.Predict(
                _problem.Data.Row(_problem.ValidationRows[i]),
                1,
                raw.AsSpan(i * _problem.Outputs, _problem.Outputs)
            );
    }

    private double SquaredError(double[] raw)
    {
        double sum = 0;
        foreach ((int cell, double output) in raw.Index().Where(entry => !double.IsNaN(entry.Item)))
        {
            int row = _problem.ValidationRows[cell / _problem.Outputs];
            sum += _problem.Weights[row] * Math.Pow(output - _problem.Target(row, cell % _problem.Outputs), 2);
        }
        return sum;
    }
}
