using System.Numerics.Tensors;

namespace KnnGradient.Regressors.LocalPolynomial.Tuning;

/// <summary>
/// Forward stepwise regression on orthogonal polynomials, with backward elimination (Efroymson, 1960). Finds which
/// features matter, and which bend or interact, by growing one sparse polynomial over all the data. Among many
/// features a neighbourhood is too wide to show a symmetric effect as a slope; here it shows as a square.
/// </summary>
internal sealed class GlobalScreen
{
    // The chance that a family of tests lets in a feature that does not matter.
    private const double FalseAlarm = 0.01;

    // A first power is tried before a higher one that correlates up to this much better, since it is the simpler.
    private const double LinearHeadStart = 1.5;

    private const double MostCells = 3e6; // Bounds the time on wide tables.
    private const int FewestSampledRows = 2000; // Even the widest table is screened on this many rows.
    private const int MostSampledRows = 16_000; // More would find only terms too weak to matter.

    private const int MostTerms = 160; // Each trial costs a pass per term that is already in.
    private const int MostRounds = 16; // A round adds many terms, so a few usually suffice.
    private const int MostParents = 24; // Products are formed from this many of the strongest terms.
    private const int TrialsPerRound = 96; // Only the terms that correlate most with the residual are tested.
    private const int HighestDegree = 5; // Higher powers describe single rows.

    private readonly TuningContext _context;
    private readonly ScreenBasis _basis;
    private readonly StepwiseFit _fit;
    private readonly int[] _rows;
    private readonly List<Monomial> _terms = [Monomial.One];
    private readonly int _width;
    private readonly int _rowCount;
    private readonly int _capacity;

    private GlobalScreen(TuningContext context, double rowCount)
    {
        TrainingData data = context.Data;
        _context = context;
        _width = data.FeatureCount;
        int[] rows = context.Random(1).Sample(data.RowCount, (int)rowCount);
        _rows = rows = [.. rows.OrderBy(data.Group)];
        _rowCount = rows.Length;
        _capacity = Math.Clamp(rows.Length / 3, 2, MostTerms);
        _basis = new ScreenBasis(context, rows);
        double mean = data.LabelMoments().Mean;
        double unit = context.LabelDeviation > 0 ? context.LabelDeviation : 1;
        _fit = new StepwiseFit(
            _basis.RootWeights,
            [.. rows.Select((row, i) => (float)((data.Labels[row] - mean) / unit * _basis.RootWeights[i]))],
            _capacity,
            data.Groups is null ? [] : Array.ConvertAll(rows, data.Group)
        );
    }

    public static Screening Run(TuningContext context)
    {
        double mostRows = Math.Max(FewestSampledRows, MostSampledRows * context.Effort);
        double rowCount = Math.Clamp(
            MostCells * context.Effort / context.Data.FeatureCount,
            FewestSampledRows,
            mostRows
        );
        var screen = new GlobalScreen(context, rowCount);
        for (int round = 0, pairSearches = 0; round < MostRounds && screen._terms.Count < screen._capacity; round++)
        {
            // Simpler terms get the first chance, so that a product does not stand in for a missing feature.
            bool grew = screen.Try(screen.SingleFeatures());
            grew |= screen.Try(screen.Extensions());
            if (!grew && (pairSearches++ == 3 || !screen.Try(screen.Pairs())))
                break;
            screen.Prune();
        }

        return screen.Summarize(screen.OnMoreRows().FindDetail());
    }

    // The same terms on as many rows as there is time for, since a sample hides the finest detail.
    private GlobalScreen OnMoreRows()
    {
        double rowCount = Math.Min(
            MostCells * _context.Effort / Math.Max(_width, _terms.Count),
            _context.Data.RowCount
        );
        if (rowCount <= _rowCount)
            return this;
        var larger = new GlobalScreen(_context, rowCount);
        foreach (Monomial term in _terms.Skip(1).Where(larger._basis.Supports))
            larger._fit.TryAdd(larger._basis.Evaluate(term), threshold: 0);
        return larger;
    }

    private FineDetail FindDetail()
    {
        int[] shuffled = _context.Random(2).Sample(_rowCount, _rowCount);
        return NeighborScreen.Run(
            _context,
            Array.ConvertAll(shuffled, i => _rows[i]),
            Array.ConvertAll(shuffled, i => (float)(_fit.Residual[i] * _context.LabelDeviation))
        );
    }

