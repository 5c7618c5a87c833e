using KnnGradient.Data;
using KnnGradient.Data.Sparse;
using KnnGradient.Numerics;
using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.GaussianProcess.Tuning;
using KnnGradient.Regressors.LocalPolynomial;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Validation;

namespace KnnGradient.Gradients;

/// <summary>Fits the local and kernel members beside the additive model's levels, and blends all the fits by <see cref="Stacking"/>.</summary>
internal sealed class BlendSearch
{
    private const int RowsPerHeldOutRow = 50; // With more rows, regressors differ by less, so the test grows with them.
    private const int FewestHeldOutRows = 1500; // Enough to tell errors apart that differ by a few per cent.

    // A kernel has too many settings for fewer rows than this.
    private const int FewestKernelRows = 12;

    // An additive model that leaves under this share of the variance is exact, as for a linear model's scores. A kernel can add nothing.
    private const double ExactShare = 1e-8;

    // The penalty on the squared weights of the kinds of regressor: light, since their errors differ enough to speak.
    private const double KindRidge = 6;

    // Where held-out values cannot tell, the additive model has the steadiest slopes that still bend. So it starts this far
    // ahead, in twice the log-likelihood.
    private const double HeadStart = 6;

    // The neighbours give the size of a detail's slopes only to within this factor.
    private const double DetailTolerance = 2;

    private readonly AutoRows _rows;
    private readonly AdditiveMember? _additive;
    private readonly Offsets _offsets;

    // All the rows, as the local and kernel members read them.
    private readonly TuningContext _whole;

    // The same on the numbers' own scales, in which errors and deviations are stated.
    private readonly FitRows _unscaled;

    public BlendSearch(AutoRows rows, AdditiveMember? additive, MemberInputs inputs)
    {
        _rows = rows;
        _additive = additive;
        _offsets = (Offsets.None(rows.Contrasts) with { Inputs = inputs }).WithSmallLevels(
            rows.Context.Data,
            rows.FinestCategory
        );
        _whole = rows.Context.With(_offsets.Apply(additive?.LessOffsets() ?? rows.Context.Data));
        _unscaled =
            inputs.Logarithms.Length == 0
                ? _whole.Rows
                : _whole.With((inputs with { Logarithms = [] }).Apply(rows.Context.Data)).Rows;
    }

    /// <summary>A plain local fit, for too few rows or a constant label.</summary>
    public static FittedModel Untuned(AutoRows rows, SlotMap slots)
    {
        var search = new BlendSearch(rows, additive: null, new MemberInputs(rows.Contrasts, []));
        TunedLocalFit local = LocalSearch.Untuned(search._whole);
        return search.Assemble(
            slots,
            local,
            [new(RegressorOf(local), 1)],
            double.NaN,
            search.AssumeUncertainty(double.NaN)
        );
    }

    public FittedModel Run(Screening screening, SlotMap slots)
    {
        Workers workers = _whole.Workers;

        // A sample of the rows may be too sparse to show a fine detail.
        TuningContext tuning = screening.Detail.IsFound ? _whole : RowBudget.Sample(_whole);
        TunedLocalFit local = SlopeSmoothing.Choose(RowBudget.Enlarge(_whole, LocalSearch.Run(tuning, screening)));
        workers.Report(0.4);

        int heldOutCount = Math.Clamp(
            _whole.Data.RowCount / RowsPerHeldOutRow,
            FewestHeldOutRows,
            RowBudget.TuningRows
        );
        var heldOut = new HeldOutRows(local.Context.Rows, (int)(_whole.Effort * heldOutCount), workers);
        BlendCandidate near = Test(local, heldOut);
        BlendCandidate[] additive = _additive is null
            ? []
            : [_additive.Test(heldOut, _offsets.Inputs, _unscaled.Profile)];
        Stack best = Weigh([near, .. Kernels(heldOut, screening, near, additive)], additive, heldOut.IndependentCount);

        // Slopes that are only noise would get features selected, so a blend that has found nothing gives way to the mean.
        Stack chosen = best;
        if (screening.Terms.Length == 0 && _whole.Options.Lambda is null && _additive?.BeatsChance() != true)
        {
            TunedLocalFit flat = LocalSearch.Flat(local.Context);
            var mean = new Stack([Test(flat, heldOut)], [1]);
            if (!Stacking.BeatsChance(best.HeldOut, mean.HeldOut, heldOut.IndependentCount))
                (local, chosen) = (flat, mean);
        }

        SlopeUncertainty uncertainty = MeasureUncertainty(heldOut, chosen);
        uncertainty = uncertainty.WithMissed(MissedSlopes(heldOut, screening.Detail, chosen, best), _unscaled.Profile);
        double error = _additive?.ErrorAcrossGroups(heldOut, chosen.HeldOut) ?? chosen.HeldOut.Error;
        error += _rows.Incomplete.HiddenError(local.Context.Data, heldOut, chosen.HeldOut);
        return Assemble(slots, local, chosen.Members(), error, uncertainty);
    }

