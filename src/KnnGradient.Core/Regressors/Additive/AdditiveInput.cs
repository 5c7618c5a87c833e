using KnnGradient.Data;
using KnnGradient.Encoders;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Regressors.Additive;

/// <summary>What an input makes of its feature's cell. Stored in files.</summary>
internal enum InputKind
{
    /// <summary><c>(value - Origin) / Unit</c>.</summary>
    Number,

    /// <summary>The inverse hyperbolic sine of that, which is a logarithm in the tails.</summary>
    Logarithm,

    /// <summary>1 at the marked value, which many rows share.</summary>
    Mass,

    /// <summary>1 where the cell is missing or, if a value is marked, at that value, which stands apart from all the others.</summary>
    Absent,

    /// <summary>One term of a date's cycle.</summary>
    Cycle,

    /// <summary>A category's level.</summary>
    Category,

    /// <summary>The mean of another term over the training rows at the level.</summary>
    LevelMean,
}

/// <summary>One number that an additive model reads off a row.</summary>
/// <param name="Feature">Its feature, or <see cref="SamplingKey"/>.</param>
/// <param name="Fill">The imputed value for a missing one.</param>
/// <param name="Origin">Its mean, or the usual value of a yes-or-no feature.</param>
/// <param name="Unit">Its standard deviation, or the gap between its two values. For a level's mean, the share of the term's variance that lies between levels.</param>
/// <param name="Levels">Its values if it is discrete. For a level's mean, that of each level, and NaN for one without rows.</param>
internal sealed record AdditiveInput(int Feature, float Fill, double Origin, double Unit, float[] Levels)
{
    /// <summary>The feature number that stands for a row's group.</summary>
    public const int SamplingKey = -1;

    // A derivative is a change over this many deviations to either side: far below any bend, and far above rounding.
    private const double Nudge = 1e-5;

    public InputKind Kind { get; init; }

    /// <summary>The value that a flag marks. A number takes it as missing.</summary>
    public float Marked { get; init; } = float.NaN;

    /// <summary>For a number, its <see cref="FeatureProfile.PointMasses"/>.</summary>
    public float[] PointMass { get; init; } = [];

    public CalendarEncoder? Calendar { get; init; }

    /// <summary>Which of the calendar's numbers it is.</summary>
    public int Part { get; init; }

    /// <summary>For a level's mean, the term that it is the mean of. For a flag, what it is where it is not 0, by default 1.</summary>
    public AdditiveTerm Source { get; init; }

    public bool IsYesOrNo => Kind == InputKind.Number && Levels.Length == 2;

    /// <summary>Whether it stays as it is when a slope or a curve moves its feature.</summary>
    public bool IsFrozen => Kind is InputKind.Absent or InputKind.Cycle;

    /// <summary>Whether its terms are taken out of the labels before neighbours are sought.</summary>
    public bool IsOffset => Kind is InputKind.Cycle or InputKind.Category or InputKind.LevelMean;

    public static AdditiveInput Of(FeatureProfile profile, int feature)
    {
        // The profile's levels come from a sample, which may hold only the usual value of a rare yes-or-no feature.
        float[] levels = profile.IsDiscrete(feature) ? profile.Levels[feature] : [];
        levels = levels.Length == 1 ? [profile.Lowest[feature], profile.Highest[feature]] : levels;
        float fill = profile.Medians[feature];
        return levels is [var no, var yes]
            ? new AdditiveInput(feature, fill, fill, (double)yes - no, levels)
            : new AdditiveInput(feature, fill, profile.Means[feature], profile.Deviations[feature], levels);
    }

    public static AdditiveInput Of(InputKind kind, int feature) => new(feature, 0, 0, 1, []) { Kind = kind };

    public static AdditiveInput Read(ModelReader reader, int featureCount)
    {
        int feature = reader.ReadInt32(reader.Version < 5 ? 0 : SamplingKey, featureCount - 1);
        double[] numbers = reader.ReadFiniteArray<double>(3);
        var input = new AdditiveInput(feature, (float)numbers[0], numbers[1], numbers[2], reader.ReadArray<float>());
        if (reader.Version < 5)
            return input;
        input = input with
        {
            Kind = reader.ReadEnum<InputKind>(),
            Marked = reader.Read<float>(),
            PointMass = reader.ReadFiniteArray<float>(),
            Part = reader.Read<int>(),
            Source = reader.Read<AdditiveTerm>(),
        };
        ModelReader.Check(feature >= 0 || input.Kind == InputKind.LevelMean, "an additive model's input");
        return input.Kind == InputKind.Cycle
            ? input with
            {
                Calendar = CalendarEncoder.Read(reader, feature, feature),
            }
            : input;
    }

    /// <summary>Whether a number reads a cell as it is, and not as missing.</summary>
    public bool IsPresent(double cell) => double.IsFinite(cell) && cell != Marked;

    /// <summary>Its value at a cell.</summary>
    /// <param name="cell">The cell.</param>
    /// <param name="earlier">The inputs before it. An unseen level has no mean, so that is predicted from the row's own term.</param>
    public double At(double cell, ReadOnlySpan<double> earlier) =>
        Kind switch
        {
            InputKind.Number => Standardize(cell),
            InputKind.Logarithm => Math.Asinh(Standardize(cell)),
            InputKind.Mass or InputKind.Absent => cell == Marked || (float.IsNaN(Marked) && !double.IsFinite(cell))
                ? Source.At(earlier)
                : 0,
            InputKind.Cycle => double.IsFinite(cell) ? Calendar!.PartAt(Calendar.PhaseAt((float)cell), Part) : 0,
            InputKind.Category => cell,
            _ => IsSeen(cell) ? Levels[(int)cell] - Origin : Unit * (Source.At(earlier) - Origin),
        };

    /// <summary>
    /// The two values between which a number's slope is taken. For a few-valued one they are the values on either side, and at a
    /// point mass they are a step off it.
    /// </summary>
    public (double Low, double High) Around(float cell)
    {
        float value = IsPresent(cell) ? cell : Fill;
        if (Levels.Length > 1)
            return Sorted.Around(Levels, value);
        if (PointMass is [var below, var mass, var above] && value == mass)
            return (below, above);
        return (value - Nudge * Unit, value + Nudge * Unit);
    }

    /// <summary>
    /// Layout: the feature; the fill, the origin and the unit; the levels; from version 5, the kind, the marked value, the point
    /// mass, the part, the source and any calendar.
    /// </summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(Feature);
        writer.WriteArray<double>([Fill, Origin, Unit]);

        // A query does not say which group it is in.
        writer.WriteArray<float>(Feature == SamplingKey ? [] : Levels);
        writer.Write(Kind);
        writer.Write(Marked);
        writer.WriteArray<float>(PointMass);
        writer.Write(Part);
        writer.Write(Source);
        Calendar?.WriteBody(writer);
    }

    private double Standardize(double cell) => ((IsPresent(cell) ? cell : Fill) - Origin) / Unit;

    private bool IsSeen(double level) => level >= 0 && level < Levels.Length && !float.IsNaN(Levels[(int)level]);
}
