using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Encoders;

/// <summary>The cycles of a date. Stored in files.</summary>
internal enum Cycle
{
    Day,
    Week,
    Year,
}

/// <summary>
/// Where a date is in one cycle: its phase from 0 to 1, for trees to cut, and Fourier terms for the smooth members (Hyndman
/// and Athanasopoulos, Forecasting: Principles and Practice, 2021, section 7.4). A week also has a 0 or 1 per weekday.
/// </summary>
/// <param name="feature">The date.</param>
/// <param name="origin">The day that a cell of 0 stands for.</param>
/// <param name="cycle">The cycle.</param>
/// <param name="harmonics">The number of sine and cosine pairs.</param>
internal sealed class CalendarEncoder(int feature, int origin, Cycle cycle, int harmonics) : Encoder(feature, feature)
{
    private const int DaysPerWeek = 7;
    private const int MinutesPerDay = 1440;

    // 5 January 1970 was a Monday.
    private const int FirstMonday = 4;

    // Enough for two rush hours and the lull between them.
    private const int DailyHarmonics = 6;

    // They smooth the steps between weekdays, where rows have times of day.
    private const int WeeklyHarmonics = 2;

    // Enough for a season as short as two months. Trees find sharper ones.
    private const int YearlyHarmonics = 3;

    // A cycle needs this many turns to be told from a trend. A little is taken off, since months differ in length.
    private const double FewestTurns = 1.95;

    public Cycle Cycle => cycle;

    public double Days => DaysOf(cycle);

    public override int Width => 1 + 2 * harmonics + (cycle == Cycle.Week ? DaysPerWeek : 0);

    /// <summary>An encoder for each cycle that some dates go round at least twice, and in which they differ.</summary>
    /// <param name="feature">The date.</param>
    /// <param name="origin">The day that a cell of 0 stands for.</param>
    /// <param name="sorted">A sample of its cells, ascending.</param>
    public static IEnumerable<CalendarEncoder> For(int feature, int origin, float[] sorted)
    {
        int Distinct(double days) =>
            sorted
                .Select(cell => Math.Round(PhaseOf(DayOf(cell, origin), days) * days * MinutesPerDay))
                .Distinct()
                .Count();
        double usualGap = Quantiles.Of(sorted.Distinct().Zip(sorted.Distinct().Skip(1), (a, b) => (double)b - a), 0.5);

        // The last row stands for the time until the next would come.
        bool Turns(Cycle cycle) =>
            sorted.Length > 0 && sorted[^1] - sorted[0] + usualGap >= FewestTurns * DaysOf(cycle);
        int timesOfDay = Distinct(1);
        if (Turns(Cycle.Day) && timesOfDay > 1)
            yield return new CalendarEncoder(feature, origin, Cycle.Day, Math.Min(DailyHarmonics, timesOfDay / 2));
        if (Turns(Cycle.Week) && usualGap < DaysPerWeek)
            yield return new CalendarEncoder(feature, origin, Cycle.Week, timesOfDay > 1 ? WeeklyHarmonics : 0);
        if (Turns(Cycle.Year) && usualGap < DaysOf(Cycle.Year) / 2)
            yield return new CalendarEncoder(feature, origin, Cycle.Year, YearlyHarmonics);
    }

    public static CalendarEncoder Read(ModelReader reader, int feature, int other)
    {
        ModelReader.Check(feature == other, "a date's feature");
        return new CalendarEncoder(
            feature,
            reader.Read<int>(),
            reader.ReadEnum<Cycle>(),
            reader.ReadInt32(0, DailyHarmonics)
        );
    }

    /// <summary>The share of the cycle that has passed at a cell: since midnight, since Monday, or since about New Year.</summary>
    public double PhaseAt(float cell) => PhaseOf(DayOf(cell, origin) - (cycle == Cycle.Week ? FirstMonday : 0), Days);

    public override void Apply(ReadOnlySpan<float> row, Span<float> inputs)
    {
        double phase = PhaseAt(row[Feature]);
        for (int part = 0; part < Width; part++)
            inputs[part] = double.IsFinite(phase) ? PartAt(phase, part) : float.NaN;
    }

    /// <summary>One of the numbers of a phase.</summary>
    public float PartAt(double phase, int part)
    {
        if (part == 0)
            return (float)phase;
        if (part > 2 * harmonics)
            return (int)(phase * DaysPerWeek + 0.5 / MinutesPerDay) == part - 1 - 2 * harmonics ? 1 : 0;
        double halfTurns = 2 * ((part + 1) / 2) * phase;
        return Rounded(part % 2 == 1 ? double.SinPi(halfTurns) : double.CosPi(halfTurns));
    }

    public override void WriteBody(ModelWriter writer)
    {
        writer.Write(origin);
        writer.Write(cycle);
        writer.Write(harmonics);
    }

    // The mean Gregorian year keeps a phase within a day of its calendar date.
    private static double DaysOf(Cycle cycle) =>
        cycle switch
        {
            Cycle.Day => 1,
            Cycle.Week => DaysPerWeek,
            _ => 365.2425,
        };

    // Rounding to the minute undoes what single precision did to a time of day.
    private static double DayOf(float cell, int origin) =>
        origin + Math.Round((double)cell * MinutesPerDay) / MinutesPerDay;

    private static double PhaseOf(double day, double days) => day / days - Math.Floor(day / days);

    // A term that is 0 at every row, but for rounding, must not look like a feature.
    private static float Rounded(double term) => (float)Math.Round(term, 6);
}
