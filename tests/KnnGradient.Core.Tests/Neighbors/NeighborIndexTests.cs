using CsCheck;
using KnnGradient.Neighbors;
using KnnGradient.Numerics;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Neighbors;

public class NeighborIndexTests
{
    public static TheoryData<string, DistanceMetric> Layouts()
    {
        var cases = new TheoryData<string, DistanceMetric>();
        foreach (
            string layout in new[]
            {
                "uniform",
                "grid",
                "duplicates",
                "far origin",
                "tiny",
                "huge",
                "clusters",
                "sorted",
            }
        )
        {
            foreach (DistanceMetric metric in Enum.GetValues<DistanceMetric>())
                cases.Add(layout, metric);
        }

        return cases;
    }

    [Theory]
    [MemberData(nameof(Layouts))]
    public void Every_index_at_every_width_agrees_with_a_scalar_oracle(string layout, DistanceMetric metric) =>
        Gen.Select(Gen.Int[1, 900], Gen.Int[1, 19], Gen.Int[1, 150], Gen.Int)
            .Holds(12, sample =>
            {
                var (rows, width, count, seed) = sample;
                float[] points = Layout(layout, rows, width, seed),
                    others = Layout(layout, 4, width, seed + 1);
                double[] weights = [.. Enumerable.Range(0, width).Select(j => seed % 2 == 0 ? 1.0 : (j + 1) % 3 * 0.5)];
                var space = new PointSpace(points, weights, metric);

                // Points that are not rows, rows that leave themselves out, and rows that leave out all their copies.
                var cases = Enumerable
                    .Range(0, 12)
                    .Select(i =>
                        (
                            Point: i < 4 ? others[(i * width)..((i + 1) * width)] : space.Row(i * 37 % rows).ToArray(),
                            Skipped: i is >= 4 and < 8 ? i * 37 % rows : -1,
                            SkipsMatches: i >= 8
                        )
                    )
                    .ToArray();
                var expected = cases
                    .Select(c =>
                        Oracle(space, weights, c.Point, count, row =>
                            row == c.Skipped || (c.SkipsMatches && space.Row(row).SequenceEqual(c.Point))
                        )
                    )
                    .ToArray();

                var tree = KdTree.Build(space);
                foreach (
                    NeighborIndex index in Enum.GetValues<LaneWidth>()
                        .SelectMany(w => new[] { NeighborIndex.Scan(space, w), NeighborIndex.Tree(tree, w) })
                )
                {
                    var queries = cases
                        .Select(c =>
                        {
                            var query = new NeighborQuery(space);
                            query.Start(c.Point, count, c.Skipped);
                            if (c.SkipsMatches)
                                query.SkipMatches(
                                    1,
                                    [
                                        .. Enumerable
                                            .Range(0, rows)
                                            .Select(row => space.Row(row).SequenceEqual(c.Point) ? 1UL : 0),
                                    ]
                                );
                            return query;
                        })
                        .ToArray();
                    index.Search(queries);
                    Assert.Equal(expected, queries.Select(query => query.Rows.ToArray()));
                }
            });

    [Fact]
    public void A_query_far_outside_the_data_still_finds_the_nearest_row()
    {
        var space = new PointSpace([.. Enumerable.Range(0, 500).Select(i => i * 1e-3f)], [1], DistanceMetric.Euclidean);
        var query = new NeighborQuery(space);
        query.Start([1e9f], 2);
        NeighborIndex.Scan(space, Lanes.Widest).Search(query);
        Assert.Equal([499, 498], query.Rows.ToArray());
    }

    [Theory]
    [InlineData(3, 3, true)]
    [InlineData(24, 24, false)]
    [InlineData(24, 2, true)]
    public void The_tree_is_chosen_when_the_data_itself_has_few_dimensions(int width, int varying, bool expectsTree)
    {
        float[] points =
        [
            .. Synthetic.Uniform(20_000, width, 1).Select((value, i) => i % width < varying ? value : value * 1e-3f),
        ];
        var index = NeighborIndex.Build(
            new PointSpace(points, [.. Enumerable.Repeat(1.0, width)], DistanceMetric.Euclidean),
            20
        );
        Assert.Equal(expectsTree, index.GetType().Name.StartsWith("Tree", StringComparison.Ordinal));
    }

    private static int[] Oracle(
        PointSpace space,
        double[] weights,
        float[] point,
        int count,
        Func<int, bool> isSkipped
    ) =>
        [
            .. Enumerable
                .Range(0, space.RowCount)
                .Where(row => !isSkipped(row))
                .OrderBy(row =>
                {
                    var offsets = point.Select((value, j) => Math.Abs((double)value - space.Row(row)[j]) * weights[j]);
                    return space.Metric == DistanceMetric.Euclidean
                        ? offsets.Sum(offset => offset * offset)
                        : offsets.Max();
                })
                .Take(count),
        ];

    private static float[] Layout(string layout, int rows, int width, int seed) =>
        [
            .. Synthetic
                .Uniform(rows, width, seed)
                .Select(
                    (value, i) =>
                        layout switch
                        {
                            "grid" => MathF.Floor(value * 4),
                            "duplicates" => i % width == 0 ? MathF.Floor(value * 3) : 7,
                            "far origin" => 1e6f + MathF.Floor(value * 100),
                            "tiny" => value * 1e-30f,
                            "huge" => value * 1e30f,
                            "clusters" => value * 1e-2f + i / width % 3 * 1e3f,
                            "sorted" => value + i / width,
                            _ => value,
                        }
                ),
        ];
}
