using KnnGradient.Forests.Trees;

namespace KnnGradient.Forests.Boosting;

/// <summary>
/// Keeps a tree monotone by bounds, as XGBoost does. Below a split on a constrained input, one side's leaves may not pass a
/// value between the two sides', and the other's may not fall short of it.
/// </summary>
internal static class MonotoneLeaves
{
    /// <param name="tree">A tree of one output, with a value at every node.</param>
    /// <param name="signs">For each input, 1 if the output may only rise with it, -1 if it may only fall, and otherwise 0.</param>
    public static void Enforce(GrownTree tree, int[] signs) =>
        Bound(tree, signs, index: 0, float.NegativeInfinity, float.PositiveInfinity);

    private static void Bound(GrownTree tree, int[] signs, int index, float low, float high)
    {
        GrownTree.Node node = tree.Nodes[index];
        tree.Values[index] = Math.Clamp(tree.Values[index], low, high);
        if (node.IsLeaf)
            return;

        // A split that only parts the missing values from the others has no direction.
        int sign = node.LastLeftBin == BinnedColumn.BinCount - 1 ? 0 : signs[node.Column];
        float middle = sign == 0 ? 0 : Math.Clamp(sign * Between(tree, node, sign), low, high);
        Bound(tree, signs, node.Left, sign < 0 ? middle : low, sign > 0 ? middle : high);
        Bound(tree, signs, node.Left + 1, sign > 0 ? middle : low, sign < 0 ? middle : high);
    }

    // The midpoint of a split's two sides, times the sign, moved as far as that spares the leaves of one side at no cost to the other.
    private static float Between(GrownTree tree, GrownTree.Node node, int sign)
    {
        float topOfLower = Largest(tree, node.Left, sign);
        float bottomOfUpper = -Largest(tree, node.Left + 1, -sign);
        float midpoint = sign * (tree.Values[node.Left] + tree.Values[node.Left + 1]) / 2;
        return Math.Clamp(midpoint, Math.Min(topOfLower, bottomOfUpper), Math.Max(topOfLower, bottomOfUpper));
    }

    private static float Largest(GrownTree tree, int index, int sign) =>
        tree.Nodes[index] is { IsLeaf: false } node
            ? Math.Max(Largest(tree, node.Left, sign), Largest(tree, node.Left + 1, sign))
            : sign * tree.Values[index];
}
