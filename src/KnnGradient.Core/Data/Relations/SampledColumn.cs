using System.Globalization;
using KnnGradient.Numerics;

namespace KnnGradient.Data.Relations;

/// <summary>One column's cells in a sample of the rows, and how exactly they were written.</summary>
internal sealed class SampledColumn
{
    // Real tables have typos, so a relation is exact if it holds in all but this share of the rows.
    private const double TypoShare = 0.01;

    // A value that was computed in single precision may be off by a few of its steps.
    private const int SinglePrecisionSteps = 2;

    public SampledColumn(TrainingData data, int[] rows, int feature)
    {
        Feature = feature;
        Cells = Array.ConvertAll(rows, row => data.Row(row)[feature]);
        int[] counts = [.. Cells.Where(float.IsFinite).CountBy(cell => cell).Select(tally => tally.Value)];
        DistinctCount = counts.Length;
        OtherCount = counts.Sum() - counts.DefaultIfEmpty().Max();
    }

    public int Feature { get; }

    public float[] Cells { get; }

    public int DistinctCount { get; }

    /// <summary>The number of rows that do not have the commonest value. Only those can show a relation.</summary>
    public int OtherCount { get; }

    public int MostTypos => (int)(TypoShare * OtherCount);

    /// <summary>The rows that have a value, by that value.</summary>
    public int[] Order =>
        field ??= [.. Enumerable.Range(0, Cells.Length).Where(i => float.IsFinite(Cells[i])).OrderBy(i => Cells[i])];

    /// <summary>The width of the middle four fifths of the values.</summary>
    public double Spread => (double)Cells[Order[^(1 + Order.Length / 10)]] - Cells[Order[Order.Length / 10]];

    /// <summary>How far rounding may have moved each cell, whether to a number of decimals or of significant digits.</summary>
    public double[] Rounding => field ??= MeasureRounding();

    // The power of ten of a value's first digit, and the number of its digits from there to the last that is not 0.
    private static (int Magnitude, int Count) DigitsOf(float value)
    {
        string mantissa = value.ToString("R", CultureInfo.InvariantCulture).Split('E')[0];
        return (MagnitudeOf(value), string.Concat(mantissa.Where(char.IsAsciiDigit)).Trim('0').Length);
    }

    private static int MagnitudeOf(float value) => (int)Math.Floor(Math.Log10(MathF.BitIncrement(Math.Abs(value))));

    private double[] MeasureRounding()
    {
        (int Magnitude, int Count)[] digits =
        [
            .. Cells.Where(cell => float.IsFinite(cell) && cell != 0).Select(DigitsOf),
        ];
        double significant = Quantiles.Of(digits.Select(written => (double)written.Count), 1 - TypoShare);
        double lastPlace = Quantiles.Of(digits.Select(written => written.Magnitude - written.Count + 1.0), TypoShare);
        return Array.ConvertAll(Cells, cell =>
        {
            double place = Math.Max(lastPlace, MagnitudeOf(cell) - significant + 1);
            double step = MathF.BitIncrement(Math.Abs(cell)) - Math.Abs(cell);
            return Math.Pow(10, place) / 2 + SinglePrecisionSteps * step;
        });
    }
}
