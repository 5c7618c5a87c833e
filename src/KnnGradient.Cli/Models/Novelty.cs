using KnnGradient.Cli.Tables;
using KnnGradient.Numerics;

namespace KnnGradient.Cli.Models;

/// <summary>Counts what is new to a model in the rows that it scores: unseen categories, and values outside those of training.</summary>
/// <param name="ranges">The least and greatest value that is not new, for each column of numbers or dates.</param>
internal sealed class Novelty(IReadOnlyDictionary<string, double[]> ranges)
{
    // A range is widened at each end by the length of its outer tail of this share, so that a row like the training rows is seldom outside.
    private const double TailShare = 0.02;

    private const int SampledRows = 10_000; // Enough to place that tail.
    private const int NamedColumns = 3; // A sentence can list about three things.

    private const int ChangeOfClocks = 60; // An offset this many minutes from those of training is the same zone's.

    private readonly SortedSet<string> _inOtherZones = [];
    private readonly Dictionary<string, (long Count, string Example)> _unseen = [];
    private readonly Dictionary<string, long> _outside = [];
    private long _outsideRows;

    /// <summary>A sentence for each kind of new thing in the rows so far.</summary>
    public IEnumerable<string> Warnings
    {
        get
        {
            foreach ((string column, (long count, string example)) in _unseen)
                yield return $"Column {InputException.Quote(column)} has categories that the model does not know, such as {InputException.Quote(example)}, in {count:N0} of the rows. Their scores take it as unknown.";
            IEnumerable<string> worst = _outside
                .OrderByDescending(column => column.Value)
                .Take(NamedColumns)
                .Select(column => InputException.Quote(column.Key));
            string more = _outside.Count > NamedColumns ? " and more" : "";
            if (_outsideRows > 0)
                yield return $"{_outsideRows:N0} of the rows lie outside the range of the training rows, in {string.Join(", ", worst)}{more}. Their scores are extrapolations, and less sure. A forest may take a value very far out for a typo, and use the median.";
            foreach (string column in _inOtherZones)
                yield return $"Column {InputException.Quote(column)} has times whose offset from UTC is absent, or unlike those in training. Cycles follow the hour as it is written, so write them in local time.";
        }
    }

    /// <summary>The ranges of some training columns. Any date before the first or after the last is new.</summary>
    public static Dictionary<string, double[]> RangesOf(Column[] columns)
    {
        Dictionary<string, double[]> found = [];
        foreach (Column column in columns.Where(column => column.Kind != ColumnKind.Text && column.Present.Any()))
        {
            double low = column.Present.Min();
            double high = column.Present.Max();
            double Tail(double level, double end) =>
                column.Kind == ColumnKind.Date
                    ? 0
                    : double.MaxNumber(0, Math.Abs(Quantiles.Of(column.Sample(SampledRows), level) - end));
            found[column.Name] = [low - Tail(TailShare, low), high + Tail(1 - TailShare, high)];
            if (column.Offsets.Length > 0)
                found[OffsetKey(column)] =
                [
                    OffsetsOf(column).Min() - ChangeOfClocks,
                    OffsetsOf(column).Max() + ChangeOfClocks,
                ];
        }

        return found;
    }

    public void Count(Column[] block, IEnumerable<(string Column, string Text)> unseen)
    {
        var unknownWords = block.SelectMany(column => column.UnknownWords, (column, word) => (column.Name, word));
        foreach ((string column, string text) in unseen.Concat(unknownWords))
        {
            (long count, string example) = _unseen.GetValueOrDefault(column, (0, text));
            _unseen[column] = (count + 1, example);
        }

        var isOutside = new bool[block[0].Values.Length];
        foreach (Column column in block)
        {
            if (
                ranges.GetValueOrDefault(OffsetKey(column)) is [var west, var east]
                && OffsetsOf(column).Any(offset => offset < west || offset > east)
            )
                _inOtherZones.Add(column.Name);
            if (ranges.GetValueOrDefault(column.Name) is not [var low, var high])
                continue;
            for (int row = 0; row < isOutside.Length; row++)
            {
                if (column.Values[row] < low || column.Values[row] > high)
                {
                    isOutside[row] = true;
                    _outside[column.Name] = _outside.GetValueOrDefault(column.Name) + 1;
                }
            }
        }

        _outsideRows += isOutside.Count(outside => outside);
    }

    // No column's name starts with a space.
    private static string OffsetKey(Column column) => $" offset of {column.Name}";

    private static IEnumerable<short> OffsetsOf(Column column) =>
        Enumerable
            .Range(0, column.Values.Length)
            .Where(row => !double.IsNaN(column.Values[row]))
            .Select(column.OffsetAt);
}
