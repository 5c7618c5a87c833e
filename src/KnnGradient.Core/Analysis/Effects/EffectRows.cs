using KnnGradient.Data;
using KnnGradient.Data.Relations;
using KnnGradient.Numerics;
using KnnGradient.Regressors.Additive;

namespace KnnGradient.Analysis.Effects;

/// <summary>The rows at which effects are measured, and the moves that make an output's slope there.</summary>
/// <param name="columns">What the columns are.</param>
/// <param name="model">The model of some rows.</param>
/// <param name="surface">The gradient model's view of them, or null.</param>
internal sealed class EffectRows(EffectColumns columns, EffectModel model, Surface? surface)
{
    private const int MostRows = 2000; // As many as have the gradient model's slopes.
    private const int MostMoves = 50_000; // Every output is moved at every row, which this bounds.
    private const int FewestRows = 200; // Fewer would add much sampling error to a mean.
    private const int MoreRows = 4; // This many times the rows halve the sampling error of a mean.
    private const double ChordShare = 0.1; // A chord over this share of the rows has dozens of them under it.

    public EffectColumns Columns => columns;

    public Readout Readout => columns.Readout;

    public EffectModel Model => model;

    public Surface? Surface => surface;

    /// <summary>The positions of the rows, in the model's order.</summary>
    public int[] Positions { get; } =
    [
        .. Enumerable.Range(
            0,
            Math.Min(
                surface?.SlopeCount ?? model.Order.Length,
                Math.Clamp(MostMoves / columns.Readout.Count, FewestRows, MostRows)
            )
        ),
    ];

    /// <summary>A mean reads more rows, which cost little since only the additive model is read there.</summary>
    public int MeanCount => Math.Min(model.Order.Length, MoreRows * Positions.Length);

    public double LabelDeviation { get; } = model.Data.LabelMoments().Deviation;

    public double LabelRange { get; } = (double)model.Data.Labels.Max() - model.Data.Labels.Min();

    public ReadOnlySpan<float> Row(int position) => model.Data.Row(model.Order[position]);

    public float Cell(int position, int output) => Readout.CellIn(Row(position), output);

    public double Weight(int position) => model.Data.Weight(model.Order[position]);

    /// <summary>The weighted mean of something over the rows.</summary>
    public double Mean(Func<int, double> valueAt) => Positions.Sum(i => Weight(i) * valueAt(i)) / Positions.Sum(Weight);

    /// <summary>The mean change that a move of an output makes at some of <see cref="Positions"/>.</summary>
    public Contrast? Measure(IEnumerable<int> positions, int output, Move move) =>
        model.Measure(positions, Positions.Length, move, HasDetail(output));

    /// <summary>An output's mean slope, with each row's times a factor.</summary>
    public Contrast? MeanSlope(int output, Func<int, double> factorAt) =>
        model.Measure(Enumerable.Range(0, MeanCount), MeanCount, Slopes(output, factorAt), HasDetail(output));

    public RangedValue RangeOf(Contrast contrast, int output) =>
        EffectModel.RangeOf(contrast, columns.DegreesOfFreedom(Readout.FeatureOf(output)));

    /// <summary>What the gradient model adds to the additive one's slope.</summary>
    public double DetailSlope(int position, int output) => surface?.DetailSlope(position, output) ?? 0;

    /// <summary>The move whose mean change is an output's mean slope, with each row's slope times a factor.</summary>
    public Move Slopes(int output, Func<int, double> factorAt) =>
        (position, from, to) =>
        {
            AdditiveInput? number = columns.NumberOf(output);
            float cell = Cell(position, output);
            if (number?.IsPresent(cell) == false)
                return (double.NaN, 0);
            (double low, double high) = number?.Around(cell) ?? (0, 1);
            Set(from, output, low);
            Set(to, output, high);
            return (factorAt(position) / (high - low), DetailSlope(position, output) * (high - low));
        };

    /// <summary>A number's mean slope from chords that each span a tenth of the rows, and from the additive model alone.</summary>
    public Contrast? MeanChord(int output, Func<int, double> factorAt)
    {
        AdditiveInput number = columns.NumberOf(output)!;
        int[] present = Array.FindAll(Positions, i => number.IsPresent(Cell(i, output)));
        float[] sorted = [.. present.Select(i => Cell(i, output)).Order()];
        int reach = Math.Max(1, (int)(ChordShare / 2 * sorted.Length));
        return model.Measure(
            present,
            Positions.Length,
            (position, from, to) =>
            {
                (double low, double high) = number.Around(Cell(position, output));
                int rank = Sorted.CountBelow(sorted, Cell(position, output));
                low = Math.Min(low, sorted[Math.Max(0, rank - reach)]);
                high = Math.Max(high, sorted[Math.Min(sorted.Length - 1, rank + reach)]);
                Set(from, output, low);
                Set(to, output, high);
                return (factorAt(position) / (high - low), 0);
            },
            hasDetail: false
        );
    }

    /// <summary>Gives an output another value, with any bands of it following. For a level, 0 is the reference. A date's cycles stay.</summary>
    public void Set(MeanReader reader, int output, double value)
    {
        int feature = Readout.FeatureOf(output);
        if (Readout.IsLevel(output))
            reader.Replace(feature, value == 0 ? Readout.Contrasts.References[feature] : Readout.LevelOf(output));
        else if (model.Data.KindOf(feature).IsDate)
            reader.Move(feature, value);
        else
            reader.Replace(feature, value);
        foreach (Derivation bands in columns.BandsOf(feature))
            reader.Replace(bands.Feature, bands.BandAt(value));
    }

    /// <summary>Gives some features their cells in another row.</summary>
    public void Swap(int[] features, int donor, MeanReader reader) =>
        Array.ForEach(features, j => reader.Replace(j, Row(donor)[j]));

    /// <summary>The other members read a code such as 999 as a number, and know nothing of bands that follow.</summary>
    public bool HasDetail(int output) =>
        surface is not null
        && float.IsNaN(columns.NumberOf(output)?.Marked ?? float.NaN)
        && !columns.BandsOf(Readout.FeatureOf(output)).Any();
}
