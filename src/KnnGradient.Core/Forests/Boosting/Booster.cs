using System.Runtime.CompilerServices;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Forests.Trees;
using KnnGradient.Numerics;

namespace KnnGradient.Forests.Boosting;

/// <summary>
/// One run of boosting: small trees fitted to a fold's residuals, one after another. Leaves take Newton steps, as in
/// Chen and Guestrin (2016).
/// </summary>
internal sealed class Booster
{
    private const double LeafRidge = 1; // The curvature added to a leaf, which holds back the step of a small one.
    private const double LargestLogOddsStep = 3; // A pure leaf's Newton step would be unbounded.

    // Keeps a row that is predicted with certainty from having no weight at all.
    private const float SmallestCurvature = 1e-6f;

    // A share of the rows below this is drawn by the size of their residuals. A larger one leaves little to choose.
    private const double LargestUnevenShare = 0.5;

    // This share of the mean residual is added to each, which bounds a row's weight.
    private const double FloorShare = 0.3;

    private readonly ForestProblem _problem;
    private readonly BoostingPlan _plan;
    private readonly SeededRandom _random;
    private readonly SplitProposal _proposal;
    private readonly int _outputs;
    private RowState? _state;

    public Booster(ForestProblem problem, Fold fold, BoostingPlan plan, SeededRandom random)
    {
        _problem = problem;
        _plan = plan;
        _random = random;
        Fold = fold;
        _outputs = problem.Outputs;
        _proposal = plan.Propose(fold);
        _state = new RowState(problem.RowCount, _outputs);
        Apply(Start(), _state);
    }

    public Fold Fold { get; }

    /// <summary>The first is a single leaf.</summary>
    public List<GrownTree> Trees { get; } = [];

    /// <summary>The weighted sum of the held-out rows' losses after each tree.</summary>
    public List<double> Losses { get; } = [];

    public void AddTree(CancellationToken cancellation)
    {
        RowState state = _state!;
        Differentiate(state);
        if (_plan.RowShare < LargestUnevenShare)
            SampleByGradient(state);
        else
            SampleEvenly(state);
        GrownTree tree = state.Grower.Grow(Fold.Columns, _proposal, _plan.Limits, _random, cancellation);
        tree.DescendAll(state.Leaves);
        SetLeaves(tree, state);
        if (_problem.Signs.Length > 0)
            MonotoneLeaves.Enforce(tree, _problem.Signs);
        for (int row = 0; row < state.Sums.Length && _plan.Retention < 1; row++)
            state.Sums[row] = double.Lerp(Trees[0].Values[0], state.Sums[row], _plan.Retention);
        Apply(tree, state);
    }

    /// <summary>The trees of the model after some rounds, each with the share of it that is left by then.</summary>
    public IEnumerable<(GrownTree Tree, double Share)> TreesAfter(int rounds)
    {
        int last = Math.Min(rounds, Trees.Count - 1);
        return Trees
            .Take(last + 1)
            .Select((tree, round) => (tree, round == 0 ? 1 : Math.Pow(_plan.Retention, last - round)));
    }

    /// <summary>Frees what only further rounds would need.</summary>
    public void ReleaseRows() => _state = null;

    /// <summary>Writes the raw outputs of the fold's held-out rows after some rounds.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void PredictHeldOut(int rounds, double[] heldOut)
    {
        foreach (int position in Fold.HeldOut)
            heldOut.AsSpan(position * _outputs, _outputs).Clear();
        var leaves = new byte[_problem.RowCount];
        foreach ((GrownTree tree, double share) in TreesAfter(rounds))
        {
            tree.DescendAll(leaves);
            foreach (int position in Fold.HeldOut)
            {
                int leaf = leaves[_problem.ValidationRows[position]];
                for (int o = 0; o < _outputs; o++)
                    heldOut[position * _outputs + o] += share * tree.Values[leaf * _outputs + o];
            }
        }
    }

    // The mean, or the log of each class's share with half a row added.
    private GrownTree Start()
    {
        double total = Fold.TrainingRows.Sum(row => (double)_problem.Weights[row]);
        var values = new float[_outputs];
        for (int o = 0; o < _outputs; o++)
        {
            double sum = Fold.TrainingRows.Sum(row => (double)_problem.Weights[row] * _problem.Target(row, o));
            double others = _outputs == 1 ? total - sum + 0.5 : total;
            values[o] = (float)(_problem.Scale.IsProbability ? Math.Log((sum + 0.5) / others) : sum / total);
        }

        return new GrownTree(Fold.Columns, [new(Fold.TrainingRows.Length)], values);
    }

    // Each row's weighted residual and curvature.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Differentiate(RowState state)
    {
        double[] sums = state.Sums;
        float[] residuals = state.Residuals;
        float[] curvatures = state.Curvatures;
        float[] weights = _problem.Weights;
        float[] targets = _problem.Targets;
        if (!_problem.Scale.IsProbability)
        {
            foreach (int row in Fold.TrainingRows)
                (residuals[row], curvatures[row]) = (weights[row] * (float)(targets[row] - sums[row]), weights[row]);
            return;
        }

        double[] probabilities = state.Probabilities;
        int outputs = _outputs;
        foreach (int row in Fold.TrainingRows)
        {
            float weight = weights[row];
            for (int at = row * outputs, end = at + outputs; at < end; at++)
            {
                float probability = (float)probabilities[at];
                residuals[at] = -weight * probability;
                curvatures[at] = weight * float.MaxNative(probability * (1 - probability), SmallestCurvature);
            }

            residuals[row * outputs + _problem.DecisiveOutput(row)] += outputs == 1 ? weight * targets[row] : weight;
        }
    }

