using System.Globalization;
using System.IO.Compression;
using KnnGradient.Numerics;
using KnnGradient.Testing;
using MathNet.Numerics.Statistics;

namespace KnnGradient.Benchmarks;

/// <summary>
/// The columns of a real table under a generated label, so that the true slopes are known. A column whose name starts with
/// "kind" is a category, one with "date" a date, and any other a number. A row holds its numbers, and then its levels' numbers.
/// </summary>
internal sealed class PlantedTable
{
    private const double TrainingShare = 0.8;
    private const int MostQueries = 150;
    private const double IndexDeviation = 1.3; // Beside noise of 0.4, 1 or 2, from a clear fit to a faint one.
    private const int FewestYesOrNoRows = 300; // Fewer say too little about any slope.
    private const int FewestBendingValues = 20; // A number with fewer gets a line.
    private const double Step = 1e-4; // Of a central difference, in deviations.

    private static readonly double[] NoiseDeviations = [0.4, 1, 2];
    private static readonly Func<double, double>[] Bends =
    [
        Math.Asinh,
        z => 1.5 * Math.Tanh(z),
        z => 2 * Math.Exp(-z * z / 2),
    ];

    private readonly Random _random;
    private readonly int[] _dates;
    private readonly Standardizer[] _scales;
    private readonly double[] _sizes;
    private readonly Func<double, double>?[] _bends;
    private readonly double[][] _levelEffects;
    private readonly double _productSize;
    private readonly Standardizer _index;

    private PlantedTable(string name, double[][] rows, int numberCount, int[] dates, int seed)
    {
        Name = name;
        NumberCount = numberCount;
        _dates = dates;
        _random = new Random(name.Aggregate(seed, (hash, letter) => unchecked(31 * hash + letter)));
        _random.Shuffle(rows);
        Rows = rows[..(int)(TrainingShare * rows.Length)];
        Queries = [.. rows[Rows.Length..].Where(HasSeenLevels).Take(MostQueries)];
        IsYesOrNo = Rows.Length >= FewestYesOrNoRows && _random.NextDouble() < 0.3;

        int[] numbers = [.. Enumerable.Range(0, numberCount)];
        _scales = Array.ConvertAll(numbers, j => Standardizer.Of(Array.ConvertAll(rows, row => row[j])));
        _sizes = Array.ConvertAll(numbers, j => j == 0 || _random.NextDouble() < 0.65 ? DrawSize() : 0);
        _bends = Array.ConvertAll(numbers, DrawBend);
        _levelEffects =
        [
            .. Enumerable.Range(numberCount, rows[0].Length - numberCount).Select(c => DrawLevels(rows, c)),
        ];
        _productSize = numberCount > 1 && _sizes[1] != 0 && _random.NextDouble() < 0.45 ? 0.5 : 0;
        _index = Standardizer.Of(Array.ConvertAll(Rows, RawIndex));

        double noise = NoiseDeviations[_random.Next(NoiseDeviations.Length)];
        Labels = Array.ConvertAll(Rows, row => Observe(Mean(row), noise));
    }

    public string Name { get; }

    public int NumberCount { get; }

    public bool IsYesOrNo { get; }

    public double[][] Rows { get; }

    public float[] Labels { get; }

    public double[][] Queries { get; }

    public int MostLevels => _levelEffects.Select(effects => effects.Length).DefaultIfEmpty().Max();

    /// <summary>The number of slots, where a category is one-hot.</summary>
    public int Width => NumberCount + _levelEffects.Sum(effects => effects.Length);

    public TrainingData Data =>
        new TrainingData(Slots(Rows), Width, Labels)
            .WithCategories([
                .. _levelEffects.Select((effects, c) => Enumerable.Range(FirstSlot(c), effects.Length).ToArray()),
            ])
            .WithDates(_dates.ToDictionary(j => j, _ => DateOnly.FromDateTime(DateTime.UnixEpoch)));

    public static PlantedTable Load(string path, int seed)
    {
        using var reader = new StreamReader(new GZipStream(File.OpenRead(path), CompressionMode.Decompress));
        string[] names = reader.ReadLine()!.Split(',');
        string[][] lines =
        [
            .. reader.ReadToEnd().Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => line.Split(',')),
        ];
        bool IsA(string kind, int column) => names[column].StartsWith(kind, StringComparison.Ordinal);
        int[] order = [.. Enumerable.Range(0, names.Length).OrderBy(column => IsA("kind", column))];

        double[] Parse(int column)
        {
            string[] cells = Array.ConvertAll(lines, line => line[column]);
            if (IsA("date", column))
                return Array.ConvertAll(cells, cell =>
                    (DateTime.Parse(cell, CultureInfo.InvariantCulture) - DateTime.UnixEpoch).TotalDays
                );
            if (!IsA("kind", column))
                return Array.ConvertAll(cells, cell => (double)float.Parse(cell, CultureInfo.InvariantCulture));
            string[] levels = [.. cells.Distinct()];
            return Array.ConvertAll(cells, cell => (double)Array.IndexOf(levels, cell));
        }

