using KnnGradient.Data;
using KnnGradient.Forests.Guidance;
using KnnGradient.Forests.Training;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Regressors.GaussianProcess.Tuning;
using KnnGradient.Regressors.LocalPolynomial.Tuning;
using MathNet.Numerics.LinearAlgebra;

namespace KnnGradient.Forests.Ensemble;

/// <summary>
/// The kernels that the default forest tunes, by <see cref="KernelTuning"/>, on some of the rows. Tuning reads those
/// rows' labels, so these kernels are used only in folds that hold out none of them. Gradients are judged on the same
/// rows with an allowance instead, which trees could not be given.
/// </summary>
internal sealed class KernelTuner
{
    // More length scales than this fit the noise, so the screen then picks the features.
    private const int MostFeatures = 64;

    // If the screen finds none, the kernel takes this many by their Lasso slopes.
    private const int FewestFeatures = 4;

    // One length scale for all suits spectra. Its time grows with the features.
    private const int MostTiedFeatures = 1000;

    // With more rows, a length scale each can be learnt.
    private const int MostTiedRows = 1000;

    private const int GradientCount = 400; // Enough gradients for their leading directions.
    private const int FewestGradientRows = 50; // With many classes, they are still taken at this many rows.

    private readonly ForestProblem _problem;
    private readonly TrainingData _data;
    private readonly KernelProblem _kernelProblem;

    private KernelTuner(ForestProblem problem, int[] rows)
    {
        _problem = problem;
        _data = problem.TargetData.Subset(rows);
        _kernelProblem = new KernelProblem(
            new FitRows(_data, problem.Profile, [.. Enumerable.Range(0, rows.Length)]),
            problem.Outputs
        );
    }

    /// <summary>Each stage of tuning. Every tuner of a forest has the same stages.</summary>
    public (string Name, KernelSettings Settings)[] Kernels { get; private set; } = [];

    /// <param name="problem">The forest's rows.</param>
    /// <param name="rows">Those to learn from, in random order.</param>
    /// <param name="workers">The threads.</param>
    public static KernelTuner Run(ForestProblem problem, int[] rows, Workers workers)
    {
        var tuner = new KernelTuner(problem, rows);
        tuner.Kernels = tuner.TuneKernels(rows, workers);
        return tuner;
    }

    /// <summary>A kernel fitted to the tuner's own rows, or null if its covariance has no factor.</summary>
    public KernelModel? Fit(KernelSettings settings, Workers workers) =>
        ExactFit.WithoutFolds(_kernelProblem, settings, workers);

    private (string, KernelSettings)[] TuneKernels(int[] rows, Workers workers)
    {
        int[] varying = _problem.Profile.Varying();
        if (varying.Length == 0)
            return [];
        var tuning = new KernelTuning(_kernelProblem, effort: 1, workers);
        int[] features = varying.Length <= MostFeatures ? varying : Strongest(rows, varying, workers);
        TunedKernel[] tuned =
        [
            .. tuning.Stages(features, last => Fit(last.Settings, workers) is { } model ? InputGradients(model) : null),
        ];
        List<(string, KernelSettings)> stages =
        [
            ("kernel", tuned.Last(kernel => kernel.Parameters.Rank == 0).Settings),
            ("kernel with directions", tuned[^1].Settings),
        ];
        if (varying.Length <= MostTiedFeatures && _problem.RowCount <= MostTiedRows)
            stages.Add(("kernel with one length scale", tuning.TuneCommonScale(varying).Settings));
        return [.. stages];
    }

    private int[] Strongest(int[] rows, int[] varying, Workers workers)
    {
        var sizes = new double[_data.FeatureCount];
        foreach (int output in GradientField.GuidingOutputs(_problem))
        {
            var context = new TuningContext(
                _problem.WithLabelsOf(output, _data),
                new GradientOptions { Seed = _problem.Options.Seed },
                workers,
                _problem.Profile
            );
            if (LocalSearch.HasChoice(context))
                ShortVectors.AddScaled(GlobalScreen.Run(context).Size, 1, sizes);
        }

        int found = sizes.Count(size => size > 0);
        if (found == 0)
            sizes = new FoldGradients(_problem, rows, stream: 0).LassoSizes(workers);
        return
        [
            .. varying
                .OrderByDescending(j => sizes[j])
                .Take(found == 0 ? FewestFeatures : Math.Min(found, MostFeatures))
                .Order(),
        ];
    }

    private Matrix<double> InputGradients(KernelModel model)
    {
        var engine = new KernelEngine(model);
        int rows = Math.Min(_data.RowCount, Math.Max(FewestGradientRows, GradientCount / model.Outputs));
        Dense slopes = Dense.Create(rows * model.Outputs, model.Embedding.Inputs.Length);
        for (int row = 0; row < rows; row++)
        {
            engine.MoveTo(_data.Row(row));
            engine.InputSlopes(slopes.RowRange(row * model.Outputs, model.Outputs));
        }

        return Matrix<double>.Build.Dense(slopes.Rows, slopes.Columns, (row, column) => slopes[row, column]);
    }
}
