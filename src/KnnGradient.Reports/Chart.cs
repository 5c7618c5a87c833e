using KnnGradient.Analysis;
using KnnGradient.Numerics;
using ScottPlot;

namespace KnnGradient.Reports;

/// <summary>Draws the report's charts as PNGs. They hold only numbers: every name and legend stays in the page, as text.</summary>
internal static class Chart
{
    /// <summary>The colours that the page's legends share with the charts.</summary>
    public const string Blue = "#1f6fb2",
        Orange = "#d9741a",
        Purple = "#7d5ba6",
        Green = "#1b9e77",
        Band = "#c7dcee",
        Rows = "#d5d9de",
        Grey = "#8a94a0";

    private const int Width = 400; // In points: two charts fit side by side.
    private const int Height = 280; // In points.
    private const int PixelsPerPoint = 2; // Sharp on a dense screen.
    private const int ChartedRows = 600; // More dots would hide one another.

    private const int MostLargeDots = 50; // More overlap, and are drawn small and faint.
    private const int Bars = 30; // The bars of a histogram, each wide enough to see.
    private const double HistogramShare = 0.2; // Its share of the height, which leaves the curve clear.

    /// <summary>The rows that a scatter plot shows.</summary>
    public static int[] SampleRows(int rowCount)
    {
        int[] rows = [.. Enumerable.Range(0, rowCount)];
        new Random(0).Shuffle(rows);
        return rows[..Math.Min(rowCount, ChartedRows)];
    }

    public static byte[] Scatter(IEnumerable<(double X, double Y)> points) =>
        Draw(hasDates: false, plot => AddDots(plot, points, Blue));

    public static byte[] AgainstDiagonal(IEnumerable<(double X, double Y)> points) => Draw(hasDates: false, plot =>
        {
            double[] xs = AddDots(plot, points, Blue);
            plot.Add.Line(xs.Min(), xs.Min(), xs.Max(), xs.Max()).Color = Color.FromHex(Grey);
        });

    /// <summary>Each run's value, in orange if it cannot be the result, and the best so far. A few terrible values would flatten the rest, so the axis stops at the worst quarter.</summary>
    public static byte[] Progress((double Number, double Value, bool Counts)[] all, bool maximizes) =>
        Draw(hasDates: false, plot =>
        {
            AddDots(plot, all.Where(run => !run.Counts).Select(run => (run.Number, run.Value)), Orange);
            (double Number, double Value)[] runs =
            [
                .. all.Where(run => run.Counts).Select(run => (run.Number, run.Value)),
            ];
            if (runs.Length == 0)
                return;
            double[] numbers = AddDots(plot, runs, Grey);
            double best = runs[0].Value;
            double[] bests = Array.ConvertAll(runs, run =>
                best = maximizes ? Math.Max(best, run.Value) : Math.Min(best, run.Value)
            );
            var line = plot.Add.ScatterLine(numbers, bests, Color.FromHex(Blue));
            line.LineWidth = 2;
            line.ConnectStyle = ConnectStyle.StepHorizontal;
            double edge = Quantiles.Of(runs.Select(run => run.Value), maximizes ? 0.25 : 0.75);

            // Infeasible runs often look better than the best, and stay in sight.
            double furthest = maximizes ? all.Max(run => run.Value) : all.Min(run => run.Value);
            double margin = Math.Abs(edge - furthest) / Bars;
            if (double.IsNormal(margin))
                plot.Axes.SetLimitsY(Math.Min(furthest, edge) - margin, Math.Max(furthest, edge) + margin);
        });

    public static byte[] Curves(EffectPoint[] first, EffectPoint[] second, bool hasDates) => Draw(hasDates, plot =>
        {
            plot.Add.HorizontalLine(0, 1, Color.FromHex(Grey));
            AddCurve(plot, first, Green, Color.FromHex(Green).WithAlpha(0.2), hasDates);
            AddCurve(plot, second, Purple, Color.FromHex(Purple).WithAlpha(0.2), hasDates);
        });

