using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// Weighs the finished candidates on the user's own validation rows. Those rows then set the blend, the
/// intervals and the reported errors, and no member learns from them.
/// </summary>
internal static class OutsideValidation
{
    /// <summary>The problem made of the validation rows, and the candidates weighed by their predictions of them.</summary>
    public static (ForestProblem Problem, Candidate[] Candidates) Weigh(
        ForestProblem training,
        Candidate[] candidates,
        TrainingData validation
    )
    {
        ForestProblem.OutputsFor(validation, training.Task, training.Outputs);

        TrainingData rows = PreparedData.Of(validation, training.Workers, keepOutliers: true).Data;
        var problem = new ForestProblem(
            rows,
            training.Task,
            training.Outputs,
            training.Options,
            reservedRows: [],
            training.Clock,
            training.Scale
        );
        float[] cells = rows.Cells(problem.ValidationRows);
        return (
            problem,
            BlendWeights.Weigh(
                problem,
                Array.ConvertAll(candidates, candidate => Predicting(problem, candidate, cells))
            )
        );
    }

    private static Candidate Predicting(ForestProblem problem, Candidate candidate, float[] cells)
    {
        Finished finished = candidate.Finish();
        var sums = new double[problem.ValidationRows.Length * problem.Outputs];
        var outputs = new double[sums.Length];
        foreach (Member member in finished.Members)
        {
            problem.Workers.Cancellation.ThrowIfCancellationRequested();
            member.CreatePredictor().Predict(cells, problem.ValidationRows.Length, outputs);
            Blend.Link(problem.Scale, member.IsLogOdds, outputs);
            Blend.Add(outputs, 1.0 / finished.Members.Length, sums);
        }

        return candidate with
        {
            HeldOut = sums,
            Finish = () => finished,
        };
    }
}
