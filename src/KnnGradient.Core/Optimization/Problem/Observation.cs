using KnnGradient.Storage;

namespace KnnGradient.Optimization.Problem;

/// <summary>A point with all that was measured there. A constraint holds at 0 or below.</summary>
internal readonly record struct Observation(double[] Point, double Value, double[] Constraints)
{
    public bool IsComplete => double.IsFinite(Value) && Array.TrueForAll(Constraints, double.IsFinite);

    public bool IsFeasible => IsComplete && Array.TrueForAll(Constraints, constraint => constraint <= 0);

    /// <summary>Lower is better: the sum by which the constraints are exceeded decides, and then the value.</summary>
    public (double Violation, double Value) Rank =>
        (IsComplete ? Constraints.Sum(constraint => Math.Max(0, constraint)) : double.PositiveInfinity, Value);

    /// <summary>The value and then the constraints.</summary>
    public double[] Outputs => [Value, .. Constraints];

    /// <summary>The same, with NaN for the value unless every output is finite.</summary>
    public Observation OrFailed() => IsComplete ? this : this with { Value = double.NaN };

    /// <summary>Reads what <see cref="WriteAll"/> wrote.</summary>
    public static Observation[] ReadAll(ModelReader reader, int variableCount, int constraintCount)
    {
        double[][] points = reader.ReadVectors(variableCount);
        double[][] outputs = reader.ReadVectors(constraintCount + 1);
        ModelReader.Check(
            points.Length == outputs.Length && points.All(point => point.All(double.IsFinite)),
            "an evaluation"
        );
        return [.. points.Zip(outputs, (point, measured) => new Observation(point, measured[0], measured[1..]))];
    }

    /// <summary>Layout: the points, and then their outputs.</summary>
    public static void WriteAll(ModelWriter writer, IReadOnlyList<Observation> observations)
    {
        writer.WriteVectors([.. observations.Select(observation => observation.Point)]);
        writer.WriteVectors([.. observations.Select(observation => observation.Outputs)]);
    }
}