    // How large a slope the chosen blend may lack along each feature: one that it set to 0, or one that the neighbours show.
    private static double[] MissedSlopes(HeldOutRows heldOut, FineDetail detail, Stack chosen, Stack best)
    {
        double[] fitted = heldOut.SlopeSizes(chosen.HeldOut).Size;
        double[] missed = chosen == best ? new double[fitted.Length] : heldOut.SlopeSizes(best.HeldOut).Size;
        foreach (int feature in detail.Features)
        {
            double unexplained = Math.Pow(detail.Slope(feature), 2) - Math.Pow(DetailTolerance * fitted[feature], 2);
            missed[feature] = Math.Max(missed[feature], Math.Sqrt(Math.Max(0, unexplained)));
        }
        return missed;
    }

    private static LocalRegressor RegressorOf(TunedLocalFit local, int expectedQueries = int.MaxValue) =>
        new(
            new LocalModel(local.Hyperparameters, local.Context.Data, expectedQueries),
            rowKeys: [],
            local.Context.Data.Subjects!
        );

    private static BlendCandidate Test(TunedLocalFit local, HeldOutRows heldOut) =>
        new(RegressorOf(local), heldOut.Test(RegressorOf(local, heldOut.Rows.Length), local.HeldOut!.Optimism));

    // The flexible regressors are blended first, where the variance of their slopes tells them apart. That blend then meets
    // the additive model on error alone: its variances are small because it assumes more, which is no merit.
    private static Stack Weigh(BlendCandidate[] flexible, BlendCandidate[] additive, int independentRows)
    {
        HeldOutResiduals[] tests = [.. flexible.Select(candidate => candidate.HeldOut)];
        double[] inner = Stacking.Weigh(tests, independentRows);
        HeldOutResiduals[] kinds = [Stacking.Blend(tests, inner), .. additive.Select(candidate => candidate.HeldOut)];
        double[] outer = Stacking.Weigh(kinds, independentRows, KindRidge, [0, -HeadStart]);
        return new Stack([.. flexible, .. additive], [.. inner.Select(weight => weight * outer[0]), .. outer[1..]]);
    }

    private List<KernelCandidate> Kernels(
        HeldOutRows heldOut,
        Screening screening,
        BlendCandidate near,
        BlendCandidate[] additive
    )
    {
        if (_rows.IsLocalOnly || _whole.Data.RowCount < FewestKernelRows || _whole.LabelDeviation == 0)
            return [];
        double additiveError = additive.FirstOrDefault()?.HeldOut.PenalizedError ?? double.PositiveInfinity;
        if (additiveError < ExactShare * Math.Pow(_whole.LabelDeviation, 2))
            return [];
        return KernelSearch.Run(_whole, heldOut, screening, near.HeldOut, additiveError, _whole.Workers.Stage(0.4, 1));
    }

    private SlopeUncertainty MeasureUncertainty(HeldOutRows heldOut, Stack chosen)
    {
        HeldOutResiduals blend = chosen.HeldOut;
        if (!double.IsFinite(blend.Error))
            return AssumeUncertainty(blend.Error);
        double[] sizes = heldOut.SlopeSizes(blend).Size;
        double[] designEffects = _additive?.DesignEffects(_unscaled) ?? Array.ConvertAll(sizes, _ => 1.0);
        bool isGaussian = _additive?.Smooth.Likelihood.Kind == LikelihoodKind.Gaussian;
        return SlopeUncertainty.Measure(
            _unscaled,
            sizes,
            blend.Error,
            designEffects,
            chosen.FlexibleShare,
            _rows.Tail.Excess
        ) with
        {
            Rule = isGaussian ? VarianceRule.Averaged : VarianceRule.Shared,
        };
    }

