using KnnGradient.Regressors.LocalPolynomial.Tuning;
using KnnGradient.Validation;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Regressors.GaussianProcess.Tuning;

/// <summary>A fitted kernel and how it did on the held-out rows.</summary>
internal sealed record KernelCandidate(TunedKernel Tuned, KernelFit Fit, Regressor Regressor, HeldOutResiduals HeldOut)
    : BlendCandidate(Regressor, HeldOut);

/// <summary>Proposes the Gaussian process's members: one for each stage of <see cref="KernelTuning"/>.</summary>
internal sealed class KernelSearch
{
    // A kernel takes every feature if there are no more than this.
    private const int FewFeatures = 20;

    // It also does if each has this many rows. Otherwise the local regressor picks them.
    private const int RowsPerFeature = 10;

    // More length scales than this fit the noise.
    private const int MostFeatures = 64;

    // A pass over more rows than this takes seconds, so only the best pilot gets one.
    private const int ManyRows = 30_000;

    // With so few values, a scale per feature can line up exact ties and look far too good.
    private const int FewLabelValues = 5;

    // With this many rows for each scale, it no longer can.
    private const int RowsPerScale = 50;

    // A first kernel whose error is above the additive model's, by less than this factor, has found the same surface. The later
    // stages then gain nothing, and take most of a fit's time.
    private const double SameSurface = 1.05;

    private readonly TuningContext _whole;
    private readonly HeldOutRows _heldOut;
    private readonly KernelProblem _problem;
    private readonly KernelTuning _tuning;
    private readonly Screening _screening;
    private readonly double _selectionDegrees;
    private readonly List<KernelCandidate> _pilots = [];

    private KernelSearch(TuningContext whole, HeldOutRows heldOut, Screening screening, double selectionDegrees)
    {
        _screening = screening;
        _whole = whole;
        _heldOut = heldOut;
        _selectionDegrees = selectionDegrees;
        _problem = new KernelProblem(whole.Rows);
        _tuning = new KernelTuning(_problem, whole.Effort, whole.Workers);
    }

    /// <param name="whole">All the rows.</param>
    /// <param name="heldOut">The first of them, to test on.</param>
    /// <param name="screening">What the screen found.</param>
    /// <param name="local">How the local regressor did.</param>
    /// <param name="additiveError">The penalised error of the additive model, or infinity.</param>
    /// <param name="progress">The same threads, for the progress of this step.</param>
    public static List<KernelCandidate> Run(
        TuningContext whole,
        HeldOutRows heldOut,
        Screening screening,
        HeldOutResiduals local,
        double additiveError,
        Workers progress
    )
    {
        int[] features = whole.Profile.Varying();
        double degreesOfFreedom = 0;
        if (!TakesAll(features.Length, whole.Data.RowCount))
        {
            features = Strongest(heldOut.SlopeSizes(local).Size, screening);
            degreesOfFreedom = screening.DegreesOfFreedomOf(features, whole.Data.FeatureCount);
        }

        return features.Length == 0
            ? []
            : new KernelSearch(whole, heldOut, screening, degreesOfFreedom).Propose(
                features,
                local,
                additiveError,
                progress
            );
    }

    private static bool TakesAll(int featureCount, int rowCount) =>
        featureCount <= Math.Clamp(rowCount / RowsPerFeature, FewFeatures, MostFeatures);

    /// <summary>The features that a kernel takes when it cannot take all, ascending.</summary>
    private static int[] Strongest(double[] sizes, Screening screening) =>
        [
            .. LocalSearch
                .Survivors(sizes, screening)
                .OrderByDescending(j => Math.Max(sizes[j], screening.Size[j]))
                .Take(MostFeatures)
                .Order(),
        ];

