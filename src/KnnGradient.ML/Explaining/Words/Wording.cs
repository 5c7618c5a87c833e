using KnnGradient.Analysis;

namespace KnnGradient.ML.Explaining;

/// <summary>The words that the findings and the report share.</summary>
internal static class Wording
{
    public static string Of(CycleEffect cycle) =>
        cycle.Period.Days switch
        {
            1 => "daily",
            7 => "weekly",
            _ => "yearly",
        };

    /// <summary>What stands out in a column's curve; empty if nothing does.</summary>
    public static string ShapeOf(ExplainedColumn column)
    {
        string at = ValueOf(column, column.Shape.At);
        return column.Shape.Kind switch
        {
            CurveShapeKind.Peak => $"peaks near {at}",
            CurveShapeKind.Trough => $"is lowest near {at}",
            CurveShapeKind.Jump => $"jumps near {at}",
            CurveShapeKind.LevelsOff => $"levels off from about {at}",
            _ => "",
        };
    }

    /// <summary>A value of a column, with enough digits to place it on the column's curve.</summary>
    public static string ValueOf(ExplainedColumn column, double value)
    {
        const int Digits = 2; // Of the curve's width. It has about thirty points.
        if (column.Kind == ExplainedColumnKind.Date)
            return Figures.Date(Math.Floor(value));
        double width = column.Curve.Count < 2 ? 0 : column.Curve[^1].Value - column.Curve[0].Value;
        if (width == 0 || Math.Abs(value) < width)
            return Figures.Number(value);
        double step = Math.Pow(10, Math.Floor(Math.Log10(width)) - Digits);
        return (Math.Round(value / step) * step).ToString("G12", System.Globalization.CultureInfo.InvariantCulture);
    }

    public static string Range(RangedValue range, double run = 1) =>
        double.IsNaN(range.Low)
            ? "no range"
            : $"{Figures.Number(run * range.Low)} to {Figures.Number(run * range.High)}";

    public static string HardlyPredicts(string subject) =>
        $"These columns hardly predict {subject} on held-out rows, so most of it is unexplained. Trust only the effects whose range is well clear of 0.";

    public static string Join(IEnumerable<string> items)
    {
        string[] names = [.. items];
        return names.Length == 1 ? names[0] : $"{string.Join(", ", names[..^1])} and {names[^1]}";
    }
}
