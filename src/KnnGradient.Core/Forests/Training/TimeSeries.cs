using System.Numerics.Tensors;
using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Forests.Scoring;
using KnnGradient.Regressors.Additive;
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

    public static TimeSeries None { get; } = new(null, Trend.None, double.NaN);

    /// <param name="data">The rows.</param>
    /// <param name="isNumeric">Whether the label is a number, of more than two values.</param>
    /// <param name="hasKeys">Whether the user gave groups, which are then kept.</param>
    /// <param name="workers">The threads.</param>
    public static TimeSeries Of(TrainingData data, bool isNumeric, bool hasKeys, Workers workers)
    {
        if (data.Kinds?.Any(kind => kind.TellsTime) != true || (hasKeys && !isNumeric))
            return None;
        JointLines lines = JointLines.Run(data, workers);
        if (SerialDate.Find(lines.Fit) is not { } date)
            return None;
        TimeSeries series = isNumeric ? WithTrend(lines, date) : None;
        return series with { Blocks = hasKeys ? null : date.GroupsOf(data) };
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

    // The trend is the date's line. It is judged by the blocks' means, which share no noise.
    private static TimeSeries WithTrend(JointLines lines, SerialDate date)
    {
        TrainingData data = lines.Fit.Data;
        float TimeOf(int row) => data.Row(row)[date.Feature];
        int[] rows = [.. Enumerable.Range(0, data.RowCount).Where(row => float.IsFinite(TimeOf(row)))];
        int[] blocks = date.BlocksOf(data);
        double[] residuals = lines.Residuals(categories: []);
        (double Time, double Residual)[] means =
        [
            .. from block in rows.GroupBy(row => blocks[row])
            orderby block.Key
            select (block.Average(row => (double)TimeOf(row)), block.Average(row => residuals[row])),
        ];
        double centre = rows.Average(row => (double)TimeOf(row));
        double error =
            Math.Sqrt(means.Sum(block => Math.Pow((block.Time - centre) * block.Residual, 2)))
            / means.Sum(block => Math.Pow(block.Time - centre, 2));

        double slope = lines.SlopeOf(date.Feature);
        bool goesOn = Math.Abs(slope) > ClearTrend * error && PredictsLatest(means, slope);
        float first = rows.Min(TimeOf);
        float last = rows.Max(TimeOf);
        var trend = new Trend(date.Feature, centre, goesOn ? slope : 0)
        {
            Span = new Reach([first], [last], Dates: [0]),
        };
        double wander = Wander(Array.ConvertAll(means, block => block.Residual)) / ((double)last - first);
        return new TimeSeries(
            null,
            trend,
            TensorPrimitives.Norm<double>([error, goesOn ? SlopeDrift * slope : slope, wander])
        );
    }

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
