using System.Numerics;
using KnnGradient.Cli.Output;
using KnnGradient.Cli.Tables;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Models;

/// <summary>The columns that a saved model's score is computed from, and how a file's cells become their types.</summary>
internal sealed record ModelInputs(DataViewSchema Schema, DataViewSchema.Column[] Columns, ModelNotes? Notes)
{
    public string[] Names => Array.ConvertAll(Columns, column => column.Name);

    public static ModelInputs Of(string path, ITransformer model, DataViewSchema? schema, ModelNotes? notes)
    {
        if (schema is null)
            throw new InputException(
                $"{path} does not say which columns it takes. Pass the training data's schema to Model.Save."
            );
        if (!model.IsRowToRowMapper)
            throw new InputException(
                $"{path} does not score row by row. Save it without any step that filters or orders the rows."
            );
        IRowToRowMapper mapper = model.GetRowToRowMapper(schema);
        if (mapper.OutputSchema.GetColumnOrNull("Score") is not { } score)
            throw new InputException($"{path} gives no Score. Save the whole pipeline, with its trainer.");

        DataViewSchema.Column[] columns = [.. mapper.GetDependencies([score]).OrderBy(column => column.Index)];
        foreach (DataViewSchema.Column column in columns)
        {
            if (column.Type is KeyDataViewType or RowIdDataViewType or not PrimitiveDataViewType)
                throw new InputException(
                    $"{path} takes {Quote(column.Name)} as {column.Type}, which is no plain column of a file. Save the pipeline with the steps that build it, or use the model from C#."
                );
        }
        return new ModelInputs(schema, columns, notes);
    }

    /// <summary>Opens a table to score, with the missing values that training was told of.</summary>
    public TableFile OpenTable(string path, ReadOptions options, Terminal terminal)
    {
        string[] missing = [.. options.Missing, .. Notes?.Missing ?? []];
        return TableFile.Open(path, options with { Missing = missing }, Names, isTraining: false, terminal);
    }

    /// <summary>How to read them from such a table.</summary>
    public ColumnSpec[] Specs(TableFile file)
    {
        ColumnSpec SpecOf(DataViewSchema.Column column, int position)
        {
            ColumnKind kind = column.Type switch
            {
                TextDataViewType => ColumnKind.Text,
                DateTimeDataViewType or DateTimeOffsetDataViewType => ColumnKind.Date,
                _ => ColumnKind.Number,
            };
            return new ColumnSpec(position, column.Name, kind)
            {
                IsYesOrNo = Notes?.YesOrNo.Contains(column.Name) == true,
            };
        }
        return [.. Columns.Zip(file.Required, SpecOf)];
    }

    /// <summary>A block that starts with those columns, in the model's schema. A column that it only wants to see, such as the label, is never read.</summary>
    public TableView View(Column[] block)
    {
        Dictionary<int, Column> read = Columns.Zip(block).ToDictionary(pair => pair.First.Index, pair => pair.Second);
        TableView.Field FieldOf(DataViewSchema.Column input) =>
            read.TryGetValue(input.Index, out Column? column)
                ? Typed(column, input.Type)
                : new TableView.Field(
                    input.Name,
                    input.Type,
                    _ => throw new InvalidOperationException($"The model reads {Quote(input.Name)} after all."),
                    input.Annotations
                );
        return new TableView(block[0].Values.Length, Schema.Select(FieldOf));
    }

    private static TableView.Field Typed(Column column, DataViewType type) =>
        Type.GetTypeCode(type.RawType) switch
        {
            TypeCode.Boolean => TableView.Of(column.Name, type, row =>
                Whole<byte>(column, row, "yes or no", largest: 1) == 1
            ),
            TypeCode.SByte => Whole<sbyte>(column, type),
            TypeCode.Int16 => Whole<short>(column, type),
            TypeCode.Int32 => Whole<int>(column, type),
            TypeCode.Int64 => Whole<long>(column, type),
            TypeCode.Byte => Whole<byte>(column, type),
            TypeCode.UInt16 => Whole<ushort>(column, type),
            TypeCode.UInt32 => Whole<uint>(column, type),
            TypeCode.UInt64 => Whole<ulong>(column, type),
            _ => TableView.Raw(column, type),
        };

    private static TableView.Field Whole<T>(Column column, DataViewType type)
        where T : IBinaryInteger<T> =>
        TableView.Of(column.Name, type, row =>
            Whole<T>(column, row, $"a whole number of type {type}", double.MaxValue)
        );

    private static T Whole<T>(Column column, int row, string wanted, double largest)
        where T : IBinaryInteger<T>
    {
        double value = column.Values[row];
        T whole = T.CreateSaturating(value);
        return double.CreateSaturating(whole) == value && value <= largest
            ? whole
            : throw new InputException(
                $"The model takes {Quote(column.Name)} as {wanted}, but a row has {(double.IsNaN(value) ? "no value" : value)} there. Mend that cell, or train the model with the column as a Single."
            );
    }
}
