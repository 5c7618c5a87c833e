using KnnGradient.Data;
using KnnGradient.Encoders;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// What numbers need besides a line and a spline: a flag for missing values, a flag for a value that many rows share, a logarithm
/// for a long tail, and for a date its cycles.
/// </summary>
internal sealed class NumberTerms
{
    // A tail is long if it reaches this many times as far from the median as the other does. A normal sample's are about equal.
    private const double LongTail = 10;

    // A logarithm sets in past this share of the values from the short end, so that its slope there stays finite.
    private const double StraightShare = 0.1;

    // Where values crowd at that end, it first sets in at this share of their median distance, as it does in a log-normal column.
    private const double GentleShare = 0.25;

    private const int FewestMissing = 5; // Fewer missing values than this cannot shift an estimate.

    private readonly Dictionary<int, AdditiveInput> _numbers;
    private readonly List<AdditiveInput> _absences = [];
    private readonly List<AdditiveInput> _cycles = [];
    private readonly List<AdditiveInput> _masses = [];

    private NumberTerms(AdditiveInput[] numbers) => _numbers = numbers.ToDictionary(input => input.Feature);

    /// <summary>One for each number with a long tail.</summary>
    public List<AdditiveInput> Logarithms { get; } = [];

    /// <summary>A second one for those whose values crowd at the short end, as a series of dilutions does.</summary>
    public List<AdditiveInput> SteepLogarithms { get; } = [];

    /// <param name="rows">The rows.</param>
    /// <param name="numbers">The inputs of the numbers.</param>
    /// <param name="workers">The threads.</param>
    public static NumberTerms Find(FitRows rows, AdditiveInput[] numbers, Workers workers)
    {
        var terms = new NumberTerms(numbers);
        var sample = new ColumnSample(rows.Data);
        sample.ForEachFeature(workers.Single, (feature, sorted) =>
        {
            if (!terms._numbers.TryGetValue(feature, out AdditiveInput? number) || sorted.IsEmpty)
                return;
            if (sample.RowCount - sorted.Length >= FewestMissing)
                terms._absences.Add(AdditiveInput.Of(InputKind.Absent, feature));
            if (rows.Data.KindOf(feature) is { IsDate: true, Origin: var origin })
                terms._cycles.AddRange(CalendarEncoder.For(feature, origin, sorted.ToArray()).SelectMany(InputsOf));
            float[] pointMass = number.Levels.Length == 0 ? rows.Profile.PointMasses[feature] : [];
            if (!number.IsYesOrNo)
                terms._numbers[feature] = terms.Describe(number, sorted.ToArray(), pointMass);
        });
        return terms;
    }

    /// <summary>A plain regression with the flags for absent values, and the cycles.</summary>
    public AdditiveBasis AddLines(AdditiveBasis lines) =>
        (
            lines with
            {
                Inputs = Array.ConvertAll(lines.Inputs, input => _numbers.GetValueOrDefault(input.Feature, input)),
            }
        )
            .With(TermKind.Level, _absences)
            .With(TermKind.Line, _cycles);

    /// <summary>A basis with the flags for the point masses.</summary>
    public AdditiveBasis AddMasses(AdditiveBasis basis) => basis.With(TermKind.Shape, _masses);

    // A cycle's first number is its phase, which only trees need.
    private static IEnumerable<AdditiveInput> InputsOf(CalendarEncoder calendar) =>
        from part in Enumerable.Range(1, calendar.Width - 1)
        select AdditiveInput.Of(InputKind.Cycle, calendar.Feature) with
        {
            Calendar = calendar,
            Part = part,
        };

    private AdditiveInput Describe(AdditiveInput number, float[] sorted, float[] pointMass)
    {
        float mass = pointMass is [_, var value, _] ? value : float.NaN;
        float[] rest = [.. sorted.Where(cell => cell != mass).DefaultIfEmpty(mass)];
        float median = Quantiles.OfSorted<float>(rest, 0.5);

        // Such as 999 for "never".
        if (Placeholders.StandsApart(mass, rest[0], rest[^1]))
        {
            Standardizer moments = Standardizer.Of(Array.ConvertAll(rest, cell => (double)cell));
            number = number with { Fill = median, Origin = moments.Mean, Unit = moments.Unit, Marked = mass };
            _absences.Add(AdditiveInput.Of(InputKind.Absent, number.Feature) with { Marked = mass });
        }
        else if (pointMass.Length > 0 && pointMass[0] < pointMass[^1])
        {
            number = number with { PointMass = pointMass };
            _masses.Add(AdditiveInput.Of(InputKind.Mass, number.Feature) with { Marked = mass });
        }

        bool isHigh = rest[^1] - median > LongTail * (median - rest[0]);
        if (isHigh || median - rest[0] > LongTail * (rest[^1] - median))
        {
            float end = isHigh ? rest[0] : rest[^1];
            double[] distances = [.. rest.Select(cell => Math.Abs((double)cell - end)).Where(distance => distance > 0)];
            double shortest = Quantiles.Of(distances, StraightShare);
            double unit = Math.Max(shortest, GentleShare * Quantiles.Of(distances, 0.5));
            Logarithms.Add(number with { Kind = InputKind.Logarithm, Origin = end, Unit = unit });
            if (shortest < GentleShare * unit)
                SteepLogarithms.Add(Logarithms[^1] with { Unit = shortest });
        }
        return number;
    }
}
