using KnnGradient.Numerics;

namespace KnnGradient.Forests.Trees;

/// <summary>Says which columns a node tries, without repeats. One per thread.</summary>
/// <param name="quota">How many columns a node tries, if one of them can split it.</param>
/// <param name="countsConstantColumns">Whether a column that is constant in the node uses up the quota, as it does in the paper.</param>
internal abstract class SplitProposal(int quota, bool countsConstantColumns)
{
    public int Quota => quota;

    public bool CountsConstantColumns => countsConstantColumns;

    /// <summary>Forgets earlier trees, so that a tree does not depend on which thread grew it.</summary>
    public virtual void BeginTree() { }

    public abstract void BeginNode(ReadOnlySpan<int> rows, SeededRandom random);

    /// <summary>The next column, or -1 when all have been offered.</summary>
    public abstract int Next(SeededRandom random);
}

/// <summary>Every column is equally likely: the unguided control.</summary>
internal sealed class UniformProposal(int columnCount, int quota, bool countsConstantColumns)
    : SplitProposal(quota, countsConstantColumns)
{
    private readonly int[] _columns = new int[columnCount];
    private int _offered;

    public override void BeginTree()
    {
        for (int column = 0; column < _columns.Length; column++)
            _columns[column] = column;
    }

    public override void BeginNode(ReadOnlySpan<int> rows, SeededRandom random) => _offered = 0;

    public override int Next(SeededRandom random)
    {
        if (_offered == _columns.Length)
            return -1;
        int other = _offered + random.Next(_columns.Length - _offered);
        (_columns[_offered], _columns[other]) = (_columns[other], _columns[_offered]);
        return _columns[_offered++];
    }
}
