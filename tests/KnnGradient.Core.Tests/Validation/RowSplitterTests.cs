using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Tests.Validation;

public class RowSplitterTests
{
    private static readonly int[] Shuffled = new SeededRandom(1).Sample(120, 120);

    [Fact]
    public void Folds_hold_whole_groups_and_equally_many()
    {
        int[] folds = RowSplitter.Deal(120, Shuffled, row => row / 3, 4);
        Assert.All(folds.Chunk(3), group => Assert.Single(group.Distinct()));
        Assert.Equal([30, 30, 30, 30], folds.CountBy(fold => fold).Select(count => count.Value));
    }

    [Fact]
    public void Each_stratified_fold_gets_its_share_of_a_rare_class()
    {
        int[] folds = RowSplitter.Deal(120, Shuffled, row => row, 4, row => row < 8 ? 1 : 0);
        Assert.Equal([0, 0, 1, 1, 2, 2, 3, 3], folds[..8].Order());
    }

    [Fact]
    public void A_group_that_is_not_dealt_is_in_no_fold() =>
        Assert.Equal([0, 0, RowSplitter.NoFold, RowSplitter.NoFold, 1], RowSplitter.Deal(5, [1, 4], row => row / 2, 3));

    [Fact]
    public void In_time_order_a_group_is_as_late_as_its_latest_row() =>
        Assert.Equal([1, 0, 0, 1, 1], RowSplitter.InTimeOrder([1, 2, 3, 4, 5], row => row % 4, 2));

    [Fact]
    public void Two_splits_into_halves_are_even_and_independent()
    {
        var quarters = Enumerable
            .Range(0, 4000)
            .CountBy(group => (RowSplitter.HalfOf(group), RowSplitter.HalfOf(group, split: 1)));

        // A quarter's count has a standard error of 27.
        Assert.Equal(4, quarters.Count(quarter => quarter.Value is > 900 and < 1100));
    }

    [Fact]
    public void Ordering_and_sampling_by_group_keep_a_groups_rows_together()
    {
        Assert.All(RowSplitter.ByGroup(Shuffled, row => row / 3, salt: 5).Chunk(3), rows =>
            Assert.Single(rows.DistinctBy(row => row / 3))
        );
        Assert.Equal([4, 0, 5, 1], RowSplitter.OfFirstGroups([4, 0, 2, 5, 1], row => row / 2, 2));
    }
}
