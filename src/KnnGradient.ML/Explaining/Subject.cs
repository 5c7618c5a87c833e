using KnnGradient.ML.Data;
using Microsoft.ML;

namespace KnnGradient.ML.Explaining;

/// <summary>What is explained, a table's label or a model's output, and what all of its classes share.</summary>
/// <param name="ml">The context.</param>
/// <param name="options">The options.</param>
/// <param name="table">The columns.</param>
/// <param name="name">The label, or the output.</param>
/// <param name="classNames">The names of the classes; none for a number.</param>
internal abstract class Subject(
    MLContext ml,
    ExplainOptions options,
    EncodedTable table,
    string name,
    string[] classNames
)
{
    private const int MostClasses = 20; // Each is a fit of its own.

    private readonly Dictionary<int, Explanation> _explained = [];

    public MLContext Context => ml;

    public ExplainOptions Options => options;

    public EncodedTable Table => table;

    public string Name => name;

    public ComponentLog Log { get; } = new(ml, nameof(Explanation));

    public string[] Classes => classNames;

    /// <summary>The notes that hold for every class.</summary>
    public required List<DataNote> Notes { get; init; }

    /// <summary>The number of the user's rows that are explained.</summary>
    public abstract long RowCount { get; }

    /// <summary>What is explained for one class, in words. A number is class 0.</summary>
    public abstract string Describe(int position);

    /// <summary>The rows of a scenario: those that were explained, or some others.</summary>
    public abstract ScenarioRows RowsFor(ClassFit fit, int position, IDataView? rows);

    /// <summary>Explains a number or one class, or else each of the commonest classes.</summary>
    public Explanation Explain()
    {
        var workers = new Workers(options);
        int[] classes = ChooseClasses();
        var parts = new Explanation[classes.Length];
        for (int i = 0; i < classes.Length; i++)
        {
            Workers stage = workers.Stage((double)i / classes.Length, (i + 1.0) / classes.Length);
            parts[i] = Explain(classes[i], options with { Progress = stage });
        }

        Explanation explanation = parts.Length == 1 ? parts[0] : Explanation.Over(this, parts);
        Log.Warnings(DataNote.TextsOf(explanation.Notes));
        return explanation;
    }

    /// <summary>A class that was not explained at first is fitted now, after the user's token and progress have served.</summary>
    public Explanation For(string className)
    {
        if (Classes.Length == 0)
            throw new InvalidOperationException(
                $"'{name}' is a number, and has no classes. Ask the explanation itself."
            );
        return Explain(FindClass(className), options with { Progress = null, CancellationToken = default });
    }

    protected abstract ClassFit Fit(int position, ExplainOptions settings);

    /// <summary>How common a class is.</summary>
    protected abstract double ShareOf(int position);

    private int FindClass(string className) => ColumnNames.Find(Classes, className, $"'{name}' has no class");

    private Explanation Explain(int position, ExplainOptions settings)
    {
        lock (_explained)
        {
            if (!_explained.TryGetValue(position, out Explanation? explanation))
                _explained[position] = explanation = Explanation.Of(this, Fit(position, settings), position);
            return explanation;
        }
    }

    private int[] ChooseClasses()
    {
        if (options.PositiveClass is { } positive)
            return Classes.Length > 0
                ? [FindClass(positive)]
                : throw new ArgumentException(
                    $"'{name}' is a number, and has no classes. Leave PositiveClass out, or make the label a text or a key."
                );
        if (Classes.Length <= 2)
            return [Math.Max(0, Classes.Length - 1)];
        if (Classes.Length > MostClasses)
            Notes.Add(
                new DataNote(
                    DataNoteKind.UnlistedLevels,
                    null,
                    $"The label has {Classes.Length} classes; the {MostClasses} commonest are explained."
                )
            );
        return [.. Enumerable.Range(0, Classes.Length).OrderByDescending(ShareOf).Take(MostClasses).Order()];
    }
}
