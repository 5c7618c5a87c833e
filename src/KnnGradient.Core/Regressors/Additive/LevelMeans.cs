using KnnGradient.Numerics;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// Gives the levels of each category, and of a sampling key, a regression on their own means of the other terms (Mundlak, 1978).
/// A level is then shrunk towards that regression, and what goes with its means is not charged to the terms themselves. So
/// slopes are those within the levels. A term that is constant within them enters once, as itself.
/// </summary>
/// <param name="data">The rows.</param>
/// <param name="levels">Their categories.</param>
/// <param name="hasKeys">Whether their groups are the user's sampling keys.</param>
/// <param name="workers">The threads.</param>
internal sealed class LevelMeans(TrainingData data, LevelTerms levels, bool hasKeys, Workers workers)
{
    private const int MostMeans = 64; // Of the lines, and as many again of the bends. Time is cubic in the terms.

    // Shrinking the levels can move a slope by about the root of (their number times the share of its variance that lies between
    // them), in standard errors. Under half of one is no harm.
    private const double SmallestPull = 0.25;

    // A bend is shrunk anyway, so it gets means only if this share of its variance lies between the levels.
    private const double SmallestBendShare = 0.25;

    private const double ConstantShare = 1 - 1e-6; // What rounding leaves of 1.

    /// <summary>A basis with the means of its terms from the one at <paramref name="first"/> on.</summary>
    public AdditiveBasis AddTo(AdditiveBasis basis, int first)
    {
        int[] groupings =
            hasKeys && data.Groups is not null ? [.. levels.Categories, AdditiveInput.SamplingKey] : levels.Categories;
        if (groupings.Length == 0)
            return basis;
        Grouping[] all = Array.ConvertAll(groupings, feature => new Grouping(data, feature));
        AdditiveTerm[] terms = basis.Terms[first..];
        var shares = new double[terms.Length][];
        workers.Silent.For(
            terms.Length,
            () => new float[data.RowCount],
            (t, scratch) =>
            {
                float[] values = ValuesOf(basis, terms[t], scratch);
                shares[t] = Array.ConvertAll(all, grouping =>
                    MayVaryWithin(basis, terms[t], grouping) ? grouping.MeansOf(values, terms[t]).Unit : 0
                );
            }
        );

        var cells = new float[data.RowCount];
        bool areBends = first > 1;
        IEnumerable<AdditiveInput> means =
            from t in Enumerable.Range(0, terms.Length)
            from g in Enumerable.Range(0, all.Length)
            let share = shares[t][g]
            where
                share < ConstantShare && share * all[g].Count > SmallestPull && (!areBends || share > SmallestBendShare)
            orderby share descending
            select all[g].MeansOf(ValuesOf(basis, terms[t], cells), terms[t]);
        return basis.With(areBends ? TermKind.Shape : TermKind.Between, means.Take(MostMeans));
    }

    // Of two categories, the finer takes the means of the coarser.
    private bool MayVaryWithin(AdditiveBasis basis, AdditiveTerm term, Grouping grouping) =>
        term.Kind != TermKind.Category || levels.LevelCount(basis.Inputs[term.Input].Feature) < grouping.Count;

    private float[] ValuesOf(AdditiveBasis basis, AdditiveTerm term, float[] values)
    {
        AdditiveInput input = basis.Inputs[term.Input];
        var inputs = new double[basis.Inputs.Length];
        for (int row = 0; row < values.Length; row++)
        {
            inputs[term.Input] = input.At(data.Row(row)[input.Feature], inputs);
            values[row] = (float)term.At(inputs);
        }
        return values;
    }

    /// <summary>The rows by their level of one category, or by their group.</summary>
    private sealed class Grouping
    {
        private readonly TrainingData _data;
        private readonly int _feature;
        private readonly int[] _levelOf;
        private readonly double[] _weights;

        public Grouping(TrainingData data, int feature)
        {
            _data = data;
            _feature = feature;
            _levelOf =
                feature == AdditiveInput.SamplingKey
                    ? data.Groups!
                    : [.. Enumerable.Range(0, data.RowCount).Select(row => (int)data.Row(row)[feature])];
            _weights = new double[_levelOf.Max() + 1];
            for (int row = 0; row < _levelOf.Length; row++)
                _weights[_levelOf[row]] += data.Weight(row);
            Count = _weights.Count(weight => weight > 0);
        }

        public int Count { get; }

        public AdditiveInput MeansOf(float[] values, AdditiveTerm source)
        {
            var sums = new double[_weights.Length];
            for (int row = 0; row < values.Length; row++)
                sums[_levelOf[row]] += (double)_data.Weight(row) * values[row];
            float[] means = [.. sums.Select((sum, level) => (float)(sum / _weights[level]))];
            double total = ShortVectors.Sum(_weights);
            double mean = ShortVectors.Sum(sums) / total;
            double squares = 0;
            double between = 0;
            for (int row = 0; row < values.Length; row++)
            {
                double offset = values[row] - mean;
                squares += _data.Weight(row) * offset * offset;
                between += _data.Weight(row) * offset * (means[_levelOf[row]] - mean);
            }
            double share = squares > 0 ? between / squares : 0;
            return new AdditiveInput(_feature, 0, mean, share, means) { Kind = InputKind.LevelMean, Source = source };
        }
    }
}