    private bool Try(IEnumerable<(Monomial Term, double Score)> proposals)
    {
        int before = _terms.Count;
        foreach (
            Monomial term in proposals
                .OrderByDescending(proposal => proposal.Score)
                .Select(proposal => proposal.Term)
                .Except([.. _terms])
                .Take(TrialsPerRound)
                .ToArray()
        )
        {
            _context.Workers.Cancellation.ThrowIfCancellationRequested();
            if (_terms.Count < _capacity && _fit.TryAdd(_basis.Evaluate(term), Threshold(term, ignored: -1)))
                _terms.Add(term);
        }

        return _terms.Count > before;
    }

    // A Bonferroni bound over the terms that could have brought in as many new features.
    private double Threshold(Monomial term, int ignored)
    {
        int[] fresh =
        [
            .. term
                .Factors.Distinct()
                .Where(feature => !_terms.Where((_, i) => i != ignored).Any(other => other.Factors.Contains(feature))),
        ];

        // A wrong term in features that are already in costs little.
        if (fresh.Length == 0)
            return 5 + 2 * term.Degree + 2 * Math.Log(Math.Max(1, _terms.Count / 10.0));
        double family =
            Math.Pow(_width, fresh.Length)
            * (
                term.Degree == 1 ? 1
                : fresh.Length == term.Powers.Count() ? 2 * term.Degree
                : 4 * MostParents
            );
        double tail = 2 * Math.Log(family / FalseAlarm);
        return tail - Math.Log(tail * Math.PI / 2);
    }

    private void Prune()
    {
        while (_terms.Count > 1)
        {
            (int weakest, double margin) = Enumerable
                .Range(1, _terms.Count - 1)
                .Select(i => (i, Margin: Margin(i)))
                .MinBy(term => term.Margin);
            if (margin > 0)
                return;
            _fit.RemoveAt(weakest);
            _terms.RemoveAt(weakest);
        }

        double Margin(int i)
        {
            const double BeyondAnyThreshold = 100; // Such a term's threshold need not be worked out.
            const double StayingShare = 0.9; // A term stays on less than it took to enter, or it could go in and out for ever.
            double significance = _fit.Significance(i);
            return significance > BeyondAnyThreshold
                ? significance
                : significance - StayingShare * Threshold(_terms[i], ignored: i);
        }
    }

    private List<(Monomial, double)> SingleFeatures() =>
        Multiples(Monomial.One, ScreenBasis.HighestPower, Enumerable.Range(0, _width));

    private IEnumerable<(Monomial, double)> Extensions()
    {
        Monomial[] parents =
        [
            .. ByStrength()
                .SelectMany(term => term.Factors.Select(feature => Monomial.One.Times(feature)).Append(term))
                .Where(term => term.Degree < HighestDegree)
                .Distinct()
                .Take(MostParents),
        ];
        return InParallel(parents.Length, p =>
        {
            Monomial parent = parents[p];
            var found = Multiples(
                parent,
                Math.Min(2, HighestDegree - parent.Degree),
                Enumerable.Range(0, _width).Where(feature => !parent.Factors.Contains(feature))
            );
            foreach (
                Monomial raised in parent
                    .Factors.Distinct()
                    .Select(feature => parent.Times(feature))
                    .Where(_basis.Supports)
            )
            {
                float[] column = _basis.Evaluate(raised);
                found.Add(
                    (
                        raised,
                        Math.Abs(TensorPrimitives.Dot<float>(column, _fit.Residual))
                            / TensorPrimitives.Norm<float>(column)
                    )
                );
            }

            return found;
        });
    }

    // Two or three features that act only together. They change the residual's spread, which says where to look when there are too many to try.
    private IEnumerable<(Monomial, double)> Pairs()
    {
        float[] spread = Array.ConvertAll(_fit.Residual, Math.Abs);
        int[] features =
        [
            .. Enumerable
                .Range(0, _width)
                .Where(feature => _basis.Powers(feature) > 0)
                .OrderByDescending(feature =>
                    _basis.Powers(feature) == 1
                        ? float.MaxValue
                        : TensorPrimitives.Dot<float>(spread, _basis.Polynomial(feature, 2))
                )
                .Take((int)Math.Sqrt(4e8 / _rowCount)),
        ];
        Monomial[] parents =
        [
            .. features.Select(feature => Monomial.One.Times(feature)),
            .. from a in features.Take(8) from b in features.Take(8) where a < b select new Monomial([a, b]),
        ];
        return InParallel(parents.Length, i =>
            Multiples(parents[i], 1, features.Take(i).Where(feature => !parents[i].Factors.Contains(feature)))
        );
    }

