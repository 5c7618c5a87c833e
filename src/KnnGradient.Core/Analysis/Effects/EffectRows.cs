using KnnGradient.Analysis.Columns;
using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis.Effects;

/// <summary>The rows at which effects are measured, and the moves that make a feature's slope there.</summary>
/// <param name="inputs">The inputs.</param>
/// <param name="model">The model of some of their rows.</param>
/// <param name="given">The same rows before they were encoded.</param>
/// <param name="surface">The gradient model's view of them, or null.</param>
internal sealed class EffectRows(EffectInputs inputs, EffectModel model, TrainingData given, SurfaceSample? surface)
{
    private const int MostRows = 1000; // Enough for a mean to about 3% of the slopes' spread.
    private const int MostMoves = 40_000; // Every feature is moved at every row, which this bounds.
    private const int FewestRows = 200; // Fewer would add much sampling error to a mean.

    private const int MoreRows = 4; // This many times the rows halve the sampling error of a mean.

    // A derivative is a change over this share of a deviation to either side.
    private const double Nudge = 0.005;

    private const double ChordShare = 0.1; // A chord over this share of the rows has dozens of them under it.

    public EffectInputs Inputs => inputs;

    public EffectModel Model => model;

    public SurfaceSample? Surface => surface;

    /// <summary>The positions of the rows, in the model's order.</summary>
    public int[] Positions { get; } = [.. Enumerable.Range(0, CountFor(given))];

    /// <summary>Those and more, for a mean effect. The further rows cost little, since only the additive model is read there.</summary>
    public int[] MorePositions { get; } =
    [.. Enumerable.Range(0, Math.Min(given.RowCount, MoreRows * CountFor(given)))];

    public double LabelDeviation { get; } = given.LabelMoments().Deviation;

    public double LabelRange { get; } = (double)given.Labels.Max() - given.Labels.Min();

    public static int CountFor(TrainingData data) =>
        Math.Min(data.RowCount, Math.Clamp(MostMoves / data.FeatureCount, FewestRows, MostRows));

    public ReadOnlySpan<float> Row(int position) => given.Row(model.Order[position]);

    public double Weight(int position) => given.Weight(model.Order[position]);

    public TableColumn ColumnOf(int feature) => inputs.Columns[inputs.ColumnOf[feature]];

    /// <summary>The weighted mean of something over the rows.</summary>
    public double Mean(Func<int, double> valueAt) => Positions.Sum(i => Weight(i) * valueAt(i)) / Positions.Sum(Weight);

    /// <summary>The gradient model's slope, from the reference for a category; NaN where it has none that can be trusted.</summary>
    public double SurfaceSlope(int position, int feature)
    {
        // Its slope in a date is that of the noise nearby, and at a point mass it is a step of its own length.
        TableColumn column = ColumnOf(feature);
        if (
            surface is null
            || position >= Positions.Length
            || !inputs.IsInSurface(feature)
            || column.DateOrigin is not null
            || (inputs.NumberOf(feature) is { } number && (number.IsMassApart || Row(position)[feature] == number.Mass))
        )
            return double.NaN;
        return surface.Slope(position, feature)
            - (column.Reference < 0 ? 0 : surface.Slope(position, column.Reference));
    }

    /// <summary>The move whose mean change is a feature's mean slope, with each row's slope times a factor.</summary>
    public Move Slopes(int feature, Func<int, double> factorAt) =>
        (position, from, to) =>
        {
            (float low, float high) = Around(feature, Row(position)[feature]);
            if (!(low < high))
                return (double.NaN, 0);
            inputs.Set(from, feature, low);
            inputs.Set(to, feature, high);

            return (factorAt(position) / ((double)high - low), SurfaceSlope(position, feature) * ((double)high - low));
        };

    /// <summary>The same mean from chords that each span a tenth of the rows, and from the additive model alone.</summary>
    public Move Chords(int feature)
    {
        float[] sorted = [.. Positions.Select(i => Row(i)[feature]).Where(float.IsFinite).Order()];
        int reach = Math.Max(1, (int)(ChordShare / 2 * sorted.Length));
        return (position, from, to) =>
        {
            float value = Row(position)[feature];
            (float low, float high) = Around(feature, value);
            if (!(low < high))
                return (double.NaN, 0);
            int rank = Sorted.CountBelow(sorted, value);
            (low, high) = (
                Math.Min(low, sorted[Math.Max(0, rank - reach)]),
                Math.Max(high, sorted[Math.Min(sorted.Length - 1, rank + reach)])
            );
            inputs.Set(from, feature, low);
            inputs.Set(to, feature, high);
            return (1 / ((double)high - low), double.NaN);
        };
    }

    /// <summary>The move that gives some columns their values in another row.</summary>
    public void Swap(int[] columnInputs, int donor, Span<float> to)
    {
        ReadOnlySpan<float> other = model.Data.Row(model.Order[donor]);
        foreach (int input in columnInputs)
            to[input] = other[input];
    }

    // As in the gradient itself, a few-valued feature's slope is the contrast between the values on either side, and the
    // slope at a point mass is that of a step off it. One that stands apart has none.
    private (float Low, float High) Around(int feature, float value)
    {
        FeatureProfile profile = inputs.Profile;
        if (inputs.NumberOf(feature) is not { } number)
            return (0, 1);
        if (float.IsNaN(value) || (value == number.Mass && number.IsMassApart))
            return (0, 0);
        if (profile.IsDiscrete(feature))
            return profile.Levels[feature].Length > 1
                ? Sorted.Around(profile.Levels[feature], value)
                : (number.Low, number.High);
        if (value == number.Mass)
            return (profile.PointMasses[feature][0], profile.PointMasses[feature][2]);
        float within = Math.Clamp(value, number.Low, number.High);
        float nudge = (float)
            Math.Max(
                Nudge * Math.Min(profile.Deviations[feature], number.Width > 0 ? number.Width : double.MaxValue),
                4 * (MathF.BitIncrement(Math.Abs(within)) - Math.Abs(within))
            );
        (float low, float high) = (Math.Max(number.Low, within - nudge), Math.Min(number.High, within + nudge));
        return (low == number.Mass ? within : low, high == number.Mass ? within : high);
    }
}
