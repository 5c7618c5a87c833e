using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Data;

/// <summary>Numbers the distinct values of a scalar column of any type. A row whose value is missing gets a number of its own.</summary>
internal static class SamplingKeyReader
{
    public static Func<int> For(DataViewRow row, DataViewSchema.Column column)
    {
        if (column.Type is TextDataViewType)
            return Numbering<ReadOnlyMemory<char>, string>(row, column, text => text.ToString(), text => text.IsEmpty);
        Func<DataViewRow, DataViewSchema.Column, Func<int>> forType = ForValues<int>;
        return (Func<int>)
            forType
                .Method.GetGenericMethodDefinition()
                .MakeGenericMethod(column.Type.RawType)
                .Invoke(null, [row, column])!;
    }

    // A key type's missing value is 0.
    private static Func<int> ForValues<T>(DataViewRow row, DataViewSchema.Column column)
        where T : struct =>
        Numbering<T, T>(
            row,
            column,
            value => value,
            value => value is float.NaN or double.NaN || (column.Type is KeyDataViewType && value.Equals(default(T)))
        );

    private static Func<int> Numbering<TValue, TKey>(
        DataViewRow row,
        DataViewSchema.Column column,
        Func<TValue, TKey> keyOf,
        Func<TValue, bool> isMissing
    )
        where TValue : struct
        where TKey : notnull
    {
        Func<TValue> read = NumberReader.Current<TValue>(row, column);
        var numbers = new Dictionary<TKey, int>();
        int missing = 0;
        return () =>
        {
            TValue value = read();
            if (isMissing(value))
                return --missing;
            TKey key = keyOf(value);
            numbers.TryAdd(key, numbers.Count);
            return numbers[key];
        };
    }
}
