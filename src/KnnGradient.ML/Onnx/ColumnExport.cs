using System.Globalization;
using KnnGradient.ML.Columns;
using KnnGradient.ML.Interop;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Onnx;

/// <summary>The ONNX form of a <see cref="ColumnMapper"/>.</summary>
internal static class ColumnExport
{
    /// <exception cref="NotSupportedException">A column cannot be exported. The message names it.</exception>
    public static void Check(ColumnMapper mapper)
    {
        foreach ((ColumnCoder coder, DataViewSchema.Column column) in mapper.Coders.Zip(mapper.Inputs))
        {
            bool wasText = mapper.InputSchema.Any(other =>
                other.IsHidden && other.Name == column.Name && other.Type is TextDataViewType
            );
            string? cause =
                coder is NumberCoder { IsDate: true } or ZonedTimeCoder ? "is a date, for which ONNX has no type"
                : coder is DurationCoder ? "is a duration, for which ONNX has no type"
                : wasText && coder is not TextCoder && !coder.Kinded.Any()
                    ? "is free text, whose steps ML.NET cannot export"
                : null;
            if (cause is not null)
                throw new NotSupportedException(
                    $"The model cannot be exported to ONNX: the column '{column.Name}' {cause}. Train without it (in the tool, with --ignore), or save the model with Model.Save."
                );
        }
    }

    public static void Write(OnnxGraph graph, ColumnMapper mapper)
    {
        Tensor[] parts =
        [
            .. mapper.Coders.Zip(mapper.Inputs, (coder, input) =>
                Slots(coder, input, new Tensor(graph, graph.VariableOf(coder.Name)))
            ),
        ];
        graph.Define(mapper.Output.Name, mapper.Output.Type, Tensor.Join(parts).Name);
    }

    private static Tensor Slots(ColumnCoder coder, DataViewSchema.Column input, Tensor column) =>
        coder switch
        {
            NumberCoder number => Number(number, column.Cast<double>().Reshape(1)),
            TextCoder text => OneHot(SlotOfText(text, column.Reshape(1)), text.SlotCount),
            KeyCoder key => OneHot(SlotOfKey(key.SlotsOfKeys(input), column.Cast<double>().Reshape(1)), key.SlotCount),
            _ => column.Cast<double>().Reshape(coder.SlotCount),
        };

    private static Tensor Number(NumberCoder coder, Tensor value) =>
        coder.Missing.Length == 0
            ? value + -coder.Origin
            : (value - value.Row(coder.Missing)).IsZero().Sum().Choose(value.Row(double.NaN), value + -coder.Origin);

    // Keys count from 1, and 0 is a missing one.
    private static Tensor SlotOfKey(int[]? slots, Tensor key) =>
        slots is null ? key + -1 : key.Row(slots.Prepend(-1), slot => slot).Apply("Gather", key.Cast<long>());

    // ONNX's own change of case needs a locale that many machines lack, so the usual spellings are listed.
    private static Tensor SlotOfText(TextCoder coder, Tensor text)
    {
        string[] spellings =
        [
            .. coder
                .Levels.Concat(coder.Missing)
                .SelectMany(level =>
                    new[]
                    {
                        level,
                        level.ToUpperInvariant(),
                        level.ToLowerInvariant(),
                        CultureInfo.InvariantCulture.TextInfo.ToTitleCase(level.ToLowerInvariant()),
                    }
                )
                .Distinct(),
        ];
        return text.Row([.. spellings.Select(spelling => (double)coder.SlotOf(spelling.AsMemory())), -1])
            .Apply("Gather", text.PositionAmong(spellings));
    }

    private static Tensor OneHot(Tensor slot, int count) =>
        (slot - slot.Row(Enumerable.Range(0, count), position => position)).IsZero();
}
