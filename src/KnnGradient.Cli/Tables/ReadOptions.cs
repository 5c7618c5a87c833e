namespace KnnGradient.Cli.Tables;

/// <summary>The mark between a number's whole and fractional parts.</summary>
internal enum DecimalMark
{
    Point,
    Comma,
}

/// <summary>The order of a date written like 01/02/2024.</summary>
internal enum DateOrder
{
    Dmy,
    Mdy,
}

/// <summary>The flags that settle what a file leaves open. Null means "work it out".</summary>
internal sealed record ReadOptions
{
    public string? Encoding { get; init; }

    public char? Separator { get; init; }

    public DecimalMark? Decimal { get; init; }

    public DateOrder? Dates { get; init; }

    /// <summary>Whether the first row holds the columns' names.</summary>
    public bool? HasHeader { get; init; }

    /// <summary>The row that holds the names, from 1, counted as a spreadsheet would.</summary>
    public int? HeaderRow { get; init; }

    /// <summary>The sheet of a workbook.</summary>
    public string? Sheet { get; init; }

    /// <summary>Further cells that stand for a missing value.</summary>
    public string[] Missing { get; init; } = [];

    /// <summary>The columns whose numbers count time since 1970, each with its unit, such as ms.</summary>
    public (string Column, string Unit)[] Epochs { get; init; } = [];

    /// <summary>Whether no row is kept for long, so that a Parquet file may have any length.</summary>
    public bool IsStreamed { get; init; }

    /// <summary>Columns to read as numbers, although they look like counters, codes or dates.</summary>
    public string[] Numbers { get; init; } = [];

    /// <summary>Whether columns of free text are kept.</summary>
    public bool UsesFreeText { get; init; }

    /// <summary>The column that names each row's subject, or null.</summary>
    public string? Group { get; init; }

    /// <summary>The column of row weights, or null.</summary>
    public string? Weight { get; init; }

    /// <summary>The column that tells when each row happened, or null.</summary>
    public string? Time { get; init; }

    public string[] Ignored { get; init; } = [];

    /// <summary>Columns to read as categories, whatever they hold.</summary>
    public string[] Text { get; init; } = [];
}
