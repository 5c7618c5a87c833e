using KnnGradient.Gradients.Local;
using KnnGradient.Lasso;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Gradients.Selection;

/// <summary>
/// Looks for a few mixtures of the continuous features that carry their whole effect, since neighbourhoods in two
/// directions are far tighter than in twenty features. It starts from the principal directions of the gradients and
/// turns them by Gauss-Newton steps on the leave-one-out residuals.
/// </summary>
internal sealed class DirectionSearch(SelectionContext context, PolynomialRecipes recipes, Screening screening, int[] kept, int[] mixed)
{
    private const int HighestRank = 4, MostSteps = 5, MostUnknowns = 640, RowsPerUnknown = 6;

    private readonly int[] _rows = context.Random(2).Sample(context.Data.RowCount, (int)(4000 * context.Effort));

    /// <summary>The best candidate on directions, or null if none was worth trying.</summary>
    /// <param name="current">The best candidate so far, whose gradients give the start.</param>
    /// <param name="curvedCount">The number of continuous features that bend: directions gain nothing unless they are fewer.</param>
    public Candidate? Run(Candidate current, int curvedCount)
    {
        Matrix<double> gradients = StandardizedGradients(current);
        if (mixed.Length < 2 || mixed.Length > MostUnknowns || gradients.FrobeniusNorm() is not (> 0 and < double.PositiveInfinity))
            return null;
        (double[] spectrum, Matrix<double> axes) = Spectrum.Of(gradients, HighestRank);

        Candidate? best = null;
        for (int rank = 1; rank <= Math.Min(Math.Min(HighestRank, spectrum.Length), Math.Max(1, curvedCount - 1)); rank++)
        {
            if (rank * mixed.Length > Math.Min(MostUnknowns, _rows.Length / RowsPerUnknown) || (rank > 1 && spectrum[rank - 1] < 1e-3 * spectrum[0]))
                break;
            if (spectrum.Take(rank).Sum() < 0.6 * Math.Pow(gradients.FrobeniusNorm(), 2) / gradients.RowCount)
                continue;
            if (Refine(axes.SubMatrix(0, mixed.Length, 0, rank), spectrum, current.Error) is not { } found)
                continue;
            if (best is not null && best.Error < current.Error && found.LeadOver(best) < 1)
                break;
            best = best?.OrBetter(found) ?? found;
        }

        return best;
    }

    private Matrix<double> StandardizedGradients(Candidate candidate)
    {
        Projection projection = candidate.Recipe.Projection;
        var gradient = new float[context.Data.FeatureCount];
        return Matrix<double>.Build.DenseOfRowArrays(candidate.Slopes.Chunk(projection.Width).Select(slopes =>
        {
            projection.PullBack(slopes, gradient, context.Profile.Deviations);
            return Array.ConvertAll(mixed, j => (double)gradient[j]);
        }));
    }

    private Candidate? Refine(Matrix<double> directions, double[] spectrum, double noise)
    {
        Matrix<double> features = Matrix<double>.Build.Dense(_rows.Length, mixed.Length, (i, m) => context.Profile.Standardize(context.Data.Row(_rows[i])[mixed[m]], mixed[m]));
        int rank = directions.ColumnCount;
        double[] sizes = [.. spectrum.Take(rank).Select(Math.Sqrt)];
        double previous = double.MaxValue;
        for (int step = 0; step < MostSteps; step++)
        {
            LocalRecipe recipe = Build(directions, sizes, features, out double[] spreads);

            // A rough, fixed amount of smoothing serves until the directions settle.
            int terms = PolynomialRecipes.TermCounts(recipe).Take(2).Last();
            var smoothing = new Smoothing(Math.Min(_rows.Length - 1, Math.Max(10 * terms, Math.Min(context.Data.RowCount / 30, 300))), 0.5 * noise / Math.Pow(context.LabelDeviation, 2), terms);
            (double[] residuals, Matrix<double> slopes) = LeaveOneOut(recipe.With(smoothing), rank);
            slopes *= Matrix<double>.Build.DiagonalOfDiagonalArray([.. spreads.Select(spread => 1 / spread)]);
            double error = residuals.Average(residual => residual * residual);

            // Directions that are far behind and no longer gaining are not the answer.
            if (error > 1.5 * noise && error > 0.8 * previous)
                return null;
            Matrix<double> turned = directions + Turn(features, slopes, residuals);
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

        Candidate tuned = recipes.Tune($"{rank} directions", Build(directions, sizes, features, out _), Math.Min(noise, previous));
        return tuned with { Optimism = 1 + 2.0 * rank * (mixed.Length - rank) / _rows.Length };
    }

    private LocalRecipe Build(Matrix<double> directions, double[] sizes, Matrix<double> features, out double[] spreads)
    {
        double[] deviations = spreads = [.. (features * directions).EnumerateColumns().Select(column => Math.Max(1e-6, column.L2Norm() / Math.Sqrt(column.Count)))];
        double[] factors = [.. directions.EnumerateColumns().SelectMany((column, d) => column.Select((factor, m) => factor / deviations[d] * context.Profile.InverseDeviation(mixed[m])))];
        double[] along = [.. sizes.Zip(deviations, (size, deviation) => size * deviation)];
        double[] variation = [.. kept.Select(j => screening.Variation[j]), .. along];
        return recipes.Build(new Projection(context.Profile.Medians, kept, mixed, factors), [.. kept.Select(j => screening.Size[j]), .. along], variation, PolynomialRecipes.AllTerms(variation));
    }

    private (double[] Residuals, Matrix<double> Slopes) LeaveOneOut(LocalRecipe recipe, int rank)
    {
        var model = new LocalModel(recipe, context.Data, _rows.Length);
        var residuals = new double[_rows.Length];
        Matrix<double> slopes = Matrix<double>.Build.Dense(_rows.Length, rank);
        model.ForEachLeftOut(_rows, recipe.ForSlope.Neighbors, context.Workers.Silent, () => new LocalEngine(model), (i, query, engine) =>
        {
            double root = Math.Sqrt(context.Data.Weight(_rows[i]) * model.InverseMeanWeight);
            residuals[i] = root * ((double)model.Labels[_rows[i]] - engine.Estimate(query, Wanted.Value | Wanted.Gradient).Value);
            for (int d = 0; d < rank; d++)
                slopes[i, d] = root * engine.Slopes[kept.Length + d];
        });
        return (residuals, slopes);
    }

    // Changing direction d's factor on feature m moves a row's fit by its slope along d times its value of m.
    private Matrix<double> Turn(Matrix<double> features, Matrix<double> slopes, double[] residuals)
    {
        int unknowns = slopes.ColumnCount * mixed.Length, size = unknowns + 1;
        var design = new Design();
        design.Reshape(_rows.Length, size);
        for (int u = 0; u < unknowns; u++)
            slopes.Column(u / mixed.Length).PointwiseMultiply(features.Column(u % mixed.Length)).AsArray().CopyTo(design.Column(u));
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
}
