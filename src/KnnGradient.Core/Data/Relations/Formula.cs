using KnnGradient.Numerics;

namespace KnnGradient.Data.Relations;

/// <summary>A function of one column, as a term of a <see cref="Formula"/>.</summary>
internal sealed record FormulaTerm(SampledColumn Column, Func<double, double> Of)
{
    public double At(int row) => Of(Column.Cells[row]);

    /// <summary>How far the rounding of its cell may have moved it.</summary>
    public double RoundingAt(int row) => Math.Abs(Of(Column.Cells[row] + Column.Rounding[row]) - At(row));
}

/// <summary>Tests whether one term is a weighted sum of others, to within the rounding of all their digits.</summary>
internal static class Formula
{
    /// <summary>Rounding is taken as no more than this share of a deviation. Coarser digits could hide a column's own effect.</summary>
    public const double LargestRounding = 0.1;

    /// <summary>Per row. It keeps exactly dependent columns solvable, and is below the rounding of single precision.</summary>
    public const double Ridge = 1e-14;

    // The rows that are set aside in each of two rounds before a fit, so that typos cannot bend it.
    private const double SuspectShare = 0.015;

    private const int RowsPerTerm = 5; // With fewer, terms could fit coarse digits by chance.
    private const double Slack = 1.5; // The fitted weights have errors of their own.

    /// <summary>Some columns as a matrix of z-scores, with a last column of 1s.</summary>
    public static Dense Standardized(FormulaTerm[] terms, int[] rows)
    {
        double[][] values = Array.ConvertAll(terms, term => Array.ConvertAll(rows, term.At));
        Standardizer[] moments = Array.ConvertAll(values, Standardizer.Of);
        return Dense.Create(rows.Length, terms.Length + 1, (i, t) =>
            t < terms.Length ? moments[t].Apply(values[t][i]) : 1
        );
    }

    /// <summary>The rows without those of the highest leverage. One that breaks a relation stands alone in some direction, and so is among those.</summary>
    public static int[] WithoutSuspects(FormulaTerm[] terms, int[] rows)
    {
        for (int round = 0; round < 2; round++)
        {
            Dense design = Standardized(terms, rows);
            if (RidgeSystem.Of(design, _ => Math.Sqrt(Ridge)) is not { } system)
                break;
            IEnumerable<int> usualFirst = Enumerable
                .Range(0, rows.Length)
                .OrderBy(i => system.QuadraticForm(design.Row(i)));
            rows = [.. usualFirst.SkipLast((int)(SuspectShare * rows.Length)).Select(i => rows[i])];
        }
        return rows;
    }

    /// <summary>The relation, or null if more rows break it than typos would.</summary>
    public static Derivation? Test(FormulaTerm target, FormulaTerm[] sources)
    {
        FormulaTerm[] terms = [.. sources, target];
        bool HasSources(int row) => sources.All(term => double.IsFinite(term.At(row)));

        // A cell without a logarithm, such as 0, breaks nothing if a source has none either.
        int[] present = Array.FindAll(target.Column.Order, row => double.IsFinite(target.At(row)) || HasSources(row));
        int[] complete = Array.FindAll(present, row => double.IsFinite(target.At(row)) && HasSources(row));
        if (complete.Length < Math.Max(RowsPerTerm * terms.Length, present.Length - target.Column.MostTypos))
            return null;

        int[] trusted = WithoutSuspects(terms, complete);
        Standardizer[] moments = Array.ConvertAll(terms, term => Standardizer.Of(Array.ConvertAll(trusted, term.At)));
        Dense design = Standardized(terms, trusted);
        if (Fit(design, _ => 1) is not { } weights)
            return null;
        double Tolerance(int row) =>
            terms.Select((term, t) => Math.Abs(weights[t]) * term.RoundingAt(row) / moments[t].Unit).Sum();
        double Miss(int row) =>
            weights[^1] + terms.Select((term, t) => weights[t] * moments[t].Apply(term.At(row))).Sum();

        // The second fit trusts each row as far as its digits allow.
        weights = Fit(design, i => 1 / Tolerance(trusted[i])) ?? weights;
        int exceptions =
            present.Length
            - complete.Count(row => Math.Abs(Miss(row)) <= Math.Min(Slack * Tolerance(row), LargestRounding));
        int[] features = [.. sources.Select(term => term.Column.Feature).Distinct().Order()];
        return exceptions <= target.Column.MostTypos
            ? new Derivation(target.Column.Feature, features, exceptions, present.Length)
            : null;
    }

    // The weights under which the columns sum to 0, with that of the target, which is the last before the 1s, at -1.
    private static double[]? Fit(Dense design, Func<int, double> precisionRootOf)
    {
        int target = design.Columns - 2;
        double[] roots = Shares.OfLargest([.. Enumerable.Range(0, design.Rows).Select(precisionRootOf)]);
        Dense others = Dense.Create(design.Rows, design.Columns, (i, t) => t == target ? 0 : roots[i] * design[i, t]);
        double ridge = Ridge * ShortVectors.Dot(roots, roots);
        double[]? weights = RidgeSystem
            .Of(others, _ => ridge)
            ?.Solve(others.TransposeTimes(i => roots[i] * design[i, target]));
        weights?[target] = -1;
        return weights;
    }
}