    private List<KernelCandidate> Propose(
        int[] features,
        HeldOutResiduals local,
        double additiveError,
        Workers progress
    )
    {
        if (CanAffordOnlyOneScale(features.Length))
        {
            AddPilot(_tuning.TuneCommonScale(features));
            return _pilots;
        }

        foreach (
            TunedKernel kernel in _tuning.Stages(
                features,
                last => InInputsOf(last, BlendSoFar(local)),
                _screening.Detail.Frequencies
            )
        )
        {
            AddPilot(kernel);
            progress.Report(_pilots.Count / 4.0);
            if (_pilots is [var first] && first.HeldOut.PenalizedError / additiveError is > 1 and < SameSurface)
                break;
        }

        if (_pilots.All(pilot => pilot.Fit.Model.InducingPoints.Columns == _whole.Data.RowCount))
            return _pilots;

        // Only the pilots that earn a place among themselves are fitted to more rows.
        double[] weights = Stacking.Weigh([.. _pilots.Select(pilot => pilot.HeldOut)], _heldOut.IndependentCount);
        return
        [
            .. from pilot in _pilots.Where(
                (_, i) => _whole.Data.RowCount > ManyRows ? weights[i] == weights.Max() : weights[i] > 0
            )
            from fit in KernelSolver.Enlarge(
                _problem,
                pilot.Tuned.Settings,
                pilot.Fit,
                _whole.Effort,
                _whole.Workers.Silent
            )
            select Test(pilot.Tuned, fit),
        ];
    }

    private bool CanAffordOnlyOneScale(int featureCount) =>
        _whole.Data.RowCount < RowsPerScale * featureCount && _whole.Data.Labels.Distinct().Count() <= FewLabelValues;

    private HeldOutResiduals BlendSoFar(HeldOutResiduals local)
    {
        HeldOutResiduals[] known = [local, .. _pilots.Select(pilot => pilot.HeldOut)];
        return Stacking.Blend(known, Stacking.Weigh(known, _heldOut.IndependentCount));
    }

    private void AddPilot(TunedKernel tuned)
    {
        tuned = _tuning.WithoutIdle(tuned, _screening.Features);
        if (KernelSolver.Pilot(_problem, tuned.Settings, _whole.Effort, _whole.Workers) is { } fit)
            _pilots.Add(Test(tuned, fit));
    }

    private KernelCandidate Test(TunedKernel tuned, KernelFit fit)
    {
        // Tuning flatters only those held-out rows that it read.
        int rowCount = _whole.Data.RowCount;
        double overlap = Math.Clamp(
            (double)(_heldOut.Rows.Length + _tuning.RowCount - rowCount) / _heldOut.Rows.Length,
            0,
            1
        );
        double degreesOfFreedom = _selectionDegrees + overlap * tuned.DegreesOfFreedom * rowCount / _tuning.RowCount;
        double[] known = Array.ConvertAll(fit.LeftOut, outputs => outputs[0]);
        HeldOutResiduals tested = _heldOut.Test(
            new KernelRegressor(fit.Model),
            HeldOutResiduals.OptimismOf(degreesOfFreedom, rowCount),
            known
        );
        KernelModel compact = fit.Model.Compact();
        return new KernelCandidate(tuned, fit with { Model = compact }, new KernelRegressor(compact), tested)
        {
            Prepare = () =>
                VarianceSketch.Of(compact, _problem, tuned.Settings, _whole.Workers.Silent) is { } sketch
                    ? new KernelRegressor(compact.WithoutVariances(), sketch)
                    : new KernelRegressor(compact),
        };
    }

    // A model's held-out gradients, per unit of a kernel's warped and standardised inputs.
    private Matrix<double> InInputsOf(TunedKernel kernel, HeldOutResiduals tested)
    {
        KernelInput[] inputs = kernel.Settings.Embedding.Inputs;
        return _heldOut
            .SlopeMatrix(tested, kernel.Parameters.Features)
            .MapIndexed(
                (row, i, slope) =>
                    slope
                    / _whole.Profile.Deviations[inputs[i].Feature]
                    / inputs[i].SlopeAt(_whole.Data.Row(_whole.Order[row]))
            );
    }
}
