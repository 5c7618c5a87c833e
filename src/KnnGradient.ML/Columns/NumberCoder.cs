using System.Globalization;
using KnnGradient.Data.Sparse;
using KnnGradient.ML.Data;
using KnnGradient.Numerics;
using KnnGradient.Storage;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Columns;

/// <summary>A number, a Boolean or a date as one slot. A date counts days, and the default one is missing.</summary>
/// <param name="name">The column.</param>
/// <param name="isDate">Whether it holds dates.</param>
/// <param name="origin">What is subtracted before rounding to single precision. For a date, a whole day.</param>
/// <param name="missing">The numbers that stand for a missing one.</param>
internal sealed class NumberCoder(string name, bool isDate, double origin, double[] missing) : ColumnCoder(name)
{
    // This many times its spread from 0, a column would lose a third of a Single's digits.
    private const double FarRatio = 500;

    private const double TailShare = 0.01; // The spread leaves out this much at each end, where mistakes are.

    public bool IsDate => isDate;

    public double Origin => origin;

    public double[] Missing => missing;

    public override int SlotCount => 1;

    public override IEnumerable<(int Slot, FeatureKind Kind)> Kinded =>
        isDate ? [(0, new FeatureKind(IsDate: true, Origin: (int)origin))] : [];

    public static Learner Learn(DataViewRow row, DataViewSchema.Column column, IEnumerable<string> missingTexts)
    {
        bool isDate = column.Type is DateTimeDataViewType;
        double[] missing =
        [
            .. missingTexts
                .Select(text =>
                    !isDate && double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
                        ? value
                        : double.NaN
                )
                .Select(value => column.Type.RawType == typeof(float) ? (float)value : value)
                .Where(double.IsFinite),
        ];
        if (column.Type.RawType == typeof(float))
            return new Learner(() => { }, () => new NumberCoder(column.Name, isDate, origin: 0, missing));
        Func<double> read = NumberReader.For(row, column);
        List<double> values = [];
        NumberCoder Finish()
        {
            double origin = OriginOf(values.Where(value => double.IsFinite(value) && !missing.Contains(value)), isDate);
            return new NumberCoder(column.Name, isDate, origin, missing);
        }
        return new Learner(() => values.Add(read()), Finish);
    }

    public static NumberCoder Read(ModelReader reader, string name) =>
        new(name, reader.ReadBoolean(), reader.ReadFiniteArray<double>(1)[0], reader.ReadFiniteArray<double>());

    public override string SlotName(int slot) => Name;

    public override bool Accepts(DataViewSchema.Column column) =>
        isDate ? column.Type is DateTimeDataViewType : column.Type is NumberDataViewType or BooleanDataViewType;

    public override Action Bind(DataViewRow row, DataViewSchema.Column column, SlotWriter write)
    {
        Func<double> read = NumberReader.For(row, column);
        return () =>
        {
            double value = read();
            write(0, Array.IndexOf(missing, value) < 0 ? (float)(value - origin) : float.NaN);
        };
    }

    protected override void WriteBody(ModelWriter writer)
    {
        writer.Write(isDate);
        writer.WriteArray<double>([origin]);
        writer.WriteArray<double>(missing);
    }

    private static double OriginOf(IEnumerable<double> values, bool isDate)
    {
        double[] sorted = [.. values.DefaultIfEmpty().Order()];
        double median = Quantiles.OfSorted<double>(sorted, 0.5);
        if (isDate)
            return Math.Floor(median);
        double spread =
            Quantiles.OfSorted<double>(sorted, 1 - TailShare) - Quantiles.OfSorted<double>(sorted, TailShare);
        return spread > 0 && Math.Abs(median) > FarRatio * spread ? median : 0;
    }
}