    // Gives the grower a share of the rows, at random gaps, to shape the next tree.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SampleEvenly(RowState state)
    {
        int[] rows = Fold.TrainingRows;
        double gapRange = 2 / _plan.RowShare - 2;
        for (
            double next = Math.Min(rows.Length - 1, _random.NextDouble() * gapRange);
            next < rows.Length;
            next += 1 + _random.NextDouble() * gapRange
        )
        {
            Offer(state, rows[(int)next], 1);
        }
    }

    // Minimal variance sampling (Ibragimov and Gusev, 2019): a row's chance follows the size of its residual, and its weight
    // makes up for that. Rows that are already well predicted then cost little, so a small share does the work of many.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SampleByGradient(RowState state)
    {
        int[] rows = Fold.TrainingRows;
        float[] residuals = state.Residuals;
        float[] sizes = state.Sizes;
        int outputs = _outputs;
        double total = 0;
        foreach (int row in rows)
        {
            float size = 0;
            for (int o = 0; o < outputs; o++)
                size += Math.Abs(residuals[row * outputs + o]);
            total += sizes[row] = size;
        }

        float floor = (float)(FloorShare * total / rows.Length) + float.Epsilon;
        float perSize = (float)(_plan.RowShare * rows.Length / (total + floor * (double)rows.Length));
        double due = _random.NextDouble();
        foreach (int row in rows)
        {
            float chance = float.MinNative(1, (sizes[row] + floor) * perSize);
            if ((due -= chance) > 0)
                continue;
            Offer(state, row, 1 / chance);
            due += 0.5 + _random.NextDouble();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Offer(RowState state, int row, float factor)
    {
        float curvature = 0;
        for (int o = 0; o < _outputs; o++)
            curvature += state.Curvatures[row * _outputs + o];
        Span<float> targets = state.Grower.Add(row, 1, factor * curvature / _outputs);
        for (int o = 0; o < targets.Length; o++)
            targets[o] = factor * state.Residuals[row * _outputs + o];
    }

    // A Newton step per leaf and output, from all the fold's rows.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SetLeaves(GrownTree tree, RowState state)
    {
        var residuals = new double[tree.Values.Length];
        var curvatures = new double[tree.Values.Length];
        byte[] leaves = state.Leaves;
        float[] rowResiduals = state.Residuals;
        float[] rowCurvatures = state.Curvatures;
        int outputs = _outputs;
        foreach (int row in Fold.TrainingRows)
        {
            for (int from = row * outputs, to = leaves[row] * outputs, end = to + outputs; to < end; from++, to++)
            {
                residuals[to] += rowResiduals[from];
                curvatures[to] += rowCurvatures[from];
            }
        }

        // Under constraints the inner nodes need values too. Children come after their parents.
        for (int node = tree.Nodes.Length - 1; node >= 0 && _problem.Signs.Length > 0; node--)
        {
            int left = tree.Nodes[node].Left;
            if (left > 0)
                (residuals[node], curvatures[node]) = (
                    residuals[left] + residuals[left + 1],
                    curvatures[left] + curvatures[left + 1]
                );
        }

        double largest = _problem.Scale.IsProbability ? LargestLogOddsStep : double.MaxValue;
        for (int i = 0; i < residuals.Length; i++)
            tree.Values[i] = (float)(
                _plan.LearningRate * Math.Clamp(residuals[i] / (curvatures[i] + LeafRidge), -largest, largest)
            );
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Apply(GrownTree tree, RowState state)
    {
        float[] values = tree.Values;
        double[] sums = state.Sums;
        byte[] leaves = state.Leaves;
        int outputs = _outputs;
        if (outputs == 1)
        {
            for (int row = 0; row < leaves.Length; row++)
                sums[row] += values[leaves[row]];
        }

        for (int row = 0; outputs > 1 && row < leaves.Length; row++)
        {
            for (int o = 0; o < outputs; o++)
                sums[row * outputs + o] += values[leaves[row] * outputs + o];
        }

        double[] predictions = _problem.Scale.IsProbability ? state.Link(_problem.Scale) : sums;
        double loss = 0;
        foreach (int position in Fold.HeldOut)
        {
            int row = _problem.ValidationRows[position];
            loss +=
                _problem.Weights[row] * _problem.Loss(predictions[row * outputs + _problem.DecisiveOutput(row)], row);
        }

        Trees.Add(tree);
        Losses.Add(loss);
    }

    /// <summary>What a run holds for each row.</summary>
    private sealed class RowState(int rowCount, int outputs)
    {
        public TreeGrower Grower { get; } = new(rowCount, outputs);

        public double[] Sums { get; } = new double[rowCount * outputs];

        public double[] Probabilities { get; private set; } = [];

        public float[] Residuals { get; } = new float[rowCount * outputs];

        public float[] Curvatures { get; } = new float[rowCount * outputs];

        public float[] Sizes { get; } = new float[rowCount];

        public byte[] Leaves { get; } = new byte[rowCount];

        /// <summary>Brings <see cref="Probabilities"/> up to date.</summary>
        public double[] Link(OutputScale scale)
        {
            if (Probabilities.Length == 0)
                Probabilities = new double[Sums.Length];
            scale.LinkAll(Sums, Probabilities);
            return Probabilities;
        }
    }
}
