using KnnGradient.Data;
using KnnGradient.Forests.Guidance;
using KnnGradient.Forests.Scoring;
using KnnGradient.Forests.Training;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Validation;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// A tuner, and the positions of the validation rows that its kernels predict. It has not seen them.
/// </summary>
internal sealed record FoldTuner(KernelTuner KernelTuner, int[] Positions);

/// <summary>
/// One stage of the tuners' kernels as a candidate. Each tuner's kernel is fitted to all the rows, and predicts the
/// validation rows that did not tune it, each left out. The member is their mean.
/// </summary>
internal sealed class KernelTrial
{
    // Time grows with the cube of an exact fit's rows, and this many take about half a second.
    private const int ExactRows = 3300;

    // Stages are compared on this many validation rows per tuner.
    private const int PilotRows = 1000;

    // Inducing points get this share of their usual work, since trees are there for the detail.
    private const double InducingEffort = 0.25;

    private readonly ForestProblem _problem;
    private readonly FoldTuner[] _tuners;
    private readonly int _stage;
    private readonly KernelModel?[] _pilots;

    private KernelTrial(ForestProblem problem, FoldTuner[] tuners, int stage)
    {
        _problem = problem;
        _tuners = tuners;
        _stage = stage;
        _pilots = new KernelModel?[tuners.Length];
    }

    /// <summary>The held-out loss of the kernels on their tuners' rows alone.</summary>
    public double PilotLoss { get; private set; } = double.PositiveInfinity;

    /// <summary>Fits each tuner's kernel to its own rows, and tests it.</summary>
    public static KernelTrial RunPilots(ForestProblem problem, FoldTuner[] tuners, int stage, Workers workers)
    {
        var trial = new KernelTrial(problem, tuners, stage);
        double[] raw = problem.NoPredictions();
        Workers each = tuners.Length > 1 ? workers.Single : workers;
        workers.Silent.For(tuners.Length, g =>
        {
            (KernelTuner tuner, int[] positions) = tuners[g];
            trial._pilots[g] = tuner.Fit(trial.SettingsOf(tuner), each);
            if (trial._pilots[g] is { } pilot)
                trial.Predict(new KernelFit(pilot, []), [.. positions.Take(PilotRows)], [], raw, each);
        });
        if (!trial._pilots.Contains(null))
            trial.PilotLoss = problem.Loss(trial.Linked(raw, problem.Calibrate(raw)));
        return trial;
    }

    public KernelModel? PilotOf(int tuner) => _pilots[tuner];

    /// <summary>The candidate, or null if a covariance had no factor.</summary>
    public Candidate? FitToAllRows(Workers workers)
    {
        int[] order = _problem.Random(ForestProblem.Stage.Kernel).Sample(_problem.RowCount, _problem.RowCount);
        var places = new int[order.Length];
        for (int i = 0; i < order.Length; i++)
            places[order[i]] = i;
        var all = new KernelProblem(new FitRows(_problem.TargetData, _problem.Profile, order), _problem.Outputs);
        double[] raw = _problem.NoPredictions();
        var models = new List<KernelModel>();
        foreach ((KernelTuner tuner, int[] positions) in _tuners)
        {
            if (KernelSolver.ExactOrInducing(all, SettingsOf(tuner), ExactRows, InducingEffort, workers) is not { } fit)
                return null;
            Predict(fit, positions, places, raw, workers);
            models.Add(fit.Model.ForValuesOnly());
        }

        Calibration line = _problem.Calibrate(raw);
        return new Candidate(_tuners[0].KernelTuner.Kernels[_stage].Name, Linked(raw, line), () =>
            new Finished(
                [
                    .. models.Select(model => new RegressorMember(
                        new KernelRegressor(model),
                        line,
                        _problem.Scale.IsProbability
                    )),
                ],
                new FoldGradients(_problem, order, stream: 0).KernelSizes(models)
            )
        );
    }

    private KernelSettings SettingsOf(KernelTuner tuner) => tuner.Kernels[_stage].Settings;

    // A row's leave-one-out outputs if the fit has them, and otherwise those of the weights that did not see it.
    private void Predict(KernelFit fit, int[] positions, int[] places, double[] raw, Workers workers)
    {
        int outputs = _problem.Outputs;
        workers.Silent.For(
            positions.Length,
            () => new KernelEngine(fit.Model),
            (i, engine) =>
            {
                int row = _problem.ValidationRows[positions[i]];
                Span<double> ofRow = raw.AsSpan(positions[i] * outputs, outputs);
                if (fit.LeftOut.Length > 0 && places[row] < fit.LeftOut.Length)
                {
                    fit.LeftOut[places[row]].CopyTo(ofRow);
                    return;
                }

                engine.MoveTo(_problem.Data.Row(row));
                engine.Predict(fit.Model.WeightsWithout(_problem.Data.Subjects![row]), ofRow);
            }
        );
    }

    private double[] Linked(double[] raw, Calibration line)
    {
        double[] outputs = Array.ConvertAll(raw, line.LogOdds);
        Blend.Link(_problem.Scale, isLogOdds: true, outputs);
        return outputs;
    }
}
