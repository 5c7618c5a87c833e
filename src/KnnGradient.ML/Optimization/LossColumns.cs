using KnnGradient.ML.Data;
using KnnGradient.Optimization;
using KnnGradient.Optimization.Linear;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML;

/// <summary>A user's <c>RowLoss</c> and the columns that it reads.</summary>
internal sealed class LossColumns(Func<LossRows, double> loss, IReadOnlyList<string>? given)
{
    public string[] Names { get; } = [.. (given ?? []).Union(RowLosses.ColumnsOf(loss))];

    /// <summary>The same rows, in one order however often they are read. A cache cannot hold objects, such as images.</summary>
    public static IDataView InFixedOrder(IDataView input)
    {
        DataViewSchema.Column[] columns = [.. input.Schema.Where(column => !column.IsHidden)];
        return columns.All(column => column.Type is PrimitiveDataViewType or VectorDataViewType)
            ? new MLContext().Data.Cache(input, [.. columns.Select(column => column.Name)])
            : input;
    }

    /// <summary>Every row's value in each of some scalar columns.</summary>
    public static double[][] Read(IDataView data, IEnumerable<string> names, CancellationToken cancellation)
    {
        DataViewSchema.Column[] columns = [.. names.Select(name => data.Schema[name])];
        if (columns.Length == 0)
            return [];
        using DataViewRowCursor cursor = data.GetRowCursor(columns.Distinct());
        Func<double>[] readers = Array.ConvertAll(columns, column => NumberReader.For(cursor, column));
        List<double>[] values = Array.ConvertAll(columns, _ => new List<double>());
        while (cursor.MoveNext())
        {
            cancellation.ThrowIfCancellationRequested();
            for (int column = 0; column < values.Length; column++)
                values[column].Add(readers[column]());
        }
        return Array.ConvertAll(values, column => column.ToArray());
    }

    public void Check(SchemaShape schema)
    {
        foreach (string name in Names)
            ColumnRules.CheckSingle(schema, "loss", name, "Correct its name in LossColumnNames, or in the loss.");
    }

    /// <summary>The loss, with its columns of the view that some training rows were read from.</summary>
    public UserLoss Bind(IDataView input, TrainingData rows, CancellationToken cancellation)
    {
        Dictionary<string, double[]> columns = Names.Zip(Read(input, Names, cancellation)).ToDictionary();
        foreach ((string name, double[] values) in columns)
        {
            IEnumerable<long> used = Enumerable.Range(0, rows.RowCount).Select(rows.SourceRow);
            long bad = used.FirstOrDefault(row => !double.IsFinite(values[row]), -1);
            if (bad >= 0)
                throw new ArgumentException(
                    $"The loss column '{name}' is NaN or infinite in row {bad}, counting from 0. Fill it with Transforms.ReplaceMissingValues, or drop such rows with Data.FilterRowsByMissingValues."
                );
        }
        return new UserLoss(Call, columns);
    }

    private double Call(LossRows rows)
    {
        try
        {
            return loss(rows);
        }
        catch (Exception failure) when (failure is not OperationCanceledException)
        {
            throw new InvalidOperationException($"RowLoss threw {failure.GetType().Name}: {failure.Message}", failure);
        }
    }
}
