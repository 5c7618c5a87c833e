using System.Globalization;

namespace KnnGradient.ML;

/// <summary>What a scenario does to one column, in every row.</summary>
public sealed class ColumnChange
{
    private ColumnChange(string column, object? value, double factor, double amount)
    {
        ArgumentException.ThrowIfNullOrEmpty(column);
        FitOptions.Require(double.IsFinite(factor), nameof(factor), factor, "a finite number");
        FitOptions.Require(double.IsFinite(amount), nameof(amount), amount, "a finite number");
        Column = column;
        Value = value;
        Factor = factor;
        Amount = amount;
    }

    /// <summary>The column.</summary>
    public string Column { get; }

    /// <summary>What every cell becomes; null if cells are multiplied and added to.</summary>
    internal object? Value { get; }

    internal double Factor { get; }

    internal double Amount { get; }

    /// <summary>Gives every row one value: a number, a Boolean, a category's level, a date or a duration.</summary>
    public static ColumnChange To(string column, object value) =>
        new(column, value ?? throw new ArgumentNullException(nameof(value)), factor: 1, amount: 0);

    /// <summary>Adds to a number, or days to a date, or hours to a duration. A missing value stays missing.</summary>
    public static ColumnChange By(string column, double amount) => new(column, null, factor: 1, amount);

    /// <summary>Multiplies a number: by 1.1 for a rise of 10%. A missing value stays missing.</summary>
    public static ColumnChange Times(string column, double factor) => new(column, null, factor, amount: 0);

    /// <summary>The change in short, such as <c>price*1.1</c>.</summary>
    public override string ToString() =>
        Value is not null ? string.Create(CultureInfo.InvariantCulture, $"{Column}={Value}")
        : Factor != 1 ? $"{Column}*{Figures.Cell(Factor)}"
        : $"{Column}{(Amount < 0 ? "" : "+")}{Figures.Cell(Amount)}";
}
