using KnnGradient.Numerics;
using KnnGradient.Optimization.Evolution;
using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.State;

/// <summary>What the objective has shown itself to be, which decides how it is probed.</summary>
internal enum NoiseRegime
{
    /// <summary>Differentiable: one tiny probe per variable.</summary>
    Smooth,

    /// <summary>Kinked or stepped, or simply solved: wide probes at a radius that sweeps from coarse to fine.</summary>
    Rough,

    /// <summary>Random: probes as wide as the noise requires, and steps that shrink as they turn back on themselves.</summary>
    Noisy,
}

/// <summary>What a search has come across, and what it has already done about it. Stored in checkpoints.</summary>
[Flags]
internal enum SearchFlags
{
    None = 0,
    Restarts = 1,
    NoiseMeasured = 2,
    ScalesKnown = 4,

    /// <summary>Two readings at one point lay far apart.</summary>
    Outliers = 8,

    /// <summary>A step towards lower values met NaN.</summary>
    Wall = 16,

    /// <summary>Some point had another value than the start.</summary>
    Variation = 32,

    /// <summary>Evolution has ended at the centre, and need not be tried there again.</summary>
    Evolved = 64,
}

/// <summary>All that one phase of the default search hands to the next. Steps, radii and slopes are in units of the scales.</summary>
internal sealed record SearchState(Domain Domain, double[] Centre, Descent Descent)
{
    /// <summary>The relative rounding error of a double.</summary>
    public const double Epsilon = 2.2e-16;

    private const double ResolutionMultiple = 10; // A change must be this many times the noise to count.
    private const double SmallestShare = 1e-9; // It must also be this share of the value, which is far above rounding.

    public ulong RandomState { get; init; }

    /// <summary>The most probes for finding the variables that matter, if the budget is too small for whole gradients; otherwise 0.</summary>
    public int ProbeBudget { get; init; }

    public SearchFlags SearchFlags { get; init; }

    public NoiseRegime NoiseRegime { get; init; }

    /// <summary>The objective at the centre.</summary>
    public double Value { get; init; } = double.NaN;

    /// <summary>The standard deviation of a value's error, from rounding or from chance.</summary>
    public double Noise { get; init; }

    /// <summary>The value when the current sweep of the radius began.</summary>
    public double SweepValue { get; init; }

    /// <summary>How many sweeps, or searches for a finite value, in a row have gained nothing.</summary>
    public int Failures { get; init; }

    /// <summary>The variables that get probes of their own, ascending. The others are only checked together.</summary>
    public int[] Active { get; init; } = [];

    /// <summary>The best centre of the searches before a restart, or null.</summary>
    public (double[] Point, double Value)? Earlier { get; init; }

    /// <summary>The evolution that is under way, or null.</summary>
    public Population? Population { get; init; }

    /// <summary>The variables that have slopes.</summary>
    public int[] Continuous => Array.FindAll(Domain.Free, j => !Domain.IsInteger(j));

    public int[] Inactive => [.. Continuous.Except(Active)];

    /// <summary>The least difference between two values that means anything.</summary>
    public double Resolution => Math.Max(Noise, Epsilon * Math.Abs(Value));

    /// <summary>The least change that is worth going on for.</summary>
    public double VisibleChange => Math.Max(ResolutionMultiple * Resolution, SmallestShare * Math.Abs(Value));

    public static SearchState AtStart(Domain domain, ZerothOrderOptions options, int budget) =>
        new(domain, domain.Start, new Descent(domain.Count))
        {
            RandomState = new SeededRandom(options.Seed ?? 0).State,
            ProbeBudget = ProbeBudgetOf(budget, domain.Count),
            SearchFlags =
                (options.Restarts ? SearchFlags.Restarts : 0) | (options.Scales is null ? 0 : SearchFlags.ScalesKnown),
        };

