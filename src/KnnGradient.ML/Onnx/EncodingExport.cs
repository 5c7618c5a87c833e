using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Encoders;
using KnnGradient.Forests.Scoring;

namespace KnnGradient.ML.Onnx;

/// <summary>The ONNX form of the steps between a wide row and what a forest's members read.</summary>
internal static class EncodingExport
{
    /// <summary>As <see cref="SlotMap.Narrow(ReadOnlySpan{float}, ReadOnlySpan{int}, Span{float})"/>.</summary>
    public static Tensor Narrow(SlotMap slots, Tensor wide)
    {
        if (slots.Kinds.SlotsSaved == 0)
            return (slots.IsWhole ? wide : wide.Columns(slots.Used)).Cast<double>();
        Tensor Cell(int slot, FeatureKind kind)
        {
            Tensor cells = wide.Columns(Enumerable.Range(slot, kind.SlotCount)).Cast<double>();
            if (kind.Thresholds is { } thresholds)
                cells = cells.Apply("Greater", wide.Row(thresholds, threshold => threshold)).Cast<double>();
            return kind.IsCategory ? cells.Times(kind.Levels, 1, (level, _) => level + 1) : cells;
        }
        return Tensor.Join([.. slots.Used.Select(slot => Cell(slot, slots.Kinds.Find(slot).Kind))]);
    }

    /// <summary>As <see cref="TypoLimits.Replace"/>.</summary>
    public static Tensor WithoutTypos(TypoLimits limits, Tensor cells)
    {
        if (limits.Lows.Length == 0)
            return cells;
        Tensor isLow = cells.Apply("Less", cells.Row(limits.Lows, low => low));
        Tensor isHigh = cells.Row(limits.Highs, high => high).Apply("Less", cells);
        Tensor replaced = isLow.Apply("Or", isHigh).Apply("Where", cells.Row(limits.Medians, median => median), cells);
        return cells.IsMissing().Choose(cells, replaced);
    }

    /// <summary>As <see cref="Reach.Hold(int, float)"/>, for cells that are all dates or of which none is.</summary>
    public static Tensor Held(Reach reach, Tensor cells)
    {
        if (!reach.IsLimited)
            return cells;
        Tensor edges = cells.Clamp(cells.Row(reach.Lows, low => low), cells.Row(reach.Highs, high => high));
        Tensor ranges = cells.Row([.. reach.Lows.Zip(reach.Highs, (low, high) => (double)high - low)]);
        Tensor beyond = (cells - edges) / ranges;
        Tensor Faded(Tensor ahead) => (ahead.Apply("Max", cells.Row(0)) * -1).Exp();
        Tensor kept =
            reach.Dates.Length > 0 ? Faded(beyond * -1) - Faded(beyond) : beyond.Clamp(-Reach.Margin, Reach.Margin);
        return cells.IsMissing().Choose(cells, (edges + kept * ranges).Cast<float>().Cast<double>());
    }

    /// <summary>As <see cref="RowEncoding"/>.</summary>
    public static Tensor Inputs(RowEncoding encoding, IReadOnlyList<string> names, Tensor rows) =>
        encoding.Encoders.Length == 0
            ? rows
            : Tensor.Join([
                .. encoding.Encoders.Select(encoder =>
                    Inputs(
                        encoder,
                        names[encoder.Feature],
                        rows.Columns([encoder.Feature]),
                        rows.Columns([encoder.Other])
                    )
                ),
            ]);

    private static Tensor Inputs(Encoder encoder, string name, Tensor cell, Tensor other) =>
        encoder switch
        {
            NumberEncoder number => float.IsFinite(number.Low)
                ? cell.IsMissing().Choose(cell, cell.Clamp(number.Low, number.High))
                : cell,
            IndicatorEncoder category => (cell - cell.Row(category.Levels, level => level)).IsZero(),
            MatchEncoder => Tensor.Join((cell - other).IsZero(), (cell - other).Cast<float>().Cast<double>()),
            LevelEncoder table => cell.Matrix(table.Keys.Length + 1, table.Width, (level, i) =>
                    level < table.Keys.Length ? table.Statistics[level * table.Width + i] : 0
                )
                .RowsAt((cell * LevelEncoder.KeyFactor + other).Cast<long>().PositionAmong(table.Keys)),
            _ => throw new NotSupportedException(
                $"The forest cannot be exported to ONNX: it reads the cycles of the date '{name}'. Train it with that date as a number, or without it."
            ),
        };
}
