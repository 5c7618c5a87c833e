using KnnGradient.Neighbors;
using KnnGradient.Regressors;
using KnnGradient.Regressors.LocalPolynomial;
using KnnGradient.Testing;

namespace KnnGradient.Tests.Gradients;

public class VertexTests
{
    private const int Rows = 16_000;
    private static readonly float[] Points = Synthetic.Uniform(Rows, 2, 1);
    private static readonly float[] Labels =
    [
        .. Points.Chunk(2).Select(x => 3 + x[0] * x[0] - 2 * x[0] * x[1] + 5 * x[1]),
    ];
    private static readonly Lazy<LocalRegressor[]> NoisyFits = new(() => [.. Enumerable.Range(101, 16).Select(Noisy)]);

    [Theory]
    [InlineData(0.3f, 0.6f)]
    [InlineData(0.99f, 0.02f)]
    public void Vertices_recover_a_quadratic_and_its_radius(float a, float b)
    {
        LocalRegressor local = Quadratic(Labels);
        RegressorResults interpolated = Read(local.CreateEngineForBlend(), [a, b]);
        Assert.Equal([2 * a - 2 * b, 5 - 2 * a], interpolated.Gradient(0).ToArray(), (x, y) => Math.Abs(x - y) < 1e-4);
        Assert.Equal(3 + a * a - 2 * a * b + 5 * b, interpolated.Estimates[0].Value, 1e-4);

        float radius = Read(local.CreateEngine(), [a, b]).Estimates[0].Radius;

        // A radius within 30% holds between half and 1.7 times as many rows.
        Assert.InRange(interpolated.Estimates[0].Radius / radius, 0.7, 1.3);
    }

    [Fact]
    public void A_point_outside_the_rows_gets_a_fit_of_its_own()
    {
        LocalRegressor local = Quadratic(Labels);
        (RegressorResults interpolated, RegressorResults exact) = (
            Read(local.CreateEngineForBlend(), [1.2f, 0.5f]),
            Read(local.CreateEngine(), [1.2f, 0.5f])
        );
        Assert.Equal(exact.Gradient(0).ToArray(), interpolated.Gradient(0).ToArray());
        Assert.Equal(exact.Estimates[0], interpolated.Estimates[0]);
    }

    [Fact]
    public void A_label_does_not_reach_its_own_gradient_and_asking_for_variances_changes_no_slope()
    {
        double[] Slopes(float[] labels, int subject, Wanted wanted = Wanted.All) =>
            Read(Quadratic(labels).CreateEngineForBlend(), Points[..2], wanted, subject).Gradient(0).ToArray();
        float[] spoiled = [1000, .. Labels[1..]];
        Assert.Equal(Slopes(Labels, subject: 0), Slopes(spoiled, subject: 0, Wanted.All | Wanted.Variance));
        Assert.NotEqual(Slopes(Labels, subject: -1), Slopes(spoiled, subject: -1));
    }

    [Theory]
    [InlineData(0.5f, 0.5f)]
    [InlineData(0.2f, 0.7f)]
    [InlineData(0.97f, 0.5f)]
    public void The_vertices_variance_is_that_of_their_slope_over_fresh_noise(float a, float b)
    {
        RegressorResults[] draws =
        [
            .. NoisyFits.Value.Select(fit => Read(fit.CreateEngineForBlend(), [a, b], Wanted.All | Wanted.Variance)),
        ];

        // Sixteen draws give a deviation to within a third. The stated one has a share for bias, and the vertices' mean is steadier than one.
        double actual = Math.Sqrt(draws.Average(draw => Math.Pow(draw.Gradient(0)[0] - (2 * a - 2 * b), 2)));
        Assert.InRange(Math.Sqrt(draws[0].Variances(0)[0]) / actual, 0.67, 2.25);
    }

    private static LocalRegressor Noisy(int seed) =>
        Quadratic([.. Labels.Zip(Synthetic.Gaussian(Rows, 1, seed), (label, noise) => label + noise)]);

    private static LocalRegressor Quadratic(float[] labels)
    {
        var hyperparameters = new LocalHyperparameters
        {
            Projection = new Projection([0.5f, 0.5f], [0, 1], [], []),
            Metric = DistanceMetric.Euclidean,
            DistanceWeights = [1, 1],
            Scales = [2, 3],
            Trend = [0, 1],
            Levels =
            [
                [],
                [],
            ],
            Terms = [new(0, 0, 1), new(0, 0, 1), new(0, 1, 1), new(1, 0, 0.5), new(1, 1, 0.5)],
        };
        return new LocalRegressor(
            new LocalModel(hyperparameters.With(new Smoothing(3000, 1e-9, 5)), Points, labels, null),
            [],
            [.. Enumerable.Range(0, Rows)]
        );
    }

    private static RegressorResults Read(
        RegressorEngine engine,
        float[] point,
        Wanted wanted = Wanted.All,
        int subject = -1
    )
    {
        var results = new RegressorResults(2);
        results.Reset(1, wanted);
        engine.Estimate(point, [new Exclusion(-1, subject, null)], wanted, results, default);
        return results;
    }
}
