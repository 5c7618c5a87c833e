using System.Numerics.Tensors;
using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Encoders;
using KnnGradient.Forests.Scoring;
using KnnGradient.Numerics;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Training;

/// <summary>
/// What rows with a date have of a time series: <see cref="TimeBlocks"/>, and a clear trend, which is taken out of a numeric label.
/// </summary>
/// <param name="Blocks">Each row's block of time, or null if the groups stay as they are.</param>
/// <param name="Trend">The trend.</param>
/// <param name="SlopeError">How far off the trend's slope may be in the future, in label units per day; NaN if none was fitted.</param>
internal sealed record TimeSeries(int[]? Blocks, Trend Trend, double SlopeError)
{
    // A trend must lie this many standard errors from 0.
    private const double ClearTrend = 2;

    // Trends bend, so the future slope may differ by this share besides its standard error.
    private const double SlopeDrift = 0.2;

    private const int HorizonBlocks = 5; // A trend is tested this far ahead: a quarter of the rows.

    private const int MostLines = 256; // Their time grows with the square of their number.
    private const int MostRows = 20_000; // Enough for a slope and a correlation.

    // With fewer rows per line, the other inputs are left out of the regression.
    private const int RowsPerLine = 3;

    public static TimeSeries None { get; } = new(null, Trend.None, double.NaN);

    /// <param name="data">The rows, before they are encoded.</param>
    /// <param name="encoded">The same rows after that.</param>
    /// <param name="isNumeric">Whether the label is a number, of more than two values.</param>
    /// <param name="hasKeys">Whether the user gave groups, which are then kept.</param>
    /// <param name="workers">The threads.</param>
    public static TimeSeries Of(TrainingData data, EncodedRows encoded, bool isNumeric, bool hasKeys, Workers workers)
    {
        NumberEncoder[] dates =
        [
            .. encoded
                .Encoding.Encoders.OfType<NumberEncoder>()
                .Where(ranged => float.IsFinite(ranged.Low) && ranged.Low < ranged.High),
        ];
        if (dates.Length == 0 || data.RowCount < 2 * TimeBlocks.Count)
            return None;
        int[] rows = new SeededRandom(0).Sample(data.RowCount, MostRows);
        var profile = new FeatureProfile(encoded.Data, workers);
        int[] varying = profile.Varying();
        bool takesAll = varying.Length <= Math.Min(MostLines, rows.Length / RowsPerLine);
        var lines = new LinearFit(
            encoded.Data,
            profile,
            takesAll ? varying : Array.ConvertAll(dates, encoded.Encoding.FirstInputOf),
            rows
        );
        double[] coefficients = lines.Solve(row => data.Labels[row]);
        double Residual(int row) => data.Labels[row] - lines.ValueAt(row, coefficients);

        double Correlation(NumberEncoder date) =>
            TimeBlocks.SerialScore([.. rows.OrderBy(row => data.Row(row)[date.Feature]).Select(Residual)]);
        NumberEncoder time = dates.MaxBy(Correlation)!;
        int[] blocks = TimeBlocks.Of([
            .. Enumerable.Range(0, data.RowCount).Select(row => (double)data.Row(row)[time.Feature]),
        ]);
        int[]? groups =
            !hasKeys && Correlation(time) > TimeBlocks.ClearCorrelation && TimeBlocks.AreEnough(blocks) ? blocks : null;
        int input = encoded.Encoding.FirstInputOf(time);
        if (!isNumeric)
            return None with { Blocks = groups };

        int position = Array.IndexOf(lines.Features, input);
        double slope = coefficients[position] / profile.Deviations[input];
        double error = lines.StandardError(position, Residual, row => blocks[row]) / profile.Deviations[input];
        (double Time, double Residual)[] levels =
        [
            .. rows.Where(row => float.IsFinite(data.Row(row)[time.Feature]))
                .GroupBy(row => blocks[row])
                .OrderBy(block => block.Key)
                .Select(block => (block.Average(row => (double)data.Row(row)[time.Feature]), block.Average(Residual))),
        ];
        bool goesOn = Math.Abs(slope) > ClearTrend * error && PredictsLatest(levels, slope);
        var trend = new Trend(time.Feature, profile.Means[input], goesOn ? slope : 0)
        {
            Span = new Reach([time.Low], [time.High], Dates: [0]),
        };
        double wander = Wander(Array.ConvertAll(levels, level => level.Residual));
        double[] errors =
        [
            error,
            trend.Slope == 0 ? slope : SlopeDrift * slope,
            wander / ((double)time.High - time.Low),
        ];
        return new TimeSeries(groups, trend, TensorPrimitives.Norm<double>(errors));
    }

    /// <summary>Rows that the user gave times: in blocks, which take the place of any keys, and with a feature that is their time marked so.</summary>
    public static TrainingData WithKnownTimes(TrainingData data)
    {
        // Rounding to single precision takes less than this from a perfect correlation.
        const double Rounding = 1e-6;
        double[] times = data.Times!;
        bool IsTime(int j) =>
            MathNet.Numerics.Statistics.Correlation.Pearson(times, times.Select((_, row) => (double)data.Row(row)[j]))
            > 1 - Rounding;
        data = data.WithKinds([
            .. Enumerable
                .Range(0, data.FeatureCount)
                .Select(j =>
                    data.KindOf(j) == default && IsTime(j) ? new FeatureKind { IsTime = true } : data.KindOf(j)
                ),
        ]);
        int[] blocks = TimeBlocks.Of(times);
        return TimeBlocks.AreEnough(blocks) ? data.WithGroups(blocks, blocks) : data;
    }

    /// <summary>The rows in these groups, and without the trend.</summary>
    public TrainingData Apply(TrainingData data) =>
        Trend.RemoveFrom(Blocks is null ? data : data.WithGroups(Blocks, Blocks));

    // Whether, from each block of the later half, the earlier blocks' slope predicted the next few better than no change did.
    private static bool PredictsLatest((double Time, double Residual)[] blocks, double slope)
    {
        double[] times = Array.ConvertAll(blocks, block => block.Time);
        double[] levels = Array.ConvertAll(blocks, block => block.Residual + slope * block.Time);
        double gain = 0;
        for (int known = Math.Max(2, blocks.Length / 2); known < blocks.Length; known++)
        {
            double slopeSoFar = MathNet.Numerics.Fit.Line(times[..known], levels[..known]).B;
            for (int next = known; next < Math.Min(blocks.Length, known + HorizonBlocks); next++)
            {
                double change = levels[next] - levels[known - 1];
                gain += change * change - Math.Pow(change - slopeSoFar * (times[next] - times[known - 1]), 2);
            }
        }
        return gain >= 0;
    }

    // Were the blocks' levels a random walk, this is its drift per whole range, over a forecast of a quarter of that range.
    private static double Wander(double[] levels) =>
        2 * TensorPrimitives.Norm<double>([.. levels.Zip(levels.Skip(1), (earlier, later) => later - earlier)]);
}
