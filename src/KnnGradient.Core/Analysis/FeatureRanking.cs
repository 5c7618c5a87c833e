using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis;

/// <summary>What feature selection needs to know, from the analysis of a label or of each yes-or-no code of some classes.</summary>
internal sealed class FeatureRanking
{
    private readonly GradientSummary[] _analyses;
    private readonly SlotMap _slots;

    private FeatureRanking(GradientSummary[] analyses, SlotMap slots)
    {
        _analyses = analyses;
        _slots = slots;
    }

    public static FeatureRanking Fit(TrainingData data, SlotMap slots, AnalysisOptions options, bool hasClasses)
    {
        float[][] labels = hasClasses ? ClassCodes.Of(data.Labels) : [data.Labels];
        var workers = new Workers(options);
        GradientSummary[] analyses =
        [
            .. labels.Select(
                (ofLabel, l) =>
                    GradientSummary.Fit(
                        data.WithLabels(ofLabel),
                        slots,
                        options with
                        {
                            Progress = workers.Stage((double)l / labels.Length, (l + 1.0) / labels.Length),
                        }
                    )
            ),
        ];
        return new FeatureRanking(analyses, slots);
    }

    /// <summary>Of the slots in use.</summary>
    public FeatureImportance[] Importances => field ??= _analyses.Length == 1 ? _analyses[0].Importances : Combined();

    public IEnumerable<string> Warnings => _analyses.SelectMany(analysis => analysis.Model.Warnings).Distinct();

    /// <summary>The slots that matter by more than the noise.</summary>
    public int[] Relevant() =>
        [.. _analyses.SelectMany(analysis => analysis.FindRelevantFeatures(_analyses.Length)).Distinct()];

    /// <summary>
    /// Every slot, best first. The relevant ones lead. The fit gives the rest hardly any slope, not even one that is
    /// only a twin of a relevant slot, so their slope taken alone ranks them too.
    /// </summary>
    public IEnumerable<int> Ranked()
    {
        HashSet<int> relevant = [.. Relevant()];
        double[][] alone = Array.ConvertAll(_analyses, analysis => analysis.MarginalSlopes());
        double Score(int j) =>
            Importances[j].Importance.Value
            + (relevant.Contains(_slots.Used[j]) ? 0 : RootMeanSquare(alone.Select(slopes => slopes[j])));
        return Enumerable
            .Range(0, _slots.Width)
            .OrderByDescending(j => relevant.Contains(_slots.Used[j]))
            .ThenByDescending(Score)
            .Select(j => _slots.Used[j])
            .Concat(Enumerable.Range(0, _slots.Count).Where(slot => _slots.PositionOf(slot) < 0));
    }

    private static double RootMeanSquare(IEnumerable<double> values) =>
        Math.Sqrt(values.Average(value => value * value));

    // Classes have no order, so a feature neither raises nor lowers the label.
    private FeatureImportance[] Combined()
    {
        RangedValue Size(int j)
        {
            RangedValue[] ofLabels = Array.ConvertAll(_analyses, analysis => analysis.Importances[j].Importance);
            return new RangedValue(
                RootMeanSquare(ofLabels.Select(size => size.Value)),
                RootMeanSquare(ofLabels.Select(size => size.Low)),
                RootMeanSquare(ofLabels.Select(size => size.High))
            );
        }

        RangedValue[] sizes = [.. Enumerable.Range(0, _slots.Width).Select(Size)];
        double[] shares = Shares.OfSum(Array.ConvertAll(sizes, size => size.Value));
        return
        [
            .. _slots.Used.Select(
                (slot, j) =>
                    new FeatureImportance(slot, _slots.Names[slot], sizes[j], shares[j], double.NaN, double.NaN)
            ),
        ];
    }
}