        double[][] columns = Array.ConvertAll(order, Parse);
        return new PlantedTable(
            Path.GetFileName(path).Replace(".csv.gz", "", StringComparison.Ordinal),
            [.. lines.Select((_, row) => Array.ConvertAll(columns, column => column[row]))],
            numberCount: order.Count(column => !IsA("kind", column)),
            dates: [.. Enumerable.Range(0, order.Length).Where(j => IsA("date", order[j]))],
            seed
        );
    }

    public bool IsIdle(int number) => _sizes[number] == 0;

    public double Deviation(int number) => _scales[number].Deviation;

    public double Mean(double[] row)
    {
        double index = IndexDeviation * _index.Apply(RawIndex(row));
        return IsYesOrNo ? 1 / (1 + Math.Exp(0.5 - index)) : index;
    }

    /// <summary>A function's slope along one number at each of some rows. For a number of two values it is their contrast.</summary>
    public double[] Slopes(Func<double[], double> function, double[][] rows, int number)
    {
        double[] values = [.. Rows.Select(row => row[number]).Distinct().Take(3)];
        return Array.ConvertAll(rows, row =>
        {
            double low = values.Length == 2 ? values[0] : row[number] - Step * Deviation(number);
            double high = values.Length == 2 ? values[1] : row[number] + Step * Deviation(number);
            double At(double cell) => function([.. row[..number], cell, .. row[(number + 1)..]]);
            return (At(high) - At(low)) / (high - low);
        });
    }

    /// <summary>Some rows with their categories one-hot, row after row.</summary>
    public float[] Slots(double[][] rows)
    {
        var slots = new float[rows.Length * Width];
        foreach ((int i, double[] row) in rows.Index())
        {
            for (int j = 0; j < NumberCount; j++)
                slots[i * Width + j] = (float)row[j];
            for (int c = 0; c < _levelEffects.Length; c++)
                slots[i * Width + FirstSlot(c) + (int)row[NumberCount + c]] = 1;
        }
        return slots;
    }

    /// <summary>A linear or logistic regression with a line per number and an indicator per level, by Fisher scoring.</summary>
    public Func<double[], double> FitRegression()
    {
        // It only keeps the indicators solvable beside the constant, and a level without events finite.
        const double Ridge = 1e-4;
        const int LogisticSteps = 12;
        double[] Terms(double[] row) =>
            [.. Slots([row]).Select((cell, j) => j < NumberCount ? _scales[j].Apply(row[j]) : cell), 1];
        double[][] design = Array.ConvertAll(Rows, Terms);
        var coefficients = new double[Width + 1];
        double MeanOf(double[] terms)
        {
            double sum = ShortVectors.Dot(terms, coefficients);
            return IsYesOrNo ? 1 / (1 + Math.Exp(-sum)) : sum;
        }

        for (int step = 0; step < (IsYesOrNo ? LogisticSteps : 1); step++)
        {
            double[] means = Array.ConvertAll(design, MeanOf);
            double[] roots = Array.ConvertAll(means, mean => IsYesOrNo ? Math.Sqrt(mean * (1 - mean)) : 1);
            double[] score = Array.ConvertAll(coefficients, coefficient => -Ridge * coefficient);
            for (int i = 0; i < design.Length; i++)
                ShortVectors.AddScaled(design[i], Labels[i] - means[i], score);
            Dense weighted = Dense.Create(design.Length, coefficients.Length, (i, j) => roots[i] * design[i][j]);
            ShortVectors.AddScaled(RidgeSystem.Of(weighted, _ => Ridge)!.Solve(score), 1, coefficients);
        }
        return row => MeanOf(Terms(row));
    }

    private int FirstSlot(int category) => NumberCount + _levelEffects.Take(category).Sum(effects => effects.Length);

    private bool HasSeenLevels(double[] query) =>
        Enumerable.Range(NumberCount, query.Length - NumberCount).All(c => Rows.Any(row => row[c] == query[c]));

    private double DrawSize() => (2 * _random.Next(2) - 1) * (0.3 + 0.7 * _random.NextDouble());

    private Func<double, double>? DrawBend(int number)
    {
        int[] counts = [.. Rows.CountBy(row => row[number]).Select(value => value.Value)];
        bool canBend = counts.Length >= FewestBendingValues && counts.Max() < 0.2 * Rows.Length;
        return canBend && _random.NextDouble() < 0.6 ? Bends[_random.Next(Bends.Length)] : null;
    }

    // A level's effect may go with its mean of a number, as a product's appeal goes with its price.
    private double[] DrawLevels(double[][] rows, int column)
    {
        int number = _random.Next(NumberCount);
        double link = 1.5 * (_random.Next(3) - 1);
        double size = _random.NextDouble() < 0.75 ? 1 : 0;
        return
        [
            .. from level in rows.GroupBy(row => row[column])
            orderby level.Key
            let mean = level.Select(row => _scales[number].Apply(row[number])).Mean()
            select size * (0.6 * Synthetic.Normal(_random) + link * mean),
        ];
    }

    private double RawIndex(double[] row)
    {
        double ZScore(int j) => _scales[j].Apply(row[j]);
        double Factor(int j) => _bends[j] is null ? ZScore(j) : Math.Asinh(ZScore(j));
        double ofNumbers = _sizes.Select((size, j) => size * (_bends[j]?.Invoke(ZScore(j)) ?? ZScore(j))).Sum();
        double ofLevels = _levelEffects.Select((effects, c) => effects[(int)row[NumberCount + c]]).Sum();
        return ofNumbers + ofLevels + (_productSize == 0 ? 0 : _productSize * Factor(0) * Factor(1));
    }

    private float Observe(double mean, double noise)
    {
        if (IsYesOrNo)
            return _random.NextDouble() < mean ? 1 : 0;
        return (float)(mean + noise * Synthetic.Normal(_random));
    }
}
