using KnnGradient.Analysis.Columns;
using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Encoders;
using KnnGradient.Forests.Training;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// The rows as the additive model of an analysis reads them. The first inputs are the features, with derived ones held at 0.
/// After them come the terms of the dates' cycles, and then what some numbers need besides themselves.
/// </summary>
internal sealed class EffectInputs
{
    // A category with more levels is left out of the gradient model, whose time grows with every feature.
    private const int MostSurfaceLevels = 16;

    private const int FewestMissing = 5; // Fewer missing values than this cannot shift an estimate.

    private readonly NumberInputs?[] _numbers;

    /// <param name="data">Prepared rows.</param>
    /// <param name="columns">Their columns.</param>
    /// <param name="sources">For each column, those that it follows.</param>
    /// <param name="workers">The threads.</param>
    public EffectInputs(TrainingData data, TableColumn[] columns, int[][] sources, Workers workers)
    {
        (Columns, Sources, Profile) = (columns, sources, new FeatureProfile(data, workers, isRobust: true));
        ColumnOf = new int[data.FeatureCount];
        foreach ((int c, TableColumn column) in columns.Index())
            Array.ForEach(column.Features, j => ColumnOf[j] = c);
        Given = WithTimeBlocks(data, workers, out CalendarEncoder[] calendars);

        // A cycle's first number is its phase, which only trees need.
        int width = data.FeatureCount;
        Cycles = Array.ConvertAll(calendars, calendar =>
            (calendar, (width += calendar.Width - 1) - calendar.Width + 1)
        );
        SurfaceWidth = width;
        _numbers = new NumberInputs?[data.FeatureCount];
        var sample = new ColumnSample(data);
        sample.ForEachFeature(workers.Single, (j, sorted) =>
        {
            if (!IsDerived(j) && !columns[ColumnOf[j]].IsCategory && !sorted.IsEmpty)
                _numbers[j] = NumberInputs.Of(
                    j,
                    sorted,
                    Profile,
                    sample.RowCount - sorted.Length >= FewestMissing,
                    ref width
                );
        });

        Data = Encode(width, forSurface: false);
        IsSurfaceTheData = Cycles.Length == 0 && Enumerable.Range(0, data.FeatureCount).All(IsInSurface);
    }

    public TableColumn[] Columns { get; }

    /// <summary>For each column, those that it follows.</summary>
    public int[][] Sources { get; }

    /// <summary>The position of each feature's column.</summary>
    public int[] ColumnOf { get; }

    /// <summary>The rows as they were prepared. If they are a series, blocks of time are their groups.</summary>
    public TrainingData Given { get; }

    /// <summary>The profile of those rows.</summary>
    public FeatureProfile Profile { get; }

    /// <summary>The same rows as inputs.</summary>
    public TrainingData Data { get; }

    /// <summary>The cycles of the dates, each with its first input.</summary>
    public (CalendarEncoder Calendar, int First)[] Cycles { get; }

    /// <summary>The number of inputs that are features or cycles. The gradient model reads no others.</summary>
    public int SurfaceWidth { get; }

    /// <summary>Whether the gradient model reads just the features.</summary>
    public bool IsSurfaceTheData { get; }

    public bool IsDerived(int feature) => Sources[ColumnOf[feature]].Length > 0;

    public bool IsInSurface(int feature) =>
        !IsDerived(feature) && Columns[ColumnOf[feature]].Features.Length <= MostSurfaceLevels;

    /// <summary>What is special about a number's values; null for other features.</summary>
    public NumberInputs? NumberOf(int feature) => _numbers[feature];

    /// <summary>The inputs that a column sets.</summary>
    public int[] InputsOf(int column) =>
        [
            .. Columns[column].Features,
            .. Cycles
                .Where(own => ColumnOf[own.Calendar.Feature] == column)
                .SelectMany(own => Enumerable.Range(own.First, own.Calendar.Width - 1)),
            .. _numbers[Columns[column].Features[0]]?.Extras ?? [],
        ];

    /// <summary>The rows as the gradient model reads them.</summary>
    public TrainingData Surface() => IsSurfaceTheData ? Given : Encode(SurfaceWidth, forSurface: true);

    /// <summary>Gives a feature another value in a row of inputs. A row that enters a category leaves its own, and one that leaves it goes to the reference.</summary>
    public void Set(Span<float> inputs, int feature, float value)
    {
        TableColumn column = Columns[ColumnOf[feature]];
        foreach (int other in column.Features)
            inputs[other] = other == column.Reference ? 1 - value : 0;
        inputs[feature] = value;
        _numbers[feature]?.Write(value, inputs);
    }

    /// <summary>Moves a row of inputs to a phase of one cycle.</summary>
    public void SetPhase(Span<float> inputs, int cycle, double phase)
    {
        Span<float> terms = stackalloc float[Cycles[cycle].Calendar.Width];
        Cycles[cycle].Calendar.WriteTerms(phase, terms);
        terms[1..].CopyTo(inputs[Cycles[cycle].First..]);
    }

    private TrainingData WithTimeBlocks(TrainingData data, Workers workers, out CalendarEncoder[] calendars)
    {
        calendars = [];
        if (Columns.All(column => column.DateOrigin is null))
            return data;
        TrainingData dated = data.WithKinds([
            .. ColumnOf.Select(c =>
                Columns[c].DateOrigin is { } origin ? new FeatureKind(IsDate: true, Origin: origin) : default
            ),
        ]);
        EncodedRows encoded = EncodedRows.Of(dated, hasClasses: false, workers);
        calendars = [.. encoded.Encoding.Encoders.OfType<CalendarEncoder>()];

        return TimeSeries.Of(dated, encoded, isNumeric: false, hasKeys: data.Groups is not null, workers).Apply(data);
    }

    private TrainingData Encode(int width, bool forSurface)
    {
        Limits.Check(Given.RowCount, width);
        var cells = new float[Given.RowCount * width];
        int[] kept =
        [
            .. Enumerable.Range(0, Given.FeatureCount).Where(j => forSurface ? IsInSurface(j) : !IsDerived(j)),
        ];
        for (int row = 0; row < Given.RowCount; row++)
        {
            ReadOnlySpan<float> features = Given.Row(row);
            Span<float> inputs = cells.AsSpan(row * width, width);
            foreach (int j in kept)
            {
                inputs[j] = features[j];
                if (!forSurface)
                    _numbers[j]?.Write(features[j], inputs);
            }

            for (int cycle = 0; cycle < Cycles.Length; cycle++)
            {
                if (features[Cycles[cycle].Calendar.Feature] is var date && float.IsFinite(date))
                    SetPhase(inputs, cycle, Cycles[cycle].Calendar.PhaseAt(date));
            }
        }

        return Given.WithInputs(cells, [.. Given.FeatureNames, .. Enumerable.Repeat("", width - Given.FeatureCount)]);
    }
}
