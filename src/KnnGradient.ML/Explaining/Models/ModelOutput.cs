using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Explaining;

/// <summary>The output of a model that is explained: one number for a row, or one for each class.</summary>
/// <param name="Model">The model.</param>
/// <param name="InputSchema">The columns that it is given.</param>
/// <param name="Column">The output.</param>
/// <param name="Inputs">The columns of the data that it is computed from.</param>
internal sealed record ModelOutput(
    ITransformer Model,
    DataViewSchema InputSchema,
    DataViewSchema.Column Column,
    DataViewSchema.Column[] Inputs
)
{
    private int Width => (Column.Type as VectorDataViewType)?.Size ?? 1;

    /// <summary>The name of each slot of a vector of several; otherwise none.</summary>
    public string[] Classes
    {
        get
        {
            if (Width == 1)
                return [];
            var slots = SlotAnnotations.NamesOf(Column);
            object[]? values = ClassValues.Of(Column, "TrainingLabelValues")?.Items;
            string NameOf(int slot) =>
                slots.IsNamed(slot)
                    ? slots.Names[slot]
                    : FormattableString.Invariant($"{values?.ElementAtOrDefault(slot) ?? slot}");
            return [.. Enumerable.Range(0, Width).Select(NameOf)];
        }
    }

    public static ModelOutput Of(ITransformer model, DataViewSchema input, string? name)
    {
        if (!model.IsRowToRowMapper)
            throw new ArgumentException(
                "The model does not score row by row, so it cannot be asked about other rows. Leave out any step that filters or orders the rows.",
                nameof(model)
            );
        IRowToRowMapper mapper = model.GetRowToRowMapper(input);
        DataViewSchema.Column column = Find(mapper, name);
        if (column.Type is not (NumberDataViewType or BooleanDataViewType) && !ColumnRules.IsFeatureVector(column.Type))
            throw new ArgumentException(
                $"The model's output '{column.Name}' is {column.Type}, but must be a number or a fixed-size vector of Single. Name another as OutputColumnName.",
                nameof(model)
            );
        return new ModelOutput(model, input, column, [.. mapper.GetDependencies([column])]);
    }

    /// <summary>The outputs of each row.</summary>
    public double[][] Score(IDataView rows, CancellationToken cancellation)
    {
        IDataView scored = Model.Transform(rows);
        DataViewSchema.Column column = scored.Schema[Column.Name];
        using DataViewRowCursor cursor = scored.GetRowCursor([column]);
        FeatureReader? vector = column.Type is VectorDataViewType ? new FeatureReader(cursor, column) : null;
        Func<double>? number = vector is null ? NumberReader.For(cursor, column) : null;
        List<double[]> scores = [];
        while (cursor.MoveNext())
        {
            cancellation.ThrowIfCancellationRequested();
            scores.Add(number is null ? [.. vector!.Read().DenseValues().Select(value => (double)value)] : [number()]);
        }
        return [.. scores];
    }

    // A column of the data may be called Score too, so an output that merely passes through does not count.
    private static DataViewSchema.Column Find(IRowToRowMapper mapper, string? name)
    {
        DataViewSchema output = mapper.OutputSchema;
        if (name is not null)
            return ColumnNames.Find(output, name, "output");
        bool IsComputed(DataViewSchema.Column column) =>
            mapper.GetDependencies([column]).ToArray() is not [var only] || only.Name != column.Name;
        foreach (string usual in (string[])["Probability", "Score"])
        {
            if (output.GetColumnOrNull(usual) is { } column && IsComputed(column))
                return column;
        }
        string added = string.Join(
            ", ",
            output.Where(column => !column.IsHidden && IsComputed(column)).Select(column => $"'{column.Name}'")
        );
        throw new ArgumentException(
            $"The model gives no Probability or Score. Name one of its outputs as OutputColumnName: {added}."
        );
    }
}
