using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Training;

/// <summary>The rows that some trees learn from, and the gradients estimated from those rows alone.</summary>
/// <param name="TrainingRows">Ascending.</param>
/// <param name="HeldOut">Positions in <see cref="Problem.ValidationRows"/> of the rows that this fold predicts.</param>
/// <param name="Columns">The features, then the directions.</param>
internal sealed record Fold(int[] TrainingRows, int[] HeldOut, BinnedColumn[] Columns)
{
    public Guidance? Guidance { get; init; }

    public DirectionSet Directions { get; init; } = DirectionSet.Empty;

    public int FeatureCount => Columns.Length - Directions.Factors.Length;

    /// <summary>One fold with every row. Its trees predict the rows that their bags left out.</summary>
    public static Fold Whole(Problem problem) =>
        new(
            [.. Enumerable.Range(0, problem.RowCount)],
            [.. Enumerable.Range(0, problem.ValidationRows.Length)],
            problem.Columns
        );

    /// <summary>Folds that each hold out a share of the rows, and of each class.</summary>
    public static Fold[] Split(Problem problem, int count)
    {
        int[] order = problem.Random(Problem.Stage.Folds).Sample(problem.RowCount, problem.RowCount);
        if (problem.Scale.IsProbability)
            order = [.. order.OrderBy(row => problem.Data.Labels[row])];
        var foldOf = new int[order.Length];
        for (int i = 0; i < order.Length; i++)
            foldOf[order[i]] = i % count;
        return
        [
            .. Enumerable
                .Range(0, count)
                .Select(fold => new Fold(
                    [.. Enumerable.Range(0, problem.RowCount).Where(row => foldOf[row] != fold)],
                    [
                        .. Enumerable
                            .Range(0, problem.ValidationRows.Length)
                            .Where(i => foldOf[problem.ValidationRows[i]] == fold),
                    ],
                    problem.Columns
                )),
        ];
    }
}
