using KnnGradient.Gradients.Local;
using KnnGradient.Lasso;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Gradients.Selection;

/// <summary>
/// Looks for a few mixtures of the continuous features that carry their whole effect, since neighbourhoods in two
/// directions are far tighter than in twenty features. It starts from the principal directions of the gradients, or of
/// the residuals, and turns them by Gauss-Newton steps.
/// </summary>
internal sealed class DirectionSearch(
    SelectionContext context,
    PolynomialRecipes recipes,
    Screening screening,
    int[] kept,
    int[] mixed
)
{
    /// <summary>The most features among which residuals are searched for a direction.</summary>
    public const int MostForMoments = 64;

    private const int HighestRank = 4,
        MostSteps = 6,
        MostUnknowns = 640,
        RowsPerUnknown = 6;

    private readonly int[] _rows = context.Random(2).Sample(context.Data.RowCount, (int)(4000 * context.Effort));

    /// <summary>The best candidate on directions, or null if none was worth trying.</summary>
    /// <param name="current">The best candidate so far, whose gradients give the start.</param>
    /// <param name="curvedCount">The number of continuous features that bend: directions gain nothing unless they are fewer.</param>
    /// <param name="isInDoubt">Whether so much is unexplained that a direction may have been missed altogether.</param>
    public Candidate? Run(Candidate current, int curvedCount, bool isInDoubt)
    {
        int mostRank = Math.Min(
            Math.Min(HighestRank, mixed.Length - 1),
            Math.Min(MostUnknowns, _rows.Length / RowsPerUnknown) / Math.Max(1, mixed.Length)
        );
        if (mostRank < 1)
            return null;
        Matrix<double> features = Matrix<double>.Build.Dense(_rows.Length, mixed.Length, (i, m) =>
            context.Profile.Standardize(context.Data.Row(_rows[i])[mixed[m]], mixed[m])
        );
        Matrix<double> gradients = StandardizedGradients(current);
        double total = Math.Pow(gradients.FrobeniusNorm(), 2) / gradients.RowCount;
        (double[] spectrum, Matrix<double> axes) = total is > 0 and < double.PositiveInfinity
            ? Spectrum.Of(gradients, mostRank)
            : ([], null!);

        Fit? best = null;
        for (int rank = 1; rank <= mostRank; rank++)
        {
            Fit? found = null;
            if (
                rank <= Math.Min(spectrum.Length, Math.Max(1, curvedCount - 1))
                && spectrum[rank - 1] >= 1e-3 * spectrum[0]
                && spectrum.Take(rank).Sum() >= 0.6 * total
            )
                found = Refine(
                    axes.SubMatrix(0, mixed.Length, 0, rank),
                    [.. spectrum.Take(rank).Select(Math.Sqrt)],
                    features,
                    current.Error
                );

            // Directions that are winning may lack one more, which the gradients never showed.
            bool isWinning =
                best is not null && best.Directions.ColumnCount == rank - 1 && best.Candidate.Error < current.Error;
            if (
                (isWinning || (rank == 1 && isInDoubt))
                && Extend(isWinning ? best : null, features, current.Error) is { } extended
                && !(found?.Candidate.Error < extended.Candidate.Error)
            )
                found = extended;
            if (isWinning && (found is null || found.Candidate.LeadOver(best!.Candidate) < 2))
                break;
            best = found is null || best?.Candidate.Error < found.Candidate.Error ? best : found;
        }

        return best?.Candidate;
    }

    private Fit? Extend(Fit? fit, Matrix<double> features, double noise)
    {
        double[] labels = Array.ConvertAll(_rows, row => (double)context.Data.Labels[row]),
            residuals = fit?.Residuals ?? labels;
        if (
            mixed.Length > MostForMoments
            || ResidualDirection.Find(
                features,
                residuals,
                [.. labels.Zip(residuals, (label, residual) => label - residual)],
                fit?.Directions
            )
                is not { } next
        )
            return null;
        return fit is null
            ? Refine(next.ToColumnMatrix(), [context.LabelDeviation], features, noise)
            : Refine(
                fit.Directions.Append(next.ToColumnMatrix()),
                [.. fit.Sizes, fit.Sizes[0] / 2],
                features,
                fit.Candidate.Error
            );
    }

    private Matrix<double> StandardizedGradients(Candidate candidate)
    {
        Projection projection = candidate.Recipe.Projection;
        var gradient = new float[context.Data.FeatureCount];
        return Matrix<double>.Build.DenseOfRowArrays(
            candidate
                .Slopes.Chunk(projection.Width)
                .Select(slopes =>
                {
                    projection.PullBack(slopes, gradient, context.Profile.Deviations);
                    return Array.ConvertAll(mixed, j => (double)gradient[j]);
                })
        );
    }

    private Fit? Refine(Matrix<double> directions, double[] sizes, Matrix<double> features, double noise)
    {
        int rank = directions.ColumnCount;
        double[] residuals = [];
        double previous = double.MaxValue;
        (Matrix<double> Directions, double[] Sizes) last = (directions, sizes);
        for (int step = 0; step < MostSteps; step++)
        {
            LocalRecipe recipe = Build(directions, sizes, features, out double[] spreads);

            // A rough, fixed amount of smoothing serves until the directions settle.
            int terms = PolynomialRecipes.TermCounts(recipe).Take(2).Last();
            var smoothing = new Smoothing(
                Math.Min(_rows.Length - 1, Math.Max(10 * terms, Math.Min(context.Data.RowCount / 30, 300))),
                0.5 * noise / Math.Pow(context.LabelDeviation, 2),
                terms
            );
            (double[] fresh, Matrix<double> slopes) = LeaveOneOut(recipe.With(smoothing), rank);
            slopes *= Matrix<double>.Build.DiagonalOfDiagonalArray([.. spreads.Select(spread => 1 / spread)]);
            double error = fresh.Average(residual => residual * residual);

            // Directions that are far behind and no longer gaining are not the answer.
            if (error > 1.5 * noise && error > 0.8 * previous)
                return null;
            if (error > previous)
            {
                (directions, sizes) = last;
                break;
            }

            // Only what lies across the directions can turn them.
            (last, residuals) = ((directions, sizes), fresh);
            Matrix<double> along = (features * directions).QR().Q;
            Matrix<double> turned =
                directions + Turn(features - along * along.TransposeThisAndMultiply(features), slopes, residuals);
            if (turned.FrobeniusNorm() is not < double.PositiveInfinity)
                break;

            // Re-express the span by the principal directions of the gradients within it.
            var factors = turned.QR();
            (double[] values, Matrix<double> axes) = Spectrum.Of(slopes * factors.R.Transpose(), rank);
            if (values.Length < rank || !(values[^1] > 0))
                break;
            (directions, sizes) = (factors.Q * axes, [.. values.Select(Math.Sqrt)]);
            if (error > 0.98 * previous)
                break;
            previous = error;
        }

        Candidate tuned = PolynomialRecipes.Tune(
            context,
            $"{rank} directions",
            Build(directions, sizes, features, out _),
            Math.Min(noise, previous)
        );
        return new Fit(
            tuned with
            {
                Optimism = 1 + 2.0 * rank * (mixed.Length - rank) / _rows.Length,
            },
            directions,
            sizes,
            residuals
        );
    }

    private LocalRecipe Build(Matrix<double> directions, double[] sizes, Matrix<double> features, out double[] spreads)
    {
        double[] deviations = spreads = [
            .. (features * directions)
                .EnumerateColumns()
                .Select(column => Math.Max(1e-6, column.L2Norm() / Math.Sqrt(column.Count))),
        ];
        double[] factors =
        [
            .. directions
                .EnumerateColumns()
                .SelectMany(
                    (column, d) =>
                        column.Select(
                            (factor, m) => factor / deviations[d] * context.Profile.InverseDeviation(mixed[m])
                        )
                ),
        ];
        double[] along = [.. sizes.Zip(deviations, (size, deviation) => size * deviation)];
        double[] variation = [.. kept.Select(j => screening.Variation[j]), .. along];
        return recipes.Build(
            new Projection(context.Profile.Medians, kept, mixed, factors),
            [.. kept.Select(j => screening.Size[j]), .. along],
            variation,
            PolynomialRecipes.AllTerms(variation)
        );
    }

    private (double[] Residuals, Matrix<double> Slopes) LeaveOneOut(LocalRecipe recipe, int rank)
    {
        var model = new LocalModel(recipe, context.Data, _rows.Length);
        var residuals = new double[_rows.Length];
        Matrix<double> slopes = Matrix<double>.Build.Dense(_rows.Length, rank);
        model.ForEachLeftOut(
            _rows,
            recipe.ForSlope.Neighbors,
            context.Workers.Silent,
            () => new LocalEngine(model),
            (i, query, engine) =>
            {
                double root = Math.Sqrt(context.Data.Weight(_rows[i]) * model.InverseMeanWeight);
                residuals[i] =
                    root
                    * ((double)model.Labels[_rows[i]] - engine.Estimate(query, Wanted.Value | Wanted.Gradient).Value);
                for (int d = 0; d < rank; d++)
                    slopes[i, d] = root * engine.Slopes[kept.Length + d];
            }
        );

        // Slopes at the edge of the data can be wild, and a few such rows would otherwise steer every step.
        double[] lengths = [.. slopes.RowNorms(2)];
        double limit = 2 * lengths.Order().ElementAt(lengths.Length * 9 / 10);
        return (
            residuals,
            slopes.MapIndexed((row, _, slope) => lengths[row] > limit ? slope * limit / lengths[row] : slope)
        );
    }

    // Changing direction d's factor on feature m moves a row's fit by its slope along d times its value of m.
    private Matrix<double> Turn(Matrix<double> features, Matrix<double> slopes, double[] residuals)
    {
        int unknowns = slopes.ColumnCount * mixed.Length,
            size = unknowns + 1;
        var design = new Design();
        design.Reshape(_rows.Length, size);
        for (int u = 0; u < unknowns; u++)
            slopes
                .Column(u / mixed.Length)
                .PointwiseMultiply(features.Column(u % mixed.Length))
                .AsArray()
                .CopyTo(design.Column(u));
        residuals.CopyTo(design.Column(unknowns));
        var gram = new double[size * size];
        design.Gram([.. Enumerable.Range(0, size)], 0, gram, size);

        // The ridge is a prior that a step turns a direction by well under a right angle.
        var factor = new Cholesky();
        factor.Factor(gram, unknowns, size, ridge: 4.0 * mixed.Length * gram[^1] / _rows.Length);
        double[] step = gram[(unknowns * size)..^1];
        factor.Solve(step);
        return Matrix<double>.Build.Dense(mixed.Length, slopes.ColumnCount, step);
    }

    /// <summary>A candidate with its orthonormal directions, the size of the slope along each, and its residuals.</summary>
    private sealed record Fit(Candidate Candidate, Matrix<double> Directions, double[] Sizes, double[] Residuals);
}