    private IEnumerable<(Monomial, double)> InParallel(int count, Func<int, List<(Monomial, double)>> propose)
    {
        var found = new List<(Monomial, double)>[count];
        _context.Workers.Silent.For(count, i => found[i] = propose(i));
        return found.SelectMany(list => list);
    }

    // The products of a parent with a power of another feature that correlate most with the residual.
    private List<(Monomial, double)> Multiples(Monomial parent, int highestPower, IEnumerable<int> features)
    {
        float[] weighted = _basis.Evaluate(parent);
        double norm = TensorPrimitives.Norm<float>(weighted);
        TensorPrimitives.Multiply(weighted, _fit.Residual, weighted);
        var best = new PriorityQueue<(int Feature, int Power), double>();
        foreach (int feature in features)
        {
            for (int power = 1; power <= Math.Min(highestPower, _basis.Powers(feature)); power++)
            {
                double correlation =
                    Math.Abs(TensorPrimitives.Dot<float>(weighted, _basis.Polynomial(feature, power))) / norm;
                double score = correlation * (power == 1 ? LinearHeadStart : 1);
                if (best.Count < TrialsPerRound)
                    best.Enqueue((feature, power), score);
                else
                    best.EnqueueDequeue((feature, power), score);
            }
        }

        return
        [
            .. best
                .UnorderedItems.OrderBy(found => found.Element)
                .Select(found => (parent.Times(found.Element.Feature, found.Element.Power), found.Priority)),
        ];
    }

    private IEnumerable<Monomial> ByStrength() =>
        _terms
            .Index()
            .Skip(1)
            .OrderByDescending(term => Math.Abs(_fit.Coefficients[term.Index]))
            .Select(term => term.Item);

    private Screening Summarize(FineDetail detail)
    {
        double[] variation = new double[_width];
        double[] slopes = new double[_width];
        double searchDegrees = 0;
        for (int i = 1; i < _terms.Count; i++)
        {
            // Keeping a term only if it passes a bar costs degrees of freedom, the more the closer it came to failing.
            double bar = Math.Sqrt(Threshold(_terms[i], ignored: i));
            double clearance = Math.Sqrt(Math.Max(0, _fit.Significance(i))) - bar;
            searchDegrees += 1.5 * bar * Math.Exp(-clearance * clearance / 4);

            double coefficient = _fit.Coefficients[i] * _context.LabelDeviation;
            foreach ((int feature, int power) in _terms[i].Powers)
            {
                // The derivative of an orthonormal polynomial is about as large as its degree.
                if (_terms[i].Degree == 1)
                    slopes[feature] = coefficient * _basis.LinearScales[feature];
                else
                    variation[feature] = double.Hypot(variation[feature], coefficient * power);
            }
        }

        double[] sizes = [.. slopes.Zip(variation, double.Hypot)];
        foreach (int feature in detail.Features)
        {
            sizes[feature] = double.Hypot(sizes[feature], detail.Amplitude);
            variation[feature] = double.Hypot(variation[feature], detail.Slope(feature));
        }

        double noise = _fit.ResidualVariance * _context.LabelDeviation * _context.LabelDeviation;
        return new Screening([.. ByStrength()], sizes, variation, slopes, detail, noise, searchDegrees)
        {
            CompleteNoiseVariance = CompleteNoise() * _context.LabelDeviation * _context.LabelDeviation,
        };
    }

    private double CompleteNoise()
    {
        const int FewestRows = 30; // Enough for a variance, if they are also most of the rows.
        int[] used = [.. _terms.SelectMany(term => term.Factors).Distinct()];
        int[] complete =
        [
            .. Enumerable.Range(0, _rowCount).Where(i => !used.Any(j => float.IsNaN(_context.Data.Row(_rows[i])[j]))),
        ];
        return complete.Length < Math.Max(FewestRows, _rowCount / 2)
            ? double.NaN
            : complete.Average(i => Math.Pow(_fit.Residual[i], 2));
    }
}
