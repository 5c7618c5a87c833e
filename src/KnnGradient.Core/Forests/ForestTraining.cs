using KnnGradient.Forests.Ensemble;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Numerics;

namespace KnnGradient.Forests;

/// <summary>The steps of training a forest: prepare the rows, propose and weigh candidates, and assemble those that are kept.</summary>
internal static class ForestTraining
{
    // With fewer validation rows, a 90% interval that is sized on them may cover almost anything.
    private const int FewestValidationRows = 30;

    /// <summary>The share of the rows, the latest, that a forest with times is tested on. The earlier rows still make a like model.</summary>
    public const double LatestShare = 0.2;

    public static Forest Run(
        TrainingData given,
        TrainingData? validation,
        ForestTask task,
        int classCount,
        ForestOptions options
    )
    {
        var workers = new Workers(options);
        int outputs = ForestProblem.OutputsFor(given, task, classCount);
        Limits.Check(given.RowCount, outputs + 4);
        Forest? earlier = null;
        double start = given.Times is null ? 0 : StartOfLatest(given.Times);
        if (given.Times is not null && validation is null)
        {
            // Half the time and of the progress go to a forest that never sees the latest rows.
            options = options with { TimeLimit = options.TimeLimit / 2, Progress = workers.Stage(0, 0.5) };
            TrainingData before = given.Subset([
                .. Enumerable.Range(0, given.RowCount).Where(row => given.Times[row] < start),
            ]);
            earlier = Train(before, validation: null, latest: null, task, outputs, options);
            options = options with { Progress = workers.Stage(0.5, 1) };
        }

        Forest forest = Train(
            given,
            validation,
            earlier is null ? null : new LatestRows(earlier, start),
            task,
            outputs,
            options
        );
        workers.Report(1);
        return forest;
    }

    /// <summary>The earliest time among the latest rows.</summary>
    public static double StartOfLatest(double[] times)
    {
        double[] sorted = [.. times.Order()];
        double start = Quantiles.OfSorted<double>(sorted, 1 - LatestShare);
        return sorted[0] < sorted[^1]
            ? sorted.First(time => time >= start && time > sorted[0])
            : throw new ArgumentException(
                "Every row has the same time, so none is the latest. Use a column that tells when each row happened."
            );
    }

    private static Forest Train(
        TrainingData given,
        TrainingData? validation,
        LatestRows? latest,
        ForestTask task,
        int outputs,
        ForestOptions options
    )
    {
        var clock = new Clock(options.TimeLimit);
        var rows = ForestRows.Prepare(given, task, options, new Workers(options).Silent);
        TrainingData data = rows.Encoded.Data;
        bool isAuto = options.Method == Method.Auto && options.UseGradients && data.RowCount >= AutoForest.FewestRows;
        bool isFast = options.Effort == Effort.Fast;
        bool hasKernel = isAuto && !isFast && !options.IsMonotone;
        if (options.IsMonotone && !isAuto)
            throw new ArgumentException(
                $"A forest with rising or falling columns needs {AutoForest.FewestRows} different rows, and there are {data.RowCount}. Add rows, or drop the constraints."
            );
        int[] reserved = hasKernel ? AutoForest.Reserve(data, new SeededRandom(options.Seed ?? 0, stream: -1)) : [];
        var problem = new ForestProblem(data, task, outputs, options, reserved, clock)
        {
            Signs = Constraints.OfInputs(rows.Signs, rows.Encoded.Encoding),
        };
        Candidate[] candidates =
            !isAuto ? PlainForest.Train(problem)
            : isFast ? FastForest.Train(problem)
            : hasKernel ? AutoForest.Train(problem)
            : MonotoneForest.Train(problem);
        bool holdsRows = hasKernel && options.AllowLocalModel;
        Twins twins = holdsRows
            ? TwinFit.Run(problem, BlendWeights.HeldOut(problem, candidates), rows.Features, rows.Observed)
            : Twins.None;

        if (validation?.RowCount >= FewestValidationRows)
            (problem, candidates) = OutsideValidation.Weigh(problem, candidates, rows.Encode(validation));
        else if (validation is not null)
            rows.Warnings.Add(
                $"{validation.RowCount} validation rows are too few to weigh the members or to size intervals, which takes {FewestValidationRows}. The training folds are used instead."
            );
        double[] heldOut = BlendWeights.HeldOut(problem, candidates);
        if (latest?.Predict(problem, rows) is { } forecasts)
        {
            if (forecasts.Count(double.IsFinite) >= FewestValidationRows * outputs)
                heldOut = forecasts;
            else
                rows.Warnings.Add(
                    $"The latest rows are too few to size intervals, which takes {FewestValidationRows}. All the folds are used instead."
                );
        }

        return ForestAssembler.Assemble(rows, problem, candidates, heldOut, twins);
    }

    /// <summary>A forest that learnt only from the rows before some time.</summary>
    private sealed record LatestRows(Forest Earlier, double Start)
    {
        // Its outputs at the validation rows from that time on, as the problem scales them; NaN at the others.
        public double[] Predict(ForestProblem problem, ForestRows rows)
        {
            double[] outputs = problem.NoPredictions();
            ForestEngine engine = Earlier.CreateEngine();
            var predictions = new float[problem.Outputs];
            foreach (
                (int i, int row) in problem
                    .ValidationRows.Index()
                    .Where(place => rows.Features.Times![place.Item] >= Start)
            )
            {
                engine.Predict(rows.Features.Row(row), predictions, [], []);
                for (int o = 0; o < predictions.Length; o++)
                    outputs[i * predictions.Length + o] =
                        (predictions[o] - rows.Series.Trend.At(rows.Features.Row(row)) - problem.Scale.Offset)
                        / problem.Scale.Scale;
            }

            return outputs;
        }
    }
}
