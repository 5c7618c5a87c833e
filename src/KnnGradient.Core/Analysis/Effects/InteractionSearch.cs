using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// Finds pairs of features that act together in any shape. The label is regressed on a flexible curve in each feature, and each
/// pair's products of Legendre polynomials of ranks are then tested by a robust score test (Boos, 1992). The clearest pair joins
/// the regression before the others are tested again, so that a correlated feature does not borrow its interaction.
/// </summary>
internal sealed class InteractionSearch
{
    private const int MostFeatures = 12; // Pairs are formed among this many of the features that matter most.
    private const int MostPairs = 8; // More would bury the strong ones.
    private const int MostRows = 4000; // Enough to see an interaction that is worth reporting.
    private const int RowsPerTerm = 8; // Fewer rows get fewer features, and lower degrees.
    private const int Degree = 3; // Of a polynomial in a rank: enough for a hump or one full wave.
    private const int Knots = 7; // Of a feature's own curve, which must leave nothing for a product to pick up.
    private const double FalseAlarm = 0.005; // The chance of reporting any pair for an additive label.
    private const double SmallestStrength = 0.03; // A smaller share of the label's deviation is not worth reporting.
    private const double Ridge = 1e-6; // Per row; it keeps dependent terms solvable.

    private readonly EffectRows _rows;
    private readonly Likelihood _link;
    private readonly int _count;
    private readonly double[] _roots;
    private readonly double[] _toLabel;
    private readonly double[] _response;
    private readonly int[] _groups;

    private InteractionSearch(EffectRows rows)
    {
        _rows = rows;
        _count = Math.Min(MostRows, rows.Model.Order.Length);
        _roots = new double[_count];
        _toLabel = new double[_count];
        _response = new double[_count];
        EffectModel model = rows.Model;
        MeanReader reader = rows.Model.CreateReader();
        _groups = Array.ConvertAll(model.Order[.._count], model.Data.Group);

        // Probabilities and counts are additive on the scale of their link, so theirs is the working response.
        Likelihood link = _link = model.Fit.Likelihood.Kind is LikelihoodKind.Bernoulli or LikelihoodKind.Poisson
            ? model.Fit.Likelihood
            : Likelihood.Identity;
        for (int i = 0; i < _count; i++)
        {
            model.MoveTo(reader, i);
            double predictor = link.Link(link.Target(reader.Mean()));
            double mean = link.Mean(predictor);
            double slope = link.Slope(predictor);
            _roots[i] = slope * Math.Sqrt(rows.Weight(i) / link.Variance(mean));
            _response[i] = _roots[i] * (predictor + (link.Target(model.Data.Labels[model.Order[i]]) - mean) / slope);
            _toLabel[i] = link.Unit * slope / _roots[i];
        }
    }

    /// <summary>The clear pairs, strongest first, with outputs for slots.</summary>
    /// <param name="rows">The rows.</param>
    /// <param name="sizes">How much each feature matters.</param>
    /// <param name="workers">The threads.</param>
    public static FeatureInteraction[] Run(EffectRows rows, double[] sizes, Workers workers)
    {
        var search = new InteractionSearch(rows);
        int[] ranked =
        [
            .. Enumerable
                .Range(0, sizes.Length)
                .Where(j =>
                    rows.Columns.IsRead(rows.Readout.FeatureOf(j))
                    && !rows.Readout.IsReference(j)
                    && !rows.Columns.IsDerived(j)
                )
                .OrderByDescending(j => sizes[j]),
        ];
        int[] features =
        [
            .. ranked.Take(Math.Min(MostFeatures, Math.Max(2, search._count / RowsPerTerm / (Knots + 2)))),
        ];
        return search._count < RowsPerTerm * RowsPerTerm || features.Length < 2 ? [] : search.Select(features, workers);
    }

