using KnnGradient.Gradients;

namespace KnnGradient.ML;

/// <summary>
/// What <c>Explain</c> reads, and how. Unless <see cref="GradientOptions.MaximumNumberOfContrasts"/> is set, the large
/// categories share 320 listed levels, with at least 32 each.
/// </summary>
public sealed record ExplainOptions : GradientOptions
{
    /// <summary>Stands for no given number of contrasts.</summary>
    internal const int SharedContrasts = int.MaxValue;

    /// <summary>The defaults.</summary>
    public ExplainOptions() => MaximumNumberOfContrasts = SharedContrasts;

    /// <summary>The columns to explain by. None means every other usable one but identifiers, or those that a model reads.</summary>
    public IReadOnlyList<string> InputColumnNames { get; init; } = [];

    /// <summary>A column of numbers that says how much each row counts, or null.</summary>
    public string? ExampleWeightColumnName { get; init; }

    /// <summary>A column that names each row's subject, or null. Effects are then those within a subject. A model has none.</summary>
    public string? SamplingKeyColumnName { get; init; }

    /// <summary>For some categories, the level that the others are compared with. The default is the commonest.</summary>
    public IReadOnlyDictionary<string, string> ReferenceLevels { get; init; } = new Dictionary<string, string>();

    /// <summary>The class whose probability is explained, or null: then the last of two, or each of the 20 commonest of more.</summary>
    public string? PositiveClass { get; init; }

    /// <summary>The output of a model to explain, or null for <c>Probability</c> or else <c>Score</c>.</summary>
    public string? OutputColumnName { get; init; }

    /// <summary>Whether to fit only what <see cref="Explanation.Slopes"/> needs. There are then no columns, findings or scenarios.</summary>
    public bool SlopesOnly { get; init; }

    /// <summary>Whether <see cref="Explanation.Slopes"/> leaves out the training rows that equal a row, so that its own label has no say.</summary>
    public bool ExcludeMatchingRows { get; init; } = true;

    internal override void Validate()
    {
        base.Validate();
        Require(InputColumnNames is not null, nameof(InputColumnNames), "null", "a list, which may be empty");
        Require(ReferenceLevels is not null, nameof(ReferenceLevels), "null", "a dictionary, which may be empty");
    }
}