    /// <summary>An effect curve and its band, over a histogram of the feature.</summary>
    public static byte[] Curve(EffectPoint[] curve, IEnumerable<double> values, bool hasDates) => Draw(hasDates, plot =>
        {
            double[] xs = Array.ConvertAll(curve, point => OnAxis(point.Value, hasDates));
            double[] lows = Array.ConvertAll(curve, point => point.Effect.Low);
            double[] highs = Array.ConvertAll(curve, point => point.Effect.High);
            double height = Math.Max(highs.Max() - lows.Min(), 1e-30);
            double floor = lows.Min() - (HistogramShare + 0.05) * height;
            AddHistogram(
                plot,
                values.Select(value => OnAxis(value, hasDates)),
                xs[0],
                xs[^1],
                floor,
                HistogramShare * height
            );

            plot.Add.HorizontalLine(0, 1, Color.FromHex(Grey));
            AddCurve(plot, curve, Blue, Color.FromHex(Band), hasDates);
            plot.Axes.SetLimitsY(floor, highs.Max() + 0.05 * height);
            plot.Axes.SetLimitsX(xs[0] - (xs[^1] - xs[0]) / Bars, xs[^1] + (xs[^1] - xs[0]) / Bars);
        });

    // Each stretch between gaps is a line in its band. A point that stands alone is a dot on its range.
    private static void AddCurve(Plot plot, EffectPoint[] curve, string colour, Color bandColour, bool hasDates)
    {
        int stretch = 0;
        foreach (
            EffectPoint[] points in curve
                .GroupBy(point => stretch += point.FollowsGap ? 1 : 0)
                .Select(inStretch => inStretch.ToArray())
        )
        {
            double[] xs = Array.ConvertAll(points, point => OnAxis(point.Value, hasDates));
            if (points is [{ Effect: var alone }])
            {
                var range = plot.Add.Line(xs[0], alone.Low, xs[0], alone.High);
                range.Color = bandColour;
                range.LineWidth = 6;
                plot.Add.Marker(xs[0], alone.Value, MarkerShape.FilledCircle, 8, Color.FromHex(colour));
                continue;
            }

            var band = plot.Add.FillY(
                xs,
                Array.ConvertAll(points, point => point.Effect.Low),
                Array.ConvertAll(points, point => point.Effect.High)
            );
            band.FillColor = bandColour;
            band.LineWidth = 0;
            plot
                .Add.ScatterLine(xs, Array.ConvertAll(points, point => point.Effect.Value), Color.FromHex(colour))
                .LineWidth = 2;
        }
    }

    private static double OnAxis(double value, bool isDate) => isDate ? DateTime.UnixEpoch.ToOADate() + value : value;

    private static void AddHistogram(
        Plot plot,
        IEnumerable<double> values,
        double low,
        double high,
        double floor,
        double height
    )
    {
        double step = (high - low) / Bars;
        KeyValuePair<int, int>[] counts =
        [
            .. values
                .Select(value => (int)Math.Round(Math.Clamp((value - low) / step, -1, Bars + 1)))
                .Where(bar => bar is >= 0 and <= Bars)
                .CountBy(bar => bar),
        ];
        int most = counts.Select(bar => bar.Value).DefaultIfEmpty(1).Max();
        Bar[] bars = Array.ConvertAll(counts, bar => new Bar
        {
            Position = low + step * bar.Key,
            ValueBase = floor,
            Value = floor + height * bar.Value / most,
            Size = 0.9 * step,
            FillColor = Color.FromHex(Rows),
            LineWidth = 0,
        });
        plot.Add.Bars(bars);
    }

    private static double[] AddDots(Plot plot, IEnumerable<(double X, double Y)> points, string colour)
    {
        (double X, double Y)[] finite =
        [
            .. points.Where(point => double.IsFinite(point.X) && double.IsFinite(point.Y)),
        ];
        double[] xs = [.. finite.Select(point => point.X)];
        bool isCrowded = xs.Length > MostLargeDots;
        plot.Add.Markers(
            xs,
            [.. finite.Select(point => point.Y)],
            MarkerShape.FilledCircle,
            isCrowded ? 4 : 7,
            Color.FromHex(colour).WithAlpha(isCrowded ? 0.55 : 0.9)
        );
        return [.. xs.DefaultIfEmpty()];
    }

    private static byte[] Draw(bool hasDates, Action<Plot> draw)
    {
        using var plot = new Plot { ScaleFactor = PixelsPerPoint };
        if (hasDates)
            plot.Axes.DateTimeTicksBottom();
        draw(plot);
        plot.HideGrid();
        plot.Axes.Color(Color.FromHex("#4a5560"));
        plot.Axes.Right.FrameLineStyle.Width = plot.Axes.Top.FrameLineStyle.Width = 0;
        plot.Axes.Right.MinimumSize = 24;
        return plot.GetImageBytes(Width * PixelsPerPoint, Height * PixelsPerPoint, ImageFormat.Png);
    }
}
