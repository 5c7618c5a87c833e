using KnnGradient.Numerics;

namespace KnnGradient.Regressors;

/// <summary>One row's outputs, each as a baseline plus a part per feature. It is reusable scratch space.</summary>
internal sealed class Attribution(int outputs, int featureCount)
{
    // A link is followed from the baseline to the row in this many steps. What they miss is settled at the end.
    private const int PathSteps = 4;

    // The step of the differences that give the link's slopes.
    private const double Nudge = 1e-6;

    private readonly double[] _total = new double[outputs];
    private readonly double[] _point = new double[outputs];
    private readonly double[] _nudged = new double[outputs];
    private Dense? _slopes;
    private Dense? _mapped;

    /// <summary>Changes a row's outputs in place.</summary>
    public delegate void Map(Span<double> outputs);

    public double[] Baseline { get; } = new double[outputs];

    /// <summary>A row per output, and a column per feature.</summary>
    public Dense Parts { get; } = Dense.Create(outputs, featureCount);

    public void Clear()
    {
        Array.Clear(Baseline);
        Parts.Clear();
    }

    public void Add(Attribution other, double weight)
    {
        ShortVectors.AddScaled(other.Baseline, weight, Baseline);
        Parts.AddScaled(other.Parts, weight);
    }

    /// <summary>Becomes the attribution of a function of the outputs: parts are scaled by its mean slopes between the baseline and the row.</summary>
    /// <param name="map">The function.</param>
    /// <param name="isSoftmax">Whether it is that, whose slopes follow from its values.</param>
    public void Apply(Map map, bool isSoftmax = false)
    {
        Dense slopes = _slopes ??= Dense.Create(outputs, outputs);
        Dense mapped = _mapped ??= Dense.Create(outputs, featureCount);
        for (int o = 0; o < outputs; o++)
            _total[o] = Baseline[o] + ShortVectors.Sum(Parts.Row(o));
        slopes.Clear();
        for (int step = 0; step < PathSteps; step++)
            AddSlopesAt((step + 0.5) / PathSteps, map, isSoftmax, slopes);
        mapped.Clear();
        MatrixProduct.Add(mapped, 1, slopes, Parts);
        mapped.CopyTo(Parts);
        map(Baseline);
        map(_total);
        Settle(_total);
    }

    /// <summary>Makes the parts add up to some outputs exactly, by sharing what an integral missed in proportion to their sizes.</summary>
    public void Settle(ReadOnlySpan<double> totals)
    {
        for (int o = 0; o < outputs; o++)
            Shares.Settle(Parts.Row(o), totals[o] - Baseline[o]);
    }

    // Row i of the slopes is the change in every output per unit of output i.
    private void AddSlopesAt(double share, Map map, bool isSoftmax, Dense slopes)
    {
        MoveAlongPath(share, _point);
        map(_point);
        for (int i = 0; i < outputs; i++)
        {
            if (isSoftmax)
            {
                ShortVectors.AddScaled(_point, -_point[i] / PathSteps, slopes.Row(i));
                slopes[i, i] += _point[i] / PathSteps;
                continue;
            }
            MoveAlongPath(share, _nudged);
            _nudged[i] += Nudge;
            map(_nudged);
            for (int o = 0; o < outputs; o++)
                slopes[i, o] += (_nudged[o] - _point[o]) / Nudge / PathSteps;
        }
    }

    private void MoveAlongPath(double share, double[] point)
    {
        for (int o = 0; o < outputs; o++)
            point[o] = Baseline[o] + share * (_total[o] - Baseline[o]);
    }
}
