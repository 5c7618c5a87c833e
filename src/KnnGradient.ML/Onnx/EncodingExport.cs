using KnnGradient.Data.Sparse;
using KnnGradient.Encoders;

namespace KnnGradient.ML.Onnx;

/// <summary>The ONNX form of the steps between a wide row and what a forest's members read.</summary>
internal static class EncodingExport
{
    /// <summary>As <see cref="SlotMap.Narrow(ReadOnlySpan{float}, ReadOnlySpan{int}, Span{float})"/>.</summary>
    public static Tensor Narrow(SlotMap slots, Tensor wide)
    {
        if (slots.Kinds.SlotsSaved == 0)
            return (slots.IsWhole ? wide : wide.Columns(slots.Used)).Cast<double>();
        Tensor Cell(int slot, int levels) =>
            levels == 0
                ? wide.Columns([slot]).Cast<double>()
                : wide.Columns(Enumerable.Range(slot, levels)).Cast<double>().Times(levels, 1, (level, _) => level + 1);
        return Tensor.Join([.. slots.Used.Select(slot => Cell(slot, slots.Kinds.Find(slot).Kind.Levels))]);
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
