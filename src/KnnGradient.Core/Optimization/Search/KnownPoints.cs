using KnnGradient.Optimization.Phases;
using KnnGradient.Optimization.Problem;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Search;

/// <summary>
/// The values of all points so far, if some variable is a whole number. A search then meets the same point often, and need not
/// pay for it twice. Once two readings of one point have differed, each visit is a new reading, and their mean counts.
/// </summary>
internal sealed class KnownPoints(Domain domain)
{
    // Past this many numbers, it starts again.
    private const int MostCells = 20_000_000;

    // A point is judged by its mean plus this many standard errors, so that few lucky readings cannot win.
    private const double Caution = 3;

    private readonly Dictionary<double[], (double Mean, double Count)> _readings = new(PointComparer.Instance);
    private double _squares;
    private double _repeats;

    public bool IsUsed { get; } = Enumerable.Range(0, domain.Count).Any(domain.IsInteger);

    public bool IsNoisy => _squares > 0;

    /// <summary>The point whose value is most surely low, with its mean.</summary>
    public (double[] Point, double Value) Surest =>
        _readings
            .Where(reading => !double.IsNaN(reading.Value.Mean))
            .OrderBy(reading => reading.Value.Mean + Caution * Math.Sqrt(_squares / _repeats / reading.Value.Count))
            .Select(reading => (reading.Key, reading.Value.Mean))
            .FirstOrDefault((domain.Start, double.NaN));

    public static KnownPoints Read(ModelReader reader, Domain domain)
    {
        var known = new KnownPoints(domain);
        double[][] points = reader.ReadVectors(domain.Count);
        double[] means = reader.ReadArray<double>(points.Length);
        double[] counts =
            reader.Version < 4 ? [.. means.Select(_ => 1.0)] : reader.ReadFiniteArray<double>(points.Length);
        (known._squares, known._repeats) = reader.Version < 4 ? (0, 0) : (reader.Read<double>(), reader.Read<double>());
        ModelReader.Check(points.All(domain.Contains), "a known point");
        for (int i = 0; i < points.Length; i++)
            known._readings[points[i]] = (means[i], counts[i]);
        return known;
    }

    /// <summary>The points of a batch that have to be evaluated.</summary>
    public double[][] Unknown(Batch batch) =>
        IsUsed
            ?
            [
                .. batch
                    .Points.Where(point => IsNoisy || batch.IsRepeat || !_readings.ContainsKey(point))
                    .Distinct(PointComparer.Instance),
            ]
            : batch.Points;

    public double[] ValuesOf(double[][] points) =>
        Array.ConvertAll(points, point => _readings.GetValueOrDefault(point, (double.NaN, 0)).Mean);

    // Welford's running mean and sum of squares. A failed reading says nothing against a finite one.
    public void Add(IEnumerable<(double[] Point, double Value)> readings)
    {
        if ((long)_readings.Count * domain.Count > MostCells)
            _readings.Clear();
        foreach ((double[] point, double value) in IsUsed ? readings : [])
        {
            (double mean, double count) = _readings.GetValueOrDefault(point, (double.NaN, 0));
            if (double.IsNaN(mean))
            {
                _readings[point] = (value, 1);
            }
            else if (double.IsFinite(value - mean))
            {
                _readings[point] = (mean + (value - mean) / (count + 1), count + 1);
                _squares += (value - mean) * (value - mean) * count / (count + 1);
                _repeats++;
            }
        }
    }

    /// <summary>Layout: the points and their means. From version 4 also their counts, the repeats' sum of squares and their number.</summary>
    public void Write(ModelWriter writer)
    {
        writer.WriteVectors(_readings.Keys);
        writer.WriteArray<double>([.. _readings.Values.Select(reading => reading.Mean)]);
        writer.WriteArray<double>([.. _readings.Values.Select(reading => reading.Count)]);
        writer.Write(_squares);
        writer.Write(_repeats);
    }
}
