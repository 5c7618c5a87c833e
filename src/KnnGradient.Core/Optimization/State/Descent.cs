using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.State;

/// <summary>What gradient probes and quasi-Newton steps remember between them.</summary>
/// <param name="Gradient">The latest gradient.</param>
/// <param name="Memory">The curvature seen so far. It is copied before it is changed.</param>
internal sealed record Descent(double[] Gradient, CurvatureMemory Memory)
{
    /// <summary>The length of a step that no curvature guides.</summary>
    public const double FirstStep = 0.5;

    public Descent(int count)
        : this(new double[count], new CurvatureMemory(count)) { }

    public ProbeShape Shape { get; init; } = ProbeShape.None;

    /// <summary>Where the change in gradient is being measured from; or empty.</summary>
    public double[] SecantOrigin { get; init; } = [];

    public double[] OriginGradient { get; init; } = [];

    /// <summary>The latest step; or empty.</summary>
    public double[] LastStep { get; init; } = [];

    /// <summary>How far probes lie from the centre.</summary>
    public double Radius { get; init; }

    public double StepLength { get; init; } = FirstStep;

    /// <summary>A running count of steps that turned back.</summary>
    public double Reversals { get; init; }

    /// <summary>By how much the latest probes lay above the centre on average, which measures curvature.</summary>
    public double Rise { get; init; }

    /// <summary>The size of the slopes that were last seen.</summary>
    public double Steepness { get; init; }

    public static Descent Read(ModelReader reader, int count, int activeCount)
    {
        double[] gradient = reader.ReadArray<double>(count);
        double[][] steps = reader.ReadVectors(count);
        double[][] changes = reader.ReadVectors(count);
        ModelReader.Check(steps.Length == changes.Length, "the curvature memory");
        var descent = new Descent(gradient, CurvatureMemory.Of(count, steps, changes))
        {
            Shape = ProbeShape.Read(reader, activeCount),
            SecantOrigin = reader.ReadOptionalVector(count),
            OriginGradient = reader.ReadOptionalVector(count),
            LastStep = reader.ReadOptionalVector(count),
        };

        // The layout has room for a probe and its value, which no phase reads.
        reader.ReadOptionalVector(count);
        reader.Read<double>();
        descent = descent with
        {
            Radius = reader.Read<double>(),
            StepLength = reader.Read<double>(),
            Reversals = reader.Read<double>(),
            Rise = reader.Read<double>(),
            Steepness = reader.Read<double>(),
        };
        ModelReader.Check(descent.SecantOrigin.Length == descent.OriginGradient.Length, "the secant's origin");
        return descent;
    }

    public Descent WithoutSecantOrigin() => this with { SecantOrigin = [], OriginGradient = [] };

    public Descent WithoutCurvature(double stepLength) =>
        this with
        {
            Memory = new CurvatureMemory(Gradient.Length),
            StepLength = stepLength,
        };

    /// <summary>Layout: the gradient, the memory's steps and changes, the shape, the secant origin and its gradient, the last step, an unused vector; then an unused number, the radius, step length, reversals, rise and steepness.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<double>(Gradient);
        writer.WriteVectors(Memory.Pairs.Steps);
        writer.WriteVectors(Memory.Pairs.Changes);
        Shape.Write(writer);
        foreach (double[] vector in (double[][])[SecantOrigin, OriginGradient, LastStep, []])
            writer.WriteArray<double>(vector);
        foreach (double number in (double[])[0, Radius, StepLength, Reversals, Rise, Steepness])
            writer.Write(number);
    }
}
