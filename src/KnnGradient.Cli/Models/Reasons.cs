using System.Numerics.Tensors;
using KnnGradient.Forests;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>Why a forest gave each row its score: a baseline, and what each column of the table added to it.</summary>
internal sealed class Reasons
{
    private readonly Forest _forest;
    private readonly string[] _columns;

    // A text column has a slot per category, so column c has the slots from _firstSlots[c] up to the next.
    private readonly int[] _firstSlots;
    private readonly int _threads;

    /// <param name="forest">The model.</param>
    /// <param name="inputs">The table's columns.</param>
    /// <param name="featurized">The schema in which each has been encoded under its own name, just before they are joined.</param>
    /// <param name="threads">The most threads, or null.</param>
    public Reasons(Forest forest, DataViewSchema inputs, DataViewSchema featurized, int? threads)
    {
        (_forest, _threads) = (forest, threads ?? Environment.ProcessorCount);
        _columns = [.. inputs.Select(column => column.Name)];
        int slots = 0;
        _firstSlots =
        [
            0,
            .. _columns.Select(name => slots += (featurized[name].Type as VectorDataViewType)?.Size ?? 1),
        ];
    }

    /// <summary>Whether the forest's features are exactly the table's encoded columns.</summary>
    public bool MatchesForest => _firstSlots[^1] == _forest.FeatureCount;

    public IEnumerable<string> Names => _columns.Select(name => $"why_{name}").Prepend("baseline");

    /// <summary>A cell for each of <see cref="Names"/>, row by row. With several classes, it is the predicted one that is explained.</summary>
    public object[][] Of(float[][] rows)
    {
        var cells = new object[rows.Length][];
        Parallel.For(
            0,
            rows.Length,
            new ParallelOptions { MaxDegreeOfParallelism = _threads },
            _forest.CreateEngine,
            (row, _, engine) =>
            {
                cells[row] = Explain(engine, rows[row]);
                return engine;
            },
            _ => { }
        );
        return cells;
    }

    private object[] Explain(ForestEngine engine, float[] row)
    {
        var baseline = new float[_forest.OutputCount];
        var contributions = new float[_forest.OutputCount * row.Length];
        engine.Explain(row, contributions, baseline);
        int output = _forest.OutputCount == 1 ? 0 : PredictedClass(engine, row);
        float[] own = contributions[(output * row.Length)..];
        return [baseline[output], .. _columns.Select((_, c) => (object)own[_firstSlots[c].._firstSlots[c + 1]].Sum())];
    }

    private int PredictedClass(ForestEngine engine, float[] row)
    {
        var scores = new float[_forest.OutputCount];
        engine.Predict(row, scores);
        return TensorPrimitives.IndexOfMax<float>(scores);
    }
}
