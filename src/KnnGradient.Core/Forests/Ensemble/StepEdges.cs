using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// Moves bin edges exactly onto the places where a fold's labels jump, since a bin that straddles a step is an error
/// that no tree can undo. One greedy tree shows roughly where the steps are, and the raw values then show exactly.
/// </summary>
internal static class StepEdges
{
    private const int Depth = 6; // At this depth a column can gain at most 63 edges.
    private const int MostRows = 16_384; // Enough rows to show where the steps are.

    /// <summary>The fold's feature columns, rebinned where that helps.</summary>
    public static BinnedColumn[] Refine(ForestProblem problem, Fold fold)
    {
        int[] rows = [.. fold.TrainingRows.Where((_, i) => i % (fold.TrainingRows.Length / MostRows + 1) == 0)];
        var grower = new TreeGrower(problem.RowCount, problem.Outputs);
        foreach (int row in rows)
            problem.AddTo(grower, row, 1, problem.Weights[row]);
        int width = problem.Data.FeatureCount;
        GrownTree pilot = grower.Grow(
            problem.Columns,
            new UniformProposal(width, width, true),
            new TreeLimits(5, Depth),
            problem.Random(ForestProblem.Stage.Folds, 1),
            problem.Workers.Cancellation
        );

        var steps = new List<(int Column, float Edge)>();
        Visit(0, rows);
        var edges = new BinEdges(fold.TrainingRows);
        BinnedColumn[] columns = [.. problem.Columns];
        foreach (var ofColumn in steps.GroupBy(step => step.Column, step => step.Edge))
            columns[ofColumn.Key] = edges.Bin(problem.Column(ofColumn.Key), [.. ofColumn]);
        return columns;

        void Visit(int index, int[] reached)
        {
            GrownTree.Node node = pilot.Nodes[index];
            if (node.IsLeaf)
                return;
            if (
                problem.Columns[node.Column].LastBin > BinnedColumn.BinCount / 2
                && ExactCut(problem, reached, node.Column) is { } edge
            )
                steps.Add((node.Column, edge));
            foreach (var child in reached.GroupBy(row => pilot.Child(node, row)))
                Visit(child.Key, [.. child]);
        }
    }

    private static float? ExactCut(ForestProblem problem, int[] reached, int column)
    {
        int[] rows = [.. reached.Where(row => !float.IsNaN(problem.Data.Row(row)[column]))];
        float[] values = Array.ConvertAll(rows, row => problem.Data.Row(row)[column]);
        Array.Sort(values, rows);
        var gains = new double[rows.Length];
        for (int output = 0; output < problem.Outputs && rows.Length > 0; output++)
        {
            double mean = rows.Average(row => problem.Target(row, output));
            double left = 0;
            for (int i = 1; i < rows.Length; i++)
            {
                left += problem.Target(rows[i - 1], output) - mean;
                gains[i] += values[i] == values[i - 1] ? 0 : left * left / ((double)i * (rows.Length - i));
            }
        }

        int cut = Array.IndexOf(gains, gains.DefaultIfEmpty().Max());
        return cut > 0 ? BinEdges.Between(values[cut - 1], values[cut]) : null;
    }
}