    private SlopeUncertainty AssumeUncertainty(double error) =>
        SlopeUncertainty.Assume(_unscaled.Profile.Medians, _unscaled.Profile.Deviations, _whole.Data.Labels, error);

    private FittedModel Assemble(
        SlotMap slots,
        TunedLocalFit local,
        WeightedRegressor[] members,
        double error,
        SlopeUncertainty uncertainty
    )
    {
        // The additive model stays for its offsets, even if it has no weight.
        bool hasOffsets = _additive?.GivesOffsets == true;
        if (hasOffsets && members.All(member => member.Model != _additive!.Model))
            members = [.. members, new WeightedRegressor(_additive!.Model, 0)];
        int source = hasOffsets ? Array.FindIndex(members, member => member.Model == _additive!.Model) : -1;

        TrainingData observed = _rows.Prepared.Data;
        double[] deviations = ResultDeviations();
        double labelVariance = observed.LabelMoments().Variance;
        bool IsUnread(int feature) =>
            _rows.Dropped.Contains(feature) || (_rows.Contrasts.IsCategory(feature) && !hasOffsets);
        error += _rows.Merged.HiddenError + _rows.Tail.HiddenError;
        var model = new GradientModel(slots, _rows.Contrasts, members, _offsets with { Source = source })
        {
            Lookup = _rows.Lookup,
            Summary = new ModelSummary(
                local.Lambda,
                error,
                ResultWeights(members),
                deviations,
                _additive?.Smooth.Likelihood
            )
            {
                LabelDeviation = Math.Sqrt(labelVariance),
            },
            Uncertainty = uncertainty.ForResults(_rows.Contrasts, IsUnread, labelVariance, deviations),
            Placeholders = _rows.Prepared.Placeholders,
            Reach = Reach.Of(observed),
            Notes = _rows.Notes,
        };
        TrainingData searched = _rows.Context.Thin(local.Context.Data.RowCount).Data;
        return new FittedModel(model, local.Context, searched)
        {
            Table = _additive is null ? null : new TableFit(_rows, _additive.Smooth, _additive.Model),
        };
    }

    // A level's is that of its 0s and 1s.
    private double[] ResultDeviations()
    {
        LevelContrasts contrasts = _rows.Contrasts;
        TrainingData data = _rows.Merged.Data;
        Dictionary<int, int[]> counts = data.Categories.ToDictionary(category => category, data.LevelCounts);
        double[] ofNumbers = (_rows.Dropped.Length == 0 ? _unscaled.Profile : _whole.With(data).Profile).Deviations;
        double DeviationOf(int result)
        {
            if (!counts.TryGetValue(contrasts.FeatureOf(result), out int[]? ofLevels))
                return ofNumbers[result];
            double share = (double)ofLevels[(int)contrasts.LevelOf(result)] / data.RowCount;
            return Math.Sqrt(share * (1 - share));
        }
        return [.. Enumerable.Range(0, contrasts.ResultCount).Select(DeviationOf)];
    }

    private double[] ResultWeights(WeightedRegressor[] members)
    {
        var weights = new double[_rows.Contrasts.ResultCount];
        foreach (WeightedRegressor member in members)
        {
            foreach (
                (int input, double share) in Shares
                    .OfLargest(member.Model.FeatureWeights(_whole.Profile.Deviations))
                    .Index()
            )
                weights[_offsets.Inputs.ResultOf(input)] += member.Weight * share;
        }
        return Shares.OfLargest(weights);
    }

    /// <summary>Candidates with their weights. The first is the local one.</summary>
    private sealed class Stack(BlendCandidate[] candidates, double[] weights)
    {
        public HeldOutResiduals HeldOut { get; } =
            Stacking.Blend([.. candidates.Select(candidate => candidate.HeldOut)], weights);

        /// <summary>The weight of the local and kernel members.</summary>
        public double FlexibleShare => weights.Where((_, m) => candidates[m].Regressor is not AdditiveRegressor).Sum();

        /// <summary>Those with weight, and always the local one, which says how far the neighbours are.</summary>
        public WeightedRegressor[] Members() =>
            [
                .. from m in Enumerable.Range(0, candidates.Length)
                where m == 0 || weights[m] > 0
                let prepared = candidates[m].Prepare?.Invoke() ?? candidates[m].Regressor
                select new WeightedRegressor(prepared, weights[m], candidates[m].HeldOut.Optimism),
            ];
    }
}
