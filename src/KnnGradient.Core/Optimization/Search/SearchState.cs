using KnnGradient.Lasso;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>What the objective has shown itself to be, which decides how it is probed.</summary>
internal enum Terrain
{
    /// <summary>Differentiable: one tiny probe per variable.</summary>
    Smooth,

    /// <summary>Kinked or stepped, or simply solved: wide probes at a radius that sweeps from coarse to fine.</summary>
    Rough,

    /// <summary>Random: probes as wide as the noise requires, and steps that shrink as they turn back on themselves.</summary>
    Noisy,
}

/// <summary>What the phases of the default search share.</summary>
internal sealed class SearchState(Domain domain)
{
    public const double Epsilon = 2.2e-16;

    public double[] Centre = domain.Start;
    public double Value = double.NaN;

    /// <summary>The standard deviation of a value's error, from rounding or from chance.</summary>
    public double Noise;

    public double Radius;
    public Terrain Terrain;

    /// <summary>The variables that get probes of their own, ascending. The others are only checked together.</summary>
    public int[] Active = [];

    public double[] Gradient = new double[domain.Count];

    public ProbeShape Shape { get; } = new();

    public Domain Domain => domain;

    public SeededRandom Random { get; } = new(0);

    public LassoSolver Solver { get; } = new();

    public int[] Resting => [.. domain.Free.Except(Active)];

    /// <summary>The least difference between two values that means anything.</summary>
    public double Resolution => Math.Max(Noise, Epsilon * Math.Abs(Value));

    /// <summary>A variable's probing radius, which must not vanish beside its value.</summary>
    public double RadiusOf(int j) => Math.Max(Radius, 1e-11 * Math.Abs(Centre[j]) / domain.Scales[j]);

    /// <summary>Sets the active variables. Noisy probes of a single block of them get a shape, which starts again.</summary>
    public void Activate(int[] variables)
    {
        Active = variables;
        Shape.Reset(
            Terrain == Terrain.Noisy && variables.Length is > 1 and <= GradientProbe.BlockSize ? variables.Length : 0
        );
    }

    /// <summary>Applies one of the shape's maps to the active entries of a vector.</summary>
    public double[] Shaped(double[] vector, Func<double[], double[]> map)
    {
        if (!Shape.IsActive)
            return vector;
        double[] result = [.. vector];
        foreach ((int j, double value) in Active.Zip(map(Array.ConvertAll(Active, j => vector[j]))))
            result[j] = value;
        return result;
    }

    public double Sign() => Random.Next(2) * 2 - 1;

    public void Transfer(Archive archive)
    {
        archive.Random(Random);
        archive.Array(ref Centre, domain.Count);
        archive.Value(ref Value);
        archive.Value(ref Noise);
        archive.Value(ref Radius);
        archive.Value(ref Terrain);
        archive.Indexes(ref Active, domain.Count);
        archive.Array(ref Gradient, domain.Count);
        ModelReader.Check(
            Enum.IsDefined(Terrain) && domain.Contains(Centre) && Active.Distinct().Count() == Active.Length,
            "the search"
        );
        Shape.Transfer(archive, Active.Length);
    }
}
