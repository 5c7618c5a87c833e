using KnnGradient.Forests.Scoring;
using KnnGradient.Regressors;

namespace KnnGradient.Forests;

/// <summary>
/// Expected gradients (Erion and others, 2021), which approximate Shapley values. Each member shares its change from a
/// background row to the given row among its inputs, the shares are carried through the <see cref="Blend"/>, and they are
/// averaged over the background. This is one thread's scratch space.
/// </summary>
internal sealed class ForestExplainer
{
    private readonly ForestParts _parts;
    private readonly BlendScorer _scorer;
    private readonly bool _isLogOdds;
    private readonly Attribution[] _ofMember;
    private readonly Attribution[] _paths;
    private readonly Attribution _byInput;
    private readonly Attribution _byFeature;
    private readonly Attribution.Map _link;
    private readonly Attribution.Map _toScore;
    private readonly float[] _references;
    private readonly double[] _scores;
    private readonly double _meanTrend;
    private float[] _completed = [];
    private float[] _inputs = [];

    public ForestExplainer(Forest forest, BlendScorer scorer)
    {
        _parts = forest.Parts;
        _scorer = scorer;
        _isLogOdds = forest.Task == ForestTask.BinaryClassification;
        Attribution ByInput() => new(forest.OutputCount, _parts.Encoding.InputCount);
        Attribution[] ForEachPath() => [.. Enumerable.Range(0, Predictor.MostPaths).Select(_ => ByInput())];
        _ofMember = ForEachPath();
        _paths = ForEachPath();
        _byInput = ByInput();
        _byFeature = new Attribution(forest.OutputCount, forest.Slots.Width);
        _link = _parts.Scale.Link;
        _toScore = ToScore;
        _scores = new double[forest.OutputCount];
        _references = _parts.Encoding.Apply(_parts.Background.Rows, ref _inputs).ToArray();
        for (int r = 0; r < _parts.Background.Count; r++)
            _meanTrend += _parts.Trend.At(_parts.Background.Row(r)) / _parts.Background.Count;

        // Any row gives the baseline.
        Attribute(_parts.Background.Row(0));
        Baseline = Array.ConvertAll(_byFeature.Baseline, _parts.Scale.ToLabel);
    }

    public float[] Baseline { get; }

    public void Explain(ReadOnlySpan<float> row, Span<float> contributions)
    {
        Attribute(row);

        // What twins, the reach or the floor at 0 change is shared among the features.
        _scorer.Score(row, _scores);
        if (_isLogOdds)
            _scores[0] = OutputScale.LogOdds(_scores[0]);
        else if (_parts.IsNonNegative)
            _scores[0] = Math.Max(_scores[0], -_parts.Scale.Offset / _parts.Scale.Scale);
        _byFeature.Settle(_scores);
        for (int cell = 0; cell < contributions.Length; cell++)
            contributions[cell] = (float)(_parts.Scale.Scale * _byFeature.Parts[cell / row.Length, cell % row.Length]);
    }

    private void Attribute(ReadOnlySpan<float> row)
    {
        Background background = _parts.Background;
        ReadOnlySpan<float> ends = background.HasUnseenLevel(row) ? background.Complete(row, ref _completed) : row;
        ReadOnlySpan<float> inputs = _parts.InputsOf(ends, ref _inputs);
        int width = _parts.Encoding.InputCount;
        _byInput.Clear();
        for (int first = 0; first < background.Count; first += Predictor.MostPaths)
        {
            int count = Math.Min(Predictor.MostPaths, background.Count - first);
            Range ofBatch = (first * width)..((first + count) * width);
            AddPaths(_references.AsSpan(ofBatch), inputs.Length == width ? inputs : inputs[ofBatch], count);
        }

        _byFeature.Clear();
        _byInput.Baseline.CopyTo(_byFeature.Baseline, 0);
        for (int output = 0; output < _scores.Length; output++)
            _parts.Encoding.AddByFeature(_byInput.Parts.Row(output), _byFeature.Parts.Row(output));
        if (_parts.Scale.IsProbability && !_isLogOdds)
            _byFeature.Apply(_toScore);
        _byFeature.Baseline[0] += _meanTrend / _parts.Scale.Scale;
        _byFeature.Parts[0, _parts.Trend.Feature] += (_parts.Trend.At(row) - _meanTrend) / _parts.Scale.Scale;
    }

    private void AddPaths(ReadOnlySpan<float> from, ReadOnlySpan<float> to, int count)
    {
        Array.ForEach(_paths, path => path.Clear());
        foreach ((int m, (Member member, double weight)) in _parts.Members.Index())
        {
            Array.ForEach(_ofMember, path => path.Clear());
            _scorer.Predictors[m].ExplainEach(from, to, _ofMember.AsSpan(0, count));
            for (int path = 0; path < count; path++)
            {
                if (member.IsLogOdds && _parts.Scale.IsProbability)
                    _ofMember[path].Apply(_link, isSoftmax: _scores.Length > 1);
                _paths[path].Add(_ofMember[path], weight);
            }
        }

        foreach (Attribution path in _paths.AsSpan(0, count))
        {
            // Log-odds bend too much to be taken of a mean, so each path is carried to them on its own.
            if (_isLogOdds)
                path.Apply(_toScore);
            _byInput.Add(path, 1.0 / _parts.Background.Count);
        }
    }

    private void ToScore(Span<double> sums)
    {
        Blend.Calibrate(_parts.Scale, sums);
        if (_isLogOdds)
            sums[0] = OutputScale.LogOdds(sums[0]);
    }
}