    public static SearchState Read(ModelReader reader, Domain domain)
    {
        int count = domain.Count;
        domain = domain with { Scales = reader.ReadFiniteArray<double>(count) };
        double[] centre = reader.ReadArray<double>(count);
        int[] active = reader.ReadIndexes(count);
        ModelReader.Check(
            domain.Contains(centre)
                && domain.Scales.All(scale => scale > 0)
                && active.Distinct().Count() == active.Length,
            "the search"
        );
        Descent descent = Descent.Read(reader, count, active.Length);

        return new SearchState(domain, centre, descent)
        {
            Active = active,
            RandomState = reader.Read<ulong>(),
            ProbeBudget = reader.ReadInt32(0, int.MaxValue),
            SearchFlags = reader.Read<SearchFlags>(),
            NoiseRegime = reader.ReadEnum<NoiseRegime>(),
            Value = reader.Read<double>(),
            Noise = reader.Read<double>(),
            SweepValue = (Unused: reader.Read<double>(), Value: reader.Read<double>()).Value,
            Failures = reader.ReadInt32(0, int.MaxValue - 1),
            Earlier = reader.ReadBoolean() ? (reader.ReadFiniteArray<double>(count), reader.Read<double>()) : null,
            Population = reader.ReadBoolean() ? Population.Read(reader, domain) : null,
        };
    }

    // A budget too small for three whole gradients gives a fifth of itself to finding the variables that look strongest.
    private static int ProbeBudgetOf(int budget, int variableCount) =>
        budget < 3 * variableCount ? Math.Max(16, budget / 5) : 0;

    public bool Has(SearchFlags flag) => (SearchFlags & flag) != 0;

    public SearchState With(SearchFlags flags) => this with { SearchFlags = SearchFlags | flags };

    public SearchState MovedTo(double[] point, double value) => this with { Centre = point, Value = value };

    /// <summary>The state after a jump to a lower point, where what was learnt about the old one may not hold.</summary>
    public SearchState Afresh() =>
        this with
        {
            Failures = 0,
            Descent = Descent.WithoutCurvature(Descent.FirstStep),
            SearchFlags = SearchFlags & ~(SearchFlags.NoiseMeasured | SearchFlags.Evolved),
        };

    /// <summary>Sets the active variables. Noisy probes of a single block of them get a shape, which starts again.</summary>
    public SearchState Activate(int[] variables)
    {
        bool hasShape = NoiseRegime == NoiseRegime.Noisy && variables.Length is > 1 and <= LocalSlope.BlockSize;
        return this with
        {
            Active = variables,
            Descent = Descent with { Shape = hasShape ? ProbeShape.Sphere(variables.Length) : ProbeShape.None },
        };
    }

    /// <summary>A variable's probing radius, which must not vanish beside its value.</summary>
    public double RadiusOf(int j) => Math.Max(Descent.Radius, 8 * Epsilon * Math.Abs(Centre[j]) / Domain.Scales[j]);

    /// <summary>Applies one of the shape's maps to the active entries of a vector.</summary>
    public double[] Shaped(double[] vector, Func<double[], double[]> map)
    {
        if (!Descent.Shape.IsActive)
            return vector;

        double[] result = [.. vector];
        foreach ((int j, double value) in Active.Zip(map(Array.ConvertAll(Active, j => vector[j]))))
            result[j] = value;
        return result;
    }

    /// <summary>
    /// Layout: the scales, the centre, the active variables, the descent, the random state, the probe budget, the flags, the
    /// noise regime, the value, the noise, an unused number, the sweep's value, the failures, then the earlier centre
    /// with its value and the population, each after a flag.
    /// </summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteArray<double>(Domain.Scales);
        writer.WriteArray<double>(Centre);
        writer.WriteArray<int>(Active);
        Descent.Write(writer);
        writer.Write(RandomState);
        writer.Write(ProbeBudget);
        writer.Write(SearchFlags);
        writer.Write(NoiseRegime);
        foreach (double number in (double[])[Value, Noise, 0, SweepValue])
            writer.Write(number);
        writer.Write(Failures);
        writer.Write(Earlier is not null);
        if (Earlier is var (point, value))
        {
            writer.WriteArray<double>(point);
            writer.Write(value);
        }

        writer.Write(Population is not null);
        Population?.Write(writer);
    }
}
