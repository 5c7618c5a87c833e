using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using KnnGradient.Encoders;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Inputs;

/// <summary>
/// The count and the shrunken mean target of each level of a category, or of each pair of levels (Micci-Barreca, 2001):
/// <c>effect = Σ weight · (target - prior) / (Σ weight + shrinkage)</c>. A training row gets the effect that the other
/// folds give, so neither its own label nor its group's can reach it.
/// </summary>
/// <remarks>
/// The targets are what the joint fit leaves to the large categories, so a lone category's effect is its offset there. Several are
/// each shrunk alone. Jointly, nested ones would divide one effect among them, and trees make less of the parts than of the whole.
/// </remarks>
internal sealed class LevelEffects
{
    // A row's effect comes from seven eighths of the rows. More folds would let trees undo the split.
    private const int FoldCount = 8;

    // The shrinkages that are tried, in rows: from a level that one row settles to one that hundreds hardly do.
    private static readonly double[] Shrinkages = [0.1, 0.3, 1, 2, 4, 8, 16, 32, 100, 300];

    private readonly TrainingData _data;
    private readonly float[][] _targets;
    private readonly (LevelEffects First, LevelEffects Second)? _parts;
    private readonly int[] _levelOf;
    private readonly float[] _weights;
    private long[] _keys = [];
    private int[] _counts = [];

    // Per output: each level's effect from all the rows, and each row's from the other folds.
    private readonly float[][] _effects;

    private LevelEffects(
        TrainingData data,
        float[][] targets,
        int feature,
        int other,
        (LevelEffects, LevelEffects)? parts
    )
    {
        _data = data;
        _targets = targets;
        Feature = feature;
        Other = other;
        _parts = parts;
        _levelOf = new int[data.RowCount];
        float meanWeight = data.Weights?.Average() ?? 1;
        _weights = [.. Enumerable.Range(0, data.RowCount).Select(row => data.Weight(row) / meanWeight)];
        _effects = new float[targets.Length][];
        HeldOut = new float[targets.Length][];
    }

    public int Feature { get; }

    public int Other { get; }

    public int LevelCount => _keys.Length;

    /// <summary>Per output, each row's effect from the folds that do not hold it.</summary>
    public float[][] HeldOut { get; }

    /// <summary>The share of the rows whose level no other fold has.</summary>
    public double UnseenShare { get; private set; }

    /// <param name="data">The rows.</param>
    /// <param name="targets">Per output, each row's target. Their means are about 0.</param>
    /// <param name="feature">The category.</param>
    public static LevelEffects Of(TrainingData data, float[][] targets, int feature) =>
        new LevelEffects(data, targets, feature, feature, parts: null).Fit();

    /// <summary>The effects of pairs of levels, beyond what the two categories give alone.</summary>
    public static LevelEffects OfPair(LevelEffects first, LevelEffects second) =>
        new LevelEffects(first._data, first._targets, first.Feature, second.Feature, (first, second)).Fit();

    /// <summary>The effect of a row's level on the first output, from all the rows.</summary>
    public float EffectAt(int row) => _effects[0][_levelOf[row]];

    public LevelEncoder ToEncoder() =>
        new(
            Feature,
            Other,
            _keys,
            [
                .. _counts.SelectMany(
                    (count, level) => _effects.Select(effects => effects[level]).Prepend(MathF.Log(1 + count))
                ),
            ]
        );

    /// <summary>Overwrites what <see cref="ToEncoder"/> wrote for the training rows with what each would get as a new row.</summary>
    public void WriteHeldOut(TrainingData encoded, int firstInput)
    {
        Dictionary<(int, int), int>? groupCounts = _data.Groups is null
            ? null
            : Enumerable.Range(0, _data.RowCount).CountBy(row => (_levelOf[row], _data.Group(row))).ToDictionary();
        for (int row = 0; row < _data.RowCount; row++)
        {
            Span<float> inputs = encoded.Features.AsSpan(row * encoded.FeatureCount + firstInput);
            inputs[0] = MathF.Log(1 + _counts[_levelOf[row]] - (groupCounts?[(_levelOf[row], _data.Group(row))] ?? 1));
            for (int output = 0; output < HeldOut.Length; output++)
                inputs[1 + output] = HeldOut[output][row];
        }
    }

