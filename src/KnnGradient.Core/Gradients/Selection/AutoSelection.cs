using KnnGradient.Gradients.Local;

namespace KnnGradient.Gradients.Selection;

/// <summary>
/// The default method. From the paper's Lasso it re-weights the distance, refits with curvature on the features that
/// survive, and looks for a few directions, keeping each step only if leave-one-out error supports it.
/// </summary>
internal sealed class AutoSelection
{
    private const int ReweightingRounds = 2,
        SelectionRows = 20_000;

    // A feature survives the Lasso when its slope is at least this share of the largest.
    private const double SurvivingShare = 0.12;

    private readonly SelectionContext _context;
    private readonly Screening _screening;
    private readonly PolynomialRecipes _recipes;
    private readonly int[] _all,
        _screened;

    private AutoSelection(SelectionContext context)
    {
        (_context, _screening) = (context, GlobalScreen.Run(context));
        _all = [.. Enumerable.Range(0, context.Data.FeatureCount)];

        // When most features matter, the rest probably do too, by less than the screen can see.
        int found = _screening.Size.Count(size => size > 0);
        double unseen = 2 * Math.Sqrt(_screening.NoiseVariance / context.Data.RowCount);
        if (found >= 8 && 2 * found >= _all.Length)
            _screening = _screening with
            {
                Size =
                [
                    .. _all.Select(j => context.Profile.Deviations[j] > 0 ? Math.Max(_screening.Size[j], unseen) : 0),
                ],
            };
        _screened = [.. _all.Where(j => _screening.Size[j] > 0)];
        _recipes = new PolynomialRecipes(context, _screening);
    }

    public static Selected Run(SelectionContext context)
    {
        // Too few rows to leave one out, or nothing to explain.
        if (context.Data.RowCount < 4 || context.LabelDeviation == 0)
        {
            int count = Math.Min(context.Data.RowCount, context.Options.NumberOfNeighbors ?? 8);
            LocalRecipe plain = context
                .PlainLasso()
                .With(new Smoothing(count, context.Options.Lambda ?? context.Lambdas()[^1], 0));
            return context.Conclude(plain, plain.ForSlope.Penalty, double.NaN);
        }

        if (context.Options.NumberOfNeighbors is not null)
            return new AutoSelection(context).Select();

        // A rare label can leave a sample constant.
        SelectionContext sample =
            context.Data.RowCount > 1.5 * SelectionRows
            && context.Thin(SelectionRows, context.Workers) is { LabelDeviation: > 0 } thinned
                ? thinned
                : context;
        return RowBudget.Settle(context, new AutoSelection(sample).Select());
    }

    private Selected Select()
    {
        Workers workers = _context.Workers;
        workers.Report(0.1);

        // A refit on part of the rows does not reopen the question of whether anything matters.
        bool mayBeFlat = _screened.Length == 0 && (_context.Settled.Count == 0 || _context.Settled.ContainsKey("flat"));
        Candidate lasso = BestLasso(),
            best = lasso;
        workers.Report(0.4);
        if (_context.Options.Lambda is null)
        {
            best = BestRefit(lasso);
            workers.Report(0.65);
            best = best.OrBetter(BestOnDirections(best));
            if (mayBeFlat && Flat() is var flat && best.LeadOver(flat) < 3 && best.Error > 0.5 * flat.Error)
                return _context.Conclude(flat.Recipe, flat.Recipe.ForSlope.Penalty, flat.Error);
        }

        workers.Report(0.9);
        (Smoothing forSlope, double noise) = SlopeSmoothing.Choose(_context, best.Recipe);
        return _context.Conclude(
            best.Recipe with
            {
                ForSlope = forSlope,
            },
            lasso.Recipe.ForSlope.Penalty,
            best.Error
        ) with
        {
            SlopeNoise = noise,
        };
    }

    // No feature matters: the mean of many rows, and no slope.
    private Candidate Flat() =>
        _context.Tune(
            "flat",
            _context.PlainLasso(),
            new SmoothingGrid(LassoLadder()[..1], [double.PositiveInfinity], [0])
        );

    private int[] LassoLadder() => _context.Ladder(6, RowBudget.NeighborLimit(_context, _context.PlainLasso()));

    private Candidate BestLasso()
    {
        var grid = new SmoothingGrid(LassoLadder(), _context.Lambdas(), [0]);
        LocalRecipe plain = _context.PlainLasso() with
        {
            Levels = [.. _all.Select(j => _screening.Size[j] > 0 ? _context.Profile.Levels[j] : [])],
            ClampsValues = true,
        };
        Candidate best = _context.Tune("plain", plain, grid);
        for (int round = 0; round < ReweightingRounds; round++)
        {
            double[] sizes = SelectionContext.Relative([.. Sizes(best).Zip(_screening.Size, Math.Max)]);
            if (sizes.Max() == 0)
                break;
            double[] weights =

                [
                    .. _all.Select(j =>
                        sizes[j] < PolynomialRecipes.NegligibleWeight
                            ? 0
                            : sizes[j] * _context.Profile.InverseDeviation(j)
                    ),
                ],
                trend = _recipes.Trend(_all);
            Candidate next = _context.Tune(
                $"re-weighted {round}",
                plain with
                {
                    DistanceWeights = weights,
                    Trend = trend,
                },
                grid
            );
            next = next with
            {
                Optimism =
                    Optimism(sizes.Count(size => size >= SurvivingShare), weight: 0.25)
                    + 4.0 * trend.Count(slope => slope != 0) / _context.Data.RowCount,
            };

            // Another round is worth its time only while the gains are real and a refit is not plainly ahead.
            bool continues = next.Error < 0.97 * best.Error && next.Error < 1.1 * _screening.NoiseVariance;
            best = best.OrBetter(next);
            if (!continues)
                break;
        }

        return best;
    }

