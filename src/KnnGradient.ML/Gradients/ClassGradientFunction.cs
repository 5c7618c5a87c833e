using System.Globalization;
using KnnGradient.Data.Sparse;
using KnnGradient.Forests.Scoring;
using KnnGradient.Gradients;
using KnnGradient.ML.Data;
using KnnGradient.Neighbors;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.ML;

/// <summary>
/// Each class's probability and its slopes, class after class. A model estimates each class against the rest, and their values are
/// divided by their sum. So the probabilities add up to 1, and by the quotient rule their slopes add up to 0.
/// </summary>
internal sealed class ClassGradientFunction(
    GradientModel[] models,
    string[] classes,
    GradientColumns columns,
    bool excludeMatchingRows
) : RowFunction
{
    public override SlotMap Slots => models[0].Slots;

    public override OutputColumn[] Outputs
    {
        get
        {
            SlotMap ofClass = models[0].Readout.Slots;
            var names = new ComputedList<string>(classes.Length * ofClass.Count, slot =>
                $"{classes[slot / ofClass.Count]}.{ofClass.Names[slot % ofClass.Count]}"
            );
            int[] used =
            [
                .. Enumerable
                    .Range(0, classes.Length)
                    .SelectMany(_ => ofClass.Used, (position, slot) => position * ofClass.Count + slot),
            ];
            float unreadSlotError = ofClass.IsWhole ? 0 : models.Max(model => model.UnreadSlotError);
            OutputColumn[] described = columns.Describe(
                new SlotMap(names.Count, used, [], []),
                unreadSlotError,
                classes
            );
            return Array.ConvertAll(described, column =>
                column.SlotNames is null || column.Name == columns.Value ? column : column with { SlotNames = names }
            );
        }
    }

    public override string Summary => $"a model for each of {classes.Length} classes";

    public override int BatchSize => NeighborIndex.BatchSize;

    public static ClassGradientFunction Fit(
        FitContext context,
        GradientEstimator.Options options,
        GradientColumns columns
    )
    {
        int count = context.ClassCount;
        if (count is < 2 or > OutputScale.MaximumClasses)
            throw new ArgumentException(
                $"The label has {count} classes, but must have from 2 to {OutputScale.MaximumClasses}. Check that it is the right column.",
                nameof(context)
            );
        Limits.CheckSparse((int)Math.Min(int.MaxValue, (long)count * context.Slots.Count), cellCount: 0);

        var workers = new Workers(context.Complete(options));
        var models = new GradientModel[count];
        for (int position = 0; position < count; position++)
        {
            // Every class has the first one's reference levels.
            TrainingData data = context.Data.WithLabels(
                Array.ConvertAll(context.Data.Labels, label => label == position ? 1f : 0)
            );
            data = position == 0 ? data : data.WithContrasts(models[0].Contrasts);
            Workers stage = workers.Stage((double)position / count, (position + 1.0) / count);
            models[position] = GradientModel.Fit(data, context.Slots, context.Complete(options), stage).Model;
        }
        context.Log.Warnings(models.SelectMany(model => model.Warnings).Distinct());

        object[]? values = ClassValues.Of(context.Label)?.Items;
        string NameOf(int position) =>
            Convert.ToString(values?[position] ?? position + 1, CultureInfo.InvariantCulture)!;
        return new ClassGradientFunction(
            models,
            [.. Enumerable.Range(0, count).Select(NameOf)],
            columns,
            options.ExcludeMatchingRows
        );
    }

    public static ClassGradientFunction Read(ModelReader reader)
    {
        GradientColumns columns = GradientColumns.Read(reader);
        bool excludeMatchingRows = reader.ReadBoolean();
        string[] classes = reader.ReadStrings();
        ModelReader.Check(classes.Length is > 1 and <= OutputScale.MaximumClasses, "the number of classes");
        GradientModel[] models = Array.ConvertAll(classes, _ => GradientModel.Read(reader));
        bool IsLikeFirst(GradientModel model) =>
            model.Slots.Width == models[0].Slots.Width && model.Readout.Count == models[0].Readout.Count;
        ModelReader.Check(
            Array.TrueForAll(models, IsLikeFirst)
                && (long)classes.Length * models[0].Slots.Count <= Limits.MaximumSparseSlots,
            "the classes' slots"
        );
        return new ClassGradientFunction(models, classes, columns, excludeMatchingRows);
    }

    /// <summary>Layout: the five column names, the exclusion flag, the classes' names, their models.</summary>
    public override void Write(ModelWriter writer)
    {
        Array.ForEach(columns.Names, writer.WriteString);
        writer.Write(excludeMatchingRows);
        writer.WriteStrings(classes);
        Array.ForEach(models, model => model.Write(writer));
    }

    public override BlockScorer CreateScorer(ComponentLog log) =>
        new Scorer(models, columns.Positions, excludeMatchingRows, log).Score;

    public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
        new GradientTransformer(settings, this, models);

    // Its buffers hold all the rows of one class, and then those of the next.
    private sealed class Scorer(
        GradientModel[] models,
        GradientPositions at,
        bool excludeMatchingRows,
        ComponentLog log
    )
    {
        private const float SmallestValue = 1e-6f; // Where every class's estimate is 0 or less, they are equally likely.

        private readonly GradientEngine[] _engines = Array.ConvertAll(models, model => model.CreateEngine());
        private readonly double[] _deviations = models[0].Readout.Gather(models[0].Summary.FeatureDeviations);
        private float[] _values = [];
        private float[] _slopes = [];
        private float[] _errors = [];

        private int Width => _deviations.Length;

        public void Score(ReadOnlySpan<float> features, ResultBlock results)
        {
            int count = results.RowCount;
            bool hasErrors = !results[at.StandardError].IsEmpty;
            bool hasSlopes = hasErrors || !results[0].IsEmpty || !results[at.Importance].IsEmpty;
            int slopeCount = hasSlopes ? count * Width : 0;
            int errorCount = hasErrors ? count * Width : 0;
            Buffers.Reserve(ref _values, models.Length * count);
            Buffers.Reserve(ref _slopes, models.Length * slopeCount);
            Buffers.Reserve(ref _errors, models.Length * errorCount);
            for (int position = 0; position < models.Length; position++)
            {
                // The first class tells the radius, and of far rows.
                GradientFunction.Score(
                    _engines[position],
                    features,
                    count,
                    excludeMatchingRows,
                    _slopes.AsSpan(position * slopeCount, slopeCount),
                    _errors.AsSpan(position * errorCount, errorCount),
                    _values.AsSpan(position * count, count),
                    position == 0 ? results[at.Radius] : [],
                    position == 0 ? log : null
                );
            }
            for (int row = 0; row < count; row++)
                Normalize(row, results, hasSlopes);
        }

        private void Normalize(int row, ResultBlock results, bool hasSlopes)
        {
            int count = results.RowCount;
            Span<float> probabilities = stackalloc float[models.Length];
            float total = 0;
            for (int position = 0; position < models.Length; position++)
                total += probabilities[position] = Math.Max(SmallestValue, _values[position * count + row]);
            for (int position = 0; position < models.Length; position++)
            {
                probabilities[position] /= total;
                results.Put(at.Value, row * models.Length + position, probabilities[position]);
            }

            for (int output = 0; output < Width && hasSlopes; output++)
            {
                float totalSlope = 0;
                for (int position = 0; position < models.Length; position++)
                    totalSlope += _slopes[(position * count + row) * Width + output];
                for (int position = 0; position < models.Length; position++)
                {
                    int source = (position * count + row) * Width + output;
                    int cell = (row * models.Length + position) * Width + output;
                    float slope = (_slopes[source] - probabilities[position] * totalSlope) / total;
                    results.Put(0, cell, slope);
                    results.Put(at.Importance, cell, (float)(slope * _deviations[output]));
                    if (!results[at.StandardError].IsEmpty)
                        results[at.StandardError][cell] = _errors[source] / total;
                }
            }
        }
    }
}