    private LevelEffects Fit()
    {
        CountLevels();
        (double[] totals, float[] others) = Sum(_ => 1);
        UnseenShare = (double)others.Count(weight => weight <= 0) / _data.RowCount;
        for (int output = 0; output < _targets.Length; output++)
            Fit(output, totals, others);
        return this;
    }

    private void CountLevels()
    {
        var numbers = new Dictionary<long, int>(LevelEncoder.KeyComparer);
        for (int row = 0; row < _data.RowCount; row++)
        {
            long key = LevelEncoder.KeyOf(_data.Row(row), Feature, Other);
            ref int number = ref CollectionsMarshal.GetValueRefOrAddDefault(numbers, key, out bool isKnown);
            if (!isKnown)
                number = numbers.Count - 1;
            _levelOf[row] = number;
        }

        _keys = [.. numbers.Keys];
        _counts = new int[_keys.Length];
        foreach (int level in _levelOf)
            _counts[level]++;
    }

    private void Fit(int output, double[] totals, float[] others)
    {
        float[] targets = _targets[output];
        (double[] sums, float[] otherSums) = Sum(row => targets[row]);
        (float[] priors, float[] heldOutPriors) = Priors(output);
        float Effect(int row, double shrinkage) =>
            others[row] <= 0
                ? 0
                : (float)((otherSums[row] - others[row] * heldOutPriors[row]) / (others[row] + shrinkage));
        double shrinkage = Shrinkages.MinBy(trial =>
        {
            double loss = 0;
            for (int row = 0; row < targets.Length; row++)
            {
                double miss = targets[row] - heldOutPriors[row] - Effect(row, trial);
                loss += _weights[row] * miss * miss;
            }
            return loss;
        });
        HeldOut[output] = [.. Enumerable.Range(0, targets.Length).Select(row => Effect(row, shrinkage))];
        _effects[output] =
        [
            .. sums.Select(
                (sum, level) => (float)((sum - totals[level] * priors[level]) / (totals[level] + shrinkage))
            ),
        ];
    }

    // What is expected of each level, and of each row from the other folds: 0, or for a pair a multiple of its two effects' sum.
    private (float[] OfLevels, float[] HeldOut) Priors(int output)
    {
        float[] ofLevels = new float[LevelCount];
        float[] heldOut = new float[_data.RowCount];
        if (_parts is not var (first, second))
            return (ofLevels, heldOut);
        TensorPrimitives.Add(first.HeldOut[output], second.HeldOut[output], heldOut);
        float share = Math.Clamp(
            float.MaxNumber(
                0,
                TensorPrimitives.Dot(heldOut, _targets[output]) / TensorPrimitives.SumOfSquares(heldOut)
            ),
            0,
            1
        );
        TensorPrimitives.Multiply(heldOut, share, heldOut);
        for (int row = 0; row < heldOut.Length; row++)
            ofLevels[_levelOf[row]] =
                share * (first._effects[output][first._levelOf[row]] + second._effects[output][second._levelOf[row]]);
        return (ofLevels, heldOut);
    }

    // A weighted sum over each level's rows; and for each row, over those of its level that are in other folds.
    private (double[] OfLevels, float[] OfOthers) Sum(Func<int, float> valueOf)
    {
        double[] totals = new double[LevelCount];
        float[] others = new float[_data.RowCount];
        byte[] folds =
        [
            .. Enumerable.Range(0, _data.RowCount).Select(row => (byte)RowSplitter.FoldOf(_data.Group(row), FoldCount)),
        ];
        var byFold = new float[LevelCount * FoldCount];
        for (int row = 0; row < others.Length; row++)
            byFold[_levelOf[row] * FoldCount + folds[row]] += _weights[row] * valueOf(row);
        for (int cell = 0; cell < byFold.Length; cell++)
            totals[cell / FoldCount] += byFold[cell];
        for (int row = 0; row < others.Length; row++)
            others[row] = (float)(totals[_levelOf[row]] - byFold[_levelOf[row] * FoldCount + folds[row]]);
        return (totals, others);
    }
}
