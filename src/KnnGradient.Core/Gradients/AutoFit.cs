using KnnGradient.Data.Sparse;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.LocalPolynomial.Tuning;

namespace KnnGradient.Gradients;

/// <summary>
/// The default method, which is the one model of a table. It prepares the rows, fits the additive model with the levels, screens
/// what that leaves, and lets <see cref="BlendSearch"/> add the detail.
/// </summary>
internal sealed class AutoFit
{
    private readonly AutoRows _rows;
    private MemberInputs _screened;
    private Screening? _screening;

    private AutoFit(AutoRows rows)
    {
        _rows = rows;
        _screened = MemberInputs.ForScreen(rows.Contrasts);
    }

    public static FittedModel Run(
        TrainingData given,
        SlotMap slots,
        GradientOptions options,
        Workers workers,
        double effort
    )
    {
        var fit = new AutoFit(AutoRows.Prepare(given, hasKeys: given.Groups is not null, options, workers, effort));
        if (!LocalSearch.HasChoice(fit._rows.Context))
            return BlendSearch.Untuned(fit._rows, slots);
        if (fit._rows.IsLocalOnly)
            return fit.Blend(slots, additive: null, fit.Screen(fit._rows.Context.Data));

        (AdditiveTuning tuning, PenalizedFit curves) = fit.FitCurves();
        if (given.Groups is null && SerialDate.Find(curves)?.GroupsOf(given) is { } blocks)
        {
            // A series has other groups, so it starts again.
            fit = new AutoFit(
                AutoRows.Prepare(given.WithGroups(blocks, subjects: null), hasKeys: false, options, workers, effort)
            );
            (tuning, curves) = fit.FitCurves();
        }
        workers.Report(0.1);

        if (fit._screening is null)
            fit._screened = fit._screened.WithLogarithms(curves.Basis, fit._rows.Context.Rows);
        Screening screening = fit.Screen(fit.LessOffsets(curves));
        fit._rows.Weigh(screening);
        AdditiveMember? additive = tuning.HasFeatures ? AdditiveMember.Fit(fit._rows, tuning, curves, screening) : null;
        workers.Report(0.2);
        return fit.Blend(slots, additive, screening);
    }

    private (AdditiveTuning Tuning, PenalizedFit Curves) FitCurves()
    {
        TuningContext context = _rows.Context;
        var tuning = AdditiveTuning.Begin(
            context.Rows,
            () => Screen(context.Data).Size,
            _rows.Scope,
            context.Effort,
            context.Workers
        );
        return (tuning, tuning.FitCurves());
    }

    // Only the rows that the curves were fitted to have offsets so far.
    private TrainingData LessOffsets(PenalizedFit curves)
    {
        if (!curves.Basis.HasOffsets && !curves.Noise.HasKeys)
            return curves.Data;
        AdditiveRegressor model = curves.ForValues();
        TrainingData rows = curves.Data.Subset(curves.Rows);
        TrainingData rest = AdditiveMember.LessOffsets(model, rows, folds: null, _rows.Context.Workers);
        return KeyEffects.Subtract(rest, KeyEffects.Predict(model, curves.Noise, rows, folds: null));
    }

    // The screen runs once: before the curves if the table is too wide for a line in every feature, and otherwise after.
    private Screening Screen(TrainingData data) =>
        _screening ??= GlobalScreen.Run(_rows.Context.With(_screened.Apply(data)));

    private FittedModel Blend(SlotMap slots, AdditiveMember? additive, Screening screening)
    {
        (MemberInputs inputs, screening) = _screened.KeepInteracting(screening);
        return new BlendSearch(_rows, additive, inputs).Run(screening, slots);
    }
}
