using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>Reads a scalar column of any type that holds a number.</summary>
internal static class NumberReader
{
    /// <summary>A Boolean is 0 or 1, a key its class from 0, and a date its days since 1970, in UTC if it has an offset. A missing key or the default date is NaN.</summary>
    public static Func<double> For(DataViewRow row, DataViewSchema.Column column)
    {
        Func<double> read = Type.GetTypeCode(column.Type.RawType) switch
        {
            TypeCode.Boolean => Converted<bool>(row, column, value => value ? 1 : 0),
            TypeCode.DateTime => Converted<DateTime>(row, column, DaysOf),
            TypeCode.Object when column.Type is DateTimeOffsetDataViewType => Converted<DateTimeOffset>(
                row,
                column,
                time => DaysOf(time.UtcDateTime)
            ),
            TypeCode.Double => Current<double>(row, column),
            TypeCode.SByte => Converted<sbyte>(row, column, value => value),
            TypeCode.Int16 => Converted<short>(row, column, value => value),
            TypeCode.Int32 => Converted<int>(row, column, value => value),
            TypeCode.Int64 => Converted<long>(row, column, value => value),
            TypeCode.Byte => Converted<byte>(row, column, value => value),
            TypeCode.UInt16 => Converted<ushort>(row, column, value => value),
            TypeCode.UInt32 => Converted<uint>(row, column, value => value),
            TypeCode.UInt64 => Converted<ulong>(row, column, value => value),
            _ => Converted<float>(row, column, value => value),
        };
        return column.Type is KeyDataViewType type
            ? () =>
            {
                double key = read();
                return key > 0 && key <= type.Count ? key - 1 : double.NaN;
            }
            : read;
    }

    /// <summary>The days since 1970, or NaN for the default date.</summary>
    public static double DaysOf(DateTime date) => date == default ? double.NaN : (date - DateTime.UnixEpoch).TotalDays;

    /// <summary>Reads a column's value as it is.</summary>
    public static Func<T> Current<T>(DataViewRow row, DataViewSchema.Column column)
        where T : struct
    {
        ValueGetter<T> getter = row.GetGetter<T>(column);
        T value = default;
        return () =>
        {
            getter(ref value);
            return value;
        };
    }

    private static Func<double> Converted<T>(DataViewRow row, DataViewSchema.Column column, Func<T, double> convert)
        where T : struct
    {
        Func<T> read = Current<T>(row, column);
        return () => convert(read());
    }
}