    private Candidate BestRefit(Candidate lasso)
    {
        double noise = Math.Min(lasso.Error, _screening.NoiseVariance);
        Candidate best = lasso;
        if (_screened.Length is > 0 and <= PolynomialRecipes.MostCoordinates)
        {
            // First only the terms that the screen found, then all that its curved features can form.
            double[] size = Pick(_screening.Size, _screened),
                variation = Pick(_screening.Variation, _screened);
            Monomial[] found =
            [
                .. _screening.Terms.Select(term => new Monomial(
                    Array.ConvertAll(term.Factors, j => Array.IndexOf(_screened, j))
                )),
            ];
            Candidate screened = Refit("screened terms", _screened, size, variation, found, noise);

            // Under heavy noise the two predict alike. Terms beyond doubt then give the far better gradient, unless the Lasso wins clearly.
            best =
                _screening.Optimism < 1.02 && lasso.LeadOver(screened) < 1.5 && screened.Error < 1.02 * lasso.Error
                    ? screened
                    : lasso.OrBetter(screened);
            if (variation.Max() > 0 && !PolynomialRecipes.AllTerms(variation).All(found.Contains))
                best = best.OrBetter(
                    Refit("all terms", _screened, size, variation, PolynomialRecipes.AllTerms(variation), noise)
                );
        }

        // A polynomial over all the data misses sharp and local effects, which the Lasso's own slopes show.
        if (lasso.Error < 1.5 * _screening.NoiseVariance || best == lasso)
        {
            double[] sizes = [.. Sizes(lasso).Zip(_screening.Size, Math.Max)],
                shares = SelectionContext.Relative(sizes);
            int[] survivors = [.. _all.Where(j => shares[j] >= SurvivingShare || _screening.Size[j] > 0)];
            if (survivors.Length is > 0 and <= PolynomialRecipes.MostCoordinates)
                best = Challenge(
                    best,
                    Refit(
                        "survivors",
                        survivors,
                        Pick(sizes, survivors),
                        Pick(sizes, survivors),
                        PolynomialRecipes.AllTerms(Pick(sizes, survivors)),
                        noise
                    )
                );
        }

        // A refit that beats the screen also measures the variation better than it did.
        if (
            best.Recipe.IsPolynomial
            && best.Error < 0.9 * _screening.NoiseVariance
            && best.SlopeSizes() is var (measured, spread)
            && measured.Min() > 0
            && spread.Max() > 0
        )
            best = Challenge(
                best,
                Refit(
                    "measured",
                    best.Recipe.Projection.Kept,
                    measured,
                    spread,
                    PolynomialRecipes.AllTerms(spread),
                    Math.Min(noise, best.Error)
                )
            );
        return best;
    }

    private Candidate? BestOnDirections(Candidate best)
    {
        int[] continuous = [.. _all.Where(j => !_context.Profile.IsDiscrete(j) && _context.Profile.Deviations[j] > 0)];
        int[] relevant = [.. continuous.Intersect(best.Recipe.IsPolynomial ? best.Recipe.Projection.Kept : _screened)];
        int[] kept = [.. _screened.Except(continuous)];
        if (kept.Length > 8)
            return null;

        // A dense direction has many small factors that the screen cannot see.
        bool isInDoubt =
            best.Error > 0.25 * Math.Pow(_context.LabelDeviation, 2)
            && continuous.Length <= Math.Min(DirectionSearch.MostForMoments, _context.Data.RowCount / 40);
        int[] mixed =
            isInDoubt || (relevant.Length >= 8 && 4 * relevant.Length >= continuous.Length) ? continuous : relevant;
        Candidate? found = new DirectionSearch(_context, _recipes, _screening, kept, mixed).Run(
            best,
            relevant.Count(j => _screening.Variation[j] > 0),
            isInDoubt
        );
        return found is null
            ? null
            : found with
            {
                Optimism = found.Optimism * Math.Max(best.Optimism, _screening.Optimism),
            };
    }

    private Candidate Refit(
        string step,
        int[] features,
        double[] size,
        double[] variation,
        IEnumerable<Monomial> terms,
        double noise
    )
    {
        Candidate tuned = PolynomialRecipes.Tune(
            _context,
            step,
            _recipes.Build(new Projection(_context.Profile.Medians, features, [], []), size, variation, terms),
            noise
        );
        return tuned with
        {
            Optimism = features == _screened ? _screening.Optimism : Optimism(features.Length, weight: 1),
        };
    }

    // A looser refit costs the gradient more than it costs the value, so against another refit it must win clearly.
    private static Candidate Challenge(Candidate holder, Candidate challenger) =>
        challenger.LeadOver(holder) > (holder.Recipe.IsPolynomial ? 1 : 0) ? challenger : holder;

    // Picking s of D features by their labels fits the noise by about s log(D / s) degrees of freedom.
    private double Optimism(int picked, double weight) =>
        1 + weight * 2 * picked * Math.Log((double)_all.Length / Math.Max(1, picked)) / _context.Data.RowCount;

    // Root-mean-square slopes per standard deviation, whatever scale the Lasso worked in.
    private double[] Sizes(Candidate lasso) =>
        [
            .. lasso
                .SlopeSizes()
                .Size.Select((size, j) => size * lasso.Recipe.Scales[j] * _context.Profile.Deviations[j]),
        ];

    private static double[] Pick(double[] values, int[] indexes) => Array.ConvertAll(indexes, index => values[index]);
}