    private FeatureInteraction[] Select(int[] features, Workers workers)
    {
        Dictionary<int, double[]> ranks = features.ToDictionary(j => j, Ranks);
        Dictionary<int, double[][]> polynomials = features.ToDictionary(j => j, j => Polynomials(ranks[j]));
        (int A, int B)[] pairs =
        [
            .. features
                .SelectMany((a, position) => features.Skip(position + 1), (a, b) => (A: a, B: b))
                .Where(pair => _rows.Readout.FeatureOf(pair.A) != _rows.Readout.FeatureOf(pair.B)),
        ];
        Dense[] products = Array.ConvertAll(pairs, pair =>
            Weighted([.. polynomials[pair.A].SelectMany(_ => polynomials[pair.B], Product)])
        );
        Dense residuals = Dense.Create(_count, 1, (i, _) => _response[i]);
        TakeOut(
            Weighted([
                Array.ConvertAll(_roots, _ => 1.0),
                .. OtherColumns(features),
                .. features.SelectMany(j => Curves(j, ranks[j])),
            ]),
            [residuals, .. products],
            workers
        );

        List<FeatureInteraction> found = [];
        List<int> left = [.. Enumerable.Range(0, pairs.Length)];
        while (found.Count < MostPairs && left.Count > 0)
        {
            var tests = new (double Chance, double Strength)[left.Count];
            workers.For(left.Count, p => tests[p] = Test(products[left[p]], residuals));
            int[] clear =
            [
                .. Enumerable
                    .Range(0, left.Count)
                    .Where(p =>
                        tests[p].Chance < FalseAlarm / pairs.Length
                        && tests[p].Strength > SmallestStrength * _rows.LabelDeviation
                    ),
            ];
            if (clear.Length == 0)
                break;
            int best = clear.MaxBy(p => tests[p].Strength);
            found.Add(new FeatureInteraction(pairs[left[best]].A, pairs[left[best]].B, tests[best].Strength));
            Dense taken = products[left[best]];
            left.RemoveAt(best);
            TakeOut(taken, [residuals, .. left.Select(p => products[p])], workers);
        }

        return [.. found.OrderByDescending(pair => pair.Strength)];
    }

    private static double[] Product(double[] left, double[] right) => [.. left.Zip(right, (a, b) => a * b)];

    // Replaces each matrix by its residuals from a regression on some terms.
    private static void TakeOut(Dense terms, Dense[] matrices, Workers workers)
    {
        Dense gram = terms.Gram(workers: workers);
        double[] sizes = [.. Enumerable.Range(0, gram.Rows).Select(t => gram[t, t])];
        if (RidgeSystem.OfGram(gram, t => Ridge * (sizes[t] + Ridge), workers)?.Inverse(workers) is not { } inverse)
            return;
        Dense transposed = terms.Transposed();
        workers.For(matrices.Length, m =>
        {
            Dense overlaps = Dense.Create(terms.Columns, matrices[m].Columns);
            Dense coefficients = Dense.Create(terms.Columns, matrices[m].Columns);
            MatrixProduct.Add(overlaps, 1, terms, matrices[m]);
            MatrixProduct.Add(coefficients, 1, inverse, overlaps);
            MatrixProduct.Add(matrices[m], -1, transposed, coefficients);
        });
    }

    // The chance of the pair's scores under no interaction, and the size of what it would add, less what noise alone would.
    private (double Chance, double Strength) Test(Dense terms, Dense residuals)
    {
        var numbers = new Dictionary<int, int>();
        Dense scores = Dense.Create(_count, terms.Columns);
        for (int i = 0; i < _count; i++)
            ShortVectors.AddScaled(
                terms.Row(i),
                residuals[i, 0],
                scores.Row(numbers.TryAdd(_groups[i], numbers.Count) ? numbers.Count - 1 : numbers[_groups[i]])
            );
        double[] total = scores.TransposeTimes(_ => 1);
        static RidgeSystem? Solver(Dense gram)
        {
            double largest = Enumerable.Range(0, gram.Rows).Max(t => gram[t, t]);
            return RidgeSystem.OfGram(gram, _ => Ridge * largest);
        }

        if (
            Solver(scores.Gram())?.QuadraticForm(total) is not { } statistic
            || Solver(terms.Gram())?.Solve(total) is not { } coefficients
            || !(statistic > terms.Columns)
        )
            return (1, 0);
        double meanSquare = Enumerable
            .Range(0, _count)
            .Average(i => Math.Pow(_toLabel[i] * ShortVectors.Dot(terms.Row(i), coefficients), 2));
        return (
            MathNet.Numerics.SpecialFunctions.GammaUpperRegularized(terms.Columns / 2.0, statistic / 2),
            Math.Sqrt(meanSquare * (1 - terms.Columns / statistic))
        );
    }

