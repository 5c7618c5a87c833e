using KnnGradient.Numerics;

namespace KnnGradient.Optimization.Problem;

/// <summary>
/// The augmented Lagrangian for inequalities (Rockafellar, 1973): what constraints add to a value, so that a search with no
/// constraints can minimise the sum. See Nocedal and Wright, Numerical Optimization, sections 17.3 and 17.4.
/// </summary>
internal sealed record Lagrangian(double[] Multipliers, double Penalty)
{
    /// <summary>The usual size of a change in each output, the value first, which makes the outputs comparable.</summary>
    public static double[] UnitsOf(IEnumerable<Observation> observations, int constraintCount)
    {
        double[][] outputs = [.. observations.Where(seen => seen.IsComplete).Select(seen => seen.Outputs)];
        double UnitOf(int output)
        {
            double middle = Quantiles.LowerMedian(outputs.Select(measured => measured[output]));
            IEnumerable<double> gaps = outputs.Select(measured => Math.Abs(measured[output] - middle));
            return Quantiles.LowerMedian(gaps.Where(double.IsNormal).DefaultIfEmpty(1));
        }

        return [.. Enumerable.Range(0, constraintCount + 1).Select(UnitOf)];
    }

    /// <summary>The slope of <see cref="Term"/> in one constraint. At the minimum it estimates that constraint's multiplier.</summary>
    public double Pull(double constraint, int i) => Math.Max(0, Multipliers[i] + Penalty * constraint);

    public double Term(double[] constraints) =>
        constraints.Select((constraint, i) => Math.Pow(Pull(constraint, i), 2) - Math.Pow(Multipliers[i], 2)).Sum()
        / (2 * Penalty);

    /// <summary>How far a minimum is from a solution: the most by which a constraint is broken, or pulls though it has room.</summary>
    public double Miss(double[] constraints) =>
        constraints.Select((constraint, i) => Math.Abs(Math.Max(constraint, -Multipliers[i] / Penalty))).Max();

    /// <summary>The next one, after a minimum with these constraints.</summary>
    public Lagrangian After(double[] constraints) => this with { Multipliers = [.. constraints.Select(Pull)] };
}
