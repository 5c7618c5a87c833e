using ScottPlot;

namespace KnnGradient.Cli.Reports;

/// <summary>Draws the report's charts. They hold only numbers: every name stays in the page, as text.</summary>
internal static class Chart
{
    private const int Width = 400,
        Height = 280,
        PixelsPerPoint = 2;

    /// <summary>The straight line that a chart's points should be read against.</summary>
    public enum Guide
    {
        None,
        Zero,
        Diagonal,
    }

    /// <summary>A scatter plot as a PNG.</summary>
    public static byte[] Scatter(IEnumerable<(double X, double Y)> points, Guide guide, bool hasDates = false)
    {
        (double X, double Y)[] finite =
        [
            .. points.Where(point => double.IsFinite(point.X) && double.IsFinite(point.Y)).DefaultIfEmpty(),
        ];
        double[] xs = [.. finite.Select(point => hasDates ? DateTime.UnixEpoch.ToOADate() + point.X : point.X)],
            ys = [.. finite.Select(point => point.Y)];
        using var plot = new Plot { ScaleFactor = PixelsPerPoint };
        Color faint = Color.FromHex("#8a94a0");
        plot.Add.Markers(
            xs,
            ys,
            MarkerShape.FilledCircle,
            xs.Length > 100 ? 4 : 7,
            Color.FromHex("#1f6fb2").WithAlpha(xs.Length > 100 ? 0.45 : 0.9)
        );
        if (guide == Guide.Zero)
            plot.Add.HorizontalLine(0, 1, faint);
        if (guide == Guide.Diagonal)
            plot.Add.Line(xs.Min(), xs.Min(), xs.Max(), xs.Max()).Color = faint;
        if (hasDates)
            plot.Axes.DateTimeTicksBottom();
        plot.Axes.Color(Color.FromHex("#4a5560"));
        plot.Axes.Right.FrameLineStyle.Width = plot.Axes.Top.FrameLineStyle.Width = 0;
        plot.Axes.Right.MinimumSize = 24;
        return plot.GetImageBytes(Width * PixelsPerPoint, Height * PixelsPerPoint, ImageFormat.Png);
    }
}