    private Dense Weighted(double[][] columns) =>
        Dense.Create(_count, columns.Length, (i, t) => _roots[i] * columns[t][i]);

    private double[] Values(int output)
    {
        double[] values = [.. Enumerable.Range(0, _count).Select(i => (double)_rows.Cell(i, output))];
        double median = double.MaxNumber(double.MinValue, Quantiles.Of(values, 0.5));
        values = Array.ConvertAll(values, value => double.IsNaN(value) ? median : value);
        return Array.ConvertAll(values, Standardizer.Of(values).Apply);
    }

    // From 0 to 1. Equal values share the middle of their ranks.
    private double[] Ranks(int feature)
    {
        float[] values = Array.ConvertAll(Values(feature), value => (float)value);
        float[] sorted = [.. values.Order()];
        return Array.ConvertAll(values, value =>
            (Sorted.CountBelow(sorted, value) + Sorted.CountBelow(sorted, MathF.BitIncrement(value))) / (2.0 * _count)
        );
    }

    private double[][] Polynomials(double[] ranks)
    {
        int degree = Math.Min(
            ranks.Distinct().Take(Degree + 1).Count() - 1,
            _count < RowsPerTerm * RowsPerTerm * Degree ? Degree - 1 : Degree
        );
        double[] centred = Array.ConvertAll(ranks, rank => 2 * rank - 1);
        double[][] all =
        [
            centred,
            Array.ConvertAll(centred, u => 1.5 * u * u - 0.5),
            Array.ConvertAll(centred, u => (2.5 * u * u - 1.5) * u),
        ];
        return all[..Math.Max(1, degree)];
    }

    // The feature and its normal score with their squares, and a linear spline in its rank, so that any smooth curve in a skewed feature fits.
    private IEnumerable<double[]> Curves(int feature, double[] ranks) =>
        ranks.Distinct().Count() <= 2
            ? [Values(feature)]
            :
            [
                Values(feature),
                .. Polynomials(ranks),
                Array.ConvertAll(ranks, rank => Normal.InvCDF(0, 1, rank)),
                Array.ConvertAll(ranks, rank => Math.Pow(Normal.InvCDF(0, 1, rank), 2)),
                Array.ConvertAll(Values(feature), value => value * value),
                .. Enumerable
                    .Range(1, Knots)
                    .Select(knot => Array.ConvertAll(ranks, rank => Math.Abs(rank - knot / (Knots + 1.0)))),
            ];

    // What the additive model makes of all the other columns, as one term; and the flags and cycles of the numbers themselves.
    private IEnumerable<double[]> OtherColumns(int[] outputs)
    {
        EffectModel model = _rows.Model;
        MeanReader reader = _rows.Model.CreateReader();
        AdditiveInput[] numbers = [.. outputs.Select(_rows.Columns.NumberOf).OfType<AdditiveInput>()];
        int[] flags =
        [
            .. from input in model.Fit.Basis.Inputs.Index()
            where input.Item.Kind != InputKind.Number && numbers.Any(number => number.Feature == input.Item.Feature)
            select input.Index,
        ];
        double[][] columns = [.. Enumerable.Range(0, flags.Length + 1).Select(_ => new double[_count])];
        for (int i = 0; i < _count; i++)
        {
            model.MoveTo(reader, i);
            for (int k = 0; k < flags.Length; k++)
                columns[k][i] = reader.Inputs[flags[k]];
            Array.ForEach(numbers, number => reader.Replace(number.Feature, number.Fill));
            columns[^1][i] = _link.Link(_link.Target(reader.Mean()));
        }
        return columns.Select(column => Array.ConvertAll(column, Standardizer.Of(column).Apply));
    }
}
