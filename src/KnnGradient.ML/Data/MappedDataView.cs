using Microsoft.ML;

namespace KnnGradient.ML.Data;

/// <summary>The lazy result of <c>Transform</c>.</summary>
internal abstract class MappedDataView(IDataView input, RowMapper mapper) : IDataView
{
    protected IDataView Input => input;

    protected RowMapper Mapper => mapper;

    public bool CanShuffle => input.CanShuffle;

    public DataViewSchema Schema => mapper.OutputSchema;

    public long? GetRowCount() => input.GetRowCount();

    public DataViewRowCursor GetRowCursor(IEnumerable<DataViewSchema.Column> columnsNeeded, Random? rand = null)
    {
        DataViewSchema.Column[] active = [.. columnsNeeded ?? []];
        return new ReadAheadCursor(input.GetRowCursor(mapper.GetDependencies(active), rand), mapper, active);
    }

    // The count is only a suggestion, and one cursor already uses every thread while keeping the rows in order.
    public DataViewRowCursor[] GetRowCursorSet(
        IEnumerable<DataViewSchema.Column> columnsNeeded,
        int n,
        Random? rand = null
    ) => [GetRowCursor(columnsNeeded, rand)];
}
