namespace KnnGradient.Testing;

/// <summary>
/// A seeded table with correlated and skewed numbers, a column that is the product of two others, two linked categories
/// and idle columns, together with each feature's true mean effect.
/// </summary>
internal sealed class MixedTable
{
    public static readonly string[] Names =
    [
        "a",
        "b",
        "curved",
        "skewed",
        "months",
        "fee",
        "total",
        "twin",
        "idle1",
        "idle2",
        "idle3",
        "flag",
        "idle flag",
        "plan.annual",
        "plan.biennial",
        "net.slow",
        "net.none",
        "extra.on",
        "extra.none",
    ];

    public static readonly int[][] Categories =
    [
        [13, 14],
        [15, 16],
        [17, 18],
    ];

    private readonly bool _isYesNo;
    private readonly double[] _weights;

    public MixedTable(int rowCount, bool isYesNo, int seed)
    {
        var random = new Random(seed);
        _isYesNo = isYesNo;
        _weights =
        [
            .. Enumerable.Range(0, 10).Select(_ => (0.3 + 0.7 * random.NextDouble()) * (2 * random.Next(2) - 1)),
        ];
        double[][] rows = [.. Enumerable.Range(0, rowCount).Select(_ => Row(random))];
        Features = [.. rows.SelectMany(row => row).Select(value => (float)value)];
        Labels =
        [
            .. rows.Select(row =>
                (float)(
                    isYesNo
                        ? random.NextDouble() < Mean(row)
                            ? 1
                            : 0
                        : Mean(row) + (0.7 + 0.5 * row[11]) * Synthetic.Normal(random)
                )
            ),
        ];
        double[][] population = [.. Enumerable.Range(0, 4000).Select(_ => Row(random))];
        TrueEffects = [.. Names.Select((_, j) => population.Average(row => Effect(row, j)))];
    }

    public float[] Features { get; }

    public float[] Labels { get; }

    public double[] TrueEffects { get; }

    public TrainingData Data => new(Features, Names.Length, Labels, featureNames: Names);

    private static double[] Row(Random random)
    {
        double Next() => Synthetic.Normal(random);
        double shared = Next();
        double Correlated() => 0.7 * shared + 0.7 * Next();
        (double a, double months, double fee) = (
            Correlated(),
            1 + 71 * random.NextDouble(),
            20 + 80 * random.NextDouble()
        );
        double loyalty = months / 36 + 0.7 * Next();
        int net = random.Next(4);
        bool hasExtra = net != 0 && random.Next(3) == 0;
        double[] marks =
        [
            .. new[]
            {
                Correlated() > 0.5,
                Correlated() > 0,
                loyalty is > 1 and <= 1.7,
                loyalty > 1.7,
                net == 1,
                net == 0,
                hasExtra,
                net == 0,
            }.Select(yes => yes ? 1.0 : 0),
        ];
        return
        [
            a,
            Correlated(),
            Correlated(),
            Math.Exp(0.6 * Correlated()),
            months,
            fee,
            months * fee * (1 + 0.01 * Next()),
            a + 0.3 * Next(),
            Correlated(),
            Correlated(),
            random.NextDouble(),
            .. marks,
        ];
    }

    private double Mean(double[] x)
    {
        double[] w = _weights;
        double sum =
            w[0] * x[0]
            + 0.5 * w[1] * x[1]
            + 0.4 * w[2] * x[0] * x[1]
            + w[3] * Math.Sin(x[2])
            + w[4] * Math.Log(x[3])
            + w[5] * (x[4] - 36) / 25
            + w[6] * x[11]
            + w[7] * (0.5 * x[13] + x[14])
            + w[8] * x[15]
            + w[9] * x[16];
        return _isYesNo ? 1 / (1 + Math.Exp(-sum)) : sum;
    }

    private double Effect(double[] row, int feature)
    {
        const int FirstMark = 11;
        (double[] low, double[] high) = ([.. row], [.. row]);
        foreach (int sibling in Array.Find(Categories, category => category.Contains(feature)) ?? [])
            low[sibling] = high[sibling] = 0;
        (low[feature], high[feature]) = feature >= FirstMark ? (0, 1) : (row[feature] - 1e-4, row[feature] + 1e-4);
        return (Mean(high) - Mean(low)) / (high[feature] - low[feature]);
    }
}
