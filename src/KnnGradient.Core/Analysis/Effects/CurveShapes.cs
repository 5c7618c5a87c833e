namespace KnnGradient.Analysis.Effects;

/// <summary>Says where an effect curve jumps, peaks or levels off. Each claim rests on changes whose ranges bear it out.</summary>
internal static class CurveShapes
{
    // A change under this share of the curve's whole height is not worth a word, and a fit overshoots a step by as much.
    private const double SmallShare = 0.15;

    // A jump makes more than this share of the height within this share of the points and of the axis. A line makes a tenth there.
    private const double JumpShare = 0.6;
    private const double JumpWidth = 0.1;

    // A level stretch takes this share of the points and of the axis, so that it is more than a few rows at the end.
    private const double LevelWidth = 0.25;

    public static CurveShape Of(EffectCurve curve)
    {
        double height = curve.Heights.Max() - curve.Heights.Min();
        if (!(height > 0))
            return default;
        return Jump(curve, height)
            ?? Turn(curve, height, sign: 1)
            ?? Turn(curve, height, sign: -1)
            ?? LevellingOff(curve, height)
            ?? default;
    }

    private static bool IsClear(RangedValue change, double height) =>
        change.Score > EffectCurve.ClearScore && change.Value > SmallShare * height;

    private static double ShareOfAxis(EffectCurve curve, int start, int end) =>
        ((double)curve.Values[end] - curve.Values[start]) / ((double)curve.Values[^1] - curve.Values[0]);

    private static CurveShape? Jump(EffectCurve curve, double height)
    {
        double[] heights = curve.Heights;
        int width = Math.Max(1, (int)(JumpWidth * (heights.Length - 1)));
        double RiseFrom(int point) => heights[point + width] - heights[point];
        int start = Enumerable.Range(0, heights.Length - width).MaxBy(point => Math.Abs(RiseFrom(point)));
        int end = start + width;
        int sign = Math.Sign(RiseFrom(start));

        // A steep end, such as a logarithm's, is no jump, and neither is one flank of a spike.
        bool isInside = start > 0 && end < heights.Length - 1;
        RangedValue jump = curve.Change(start, end, sign);
        if (
            !isInside
            || !IsClear(jump, height)
            || jump.Value < JumpShare * height
            || ShareOfAxis(curve, start, end) > 2 * JumpWidth
        )
            return null;
        if (curve.LargestChange(-sign, ..).Value > JumpShare * jump.Value)
            return null;
        int steepest = Enumerable.Range(start, width).MaxBy(bin => sign * (heights[bin + 1] - heights[bin]));
        return new CurveShape(CurveShapeKind.Jump, ((double)curve.Values[steepest] + curve.Values[steepest + 1]) / 2);
    }

    // A peak, or with a sign of -1 a trough. A wave has several, and none is named.
    private static CurveShape? Turn(EffectCurve curve, double height, int sign)
    {
        int top = Enumerable.Range(0, curve.Heights.Length).MaxBy(point => sign * curve.Heights[point]);
        bool Changes(int direction, Range stretch) => IsClear(curve.LargestChange(direction, stretch), height);
        Range before = ..(top + 1);
        Range after = top..;
        bool isOneTurn =
            Changes(sign, before) && Changes(-sign, after) && !Changes(-sign, before) && !Changes(sign, after);
        return isOneTurn
            ? new CurveShape(sign > 0 ? CurveShapeKind.Peak : CurveShapeKind.Trough, curve.Values[top])
            : null;
    }

    // The first point beyond which the curve stays within a small share of its height, at a small share of its earlier slope.
    private static CurveShape? LevellingOff(EffectCurve curve, double height)
    {
        double[] heights = curve.Heights;
        int last = heights.Length - 1;
        int sign = Math.Sign(heights[last]);
        if (sign == 0 || IsClear(curve.LargestChange(-sign, ..), height))
            return null;
        for (int point = 1; point <= (1 - LevelWidth) * last && ShareOfAxis(curve, point, last) >= LevelWidth; point++)
        {
            double rest = heights[point..].Max() - heights[point..].Min();
            double atEarlierSlope =
                Math.Abs(heights[point]) * ShareOfAxis(curve, point, last) / ShareOfAxis(curve, 0, point);
            if (rest > SmallShare / 2 * height || rest > SmallShare * atEarlierSlope)
                continue;
            bool isSure =
                IsClear(curve.Change(0, point, sign), height)
                && curve.Change(point, last, sign).High < atEarlierSlope / 2;
            return isSure ? new CurveShape(CurveShapeKind.LevelsOff, curve.Values[point]) : null;
        }
        return null;
    }
}
