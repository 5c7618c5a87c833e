using KnnGradient.Gradients;
using KnnGradient.Gradients.Selection;
using KnnGradient.Preprocessing;
using KnnGradient.Sparse;

namespace KnnGradient.Analysis;

/// <summary>What a label's gradients say about its features: which matter, in which directions, and how entangled they are.</summary>
public sealed class GradientAnalysis
{
    private const int SampledRows = 1000;

    private readonly FittedModel _fitted;
    private readonly SelectionContext _context;
    private readonly GradientSample _sample;
    private readonly Bootstrap _bootstrap;

    /// <param name="data">Narrow rows.</param>
    /// <param name="slots">The slots that they hold.</param>
    /// <param name="options">Valid options.</param>
    internal GradientAnalysis(TrainingData data, SlotMap slots, AnalysisOptions options)
    {
        var workers = new Workers(options);
        double fitting = options.NumberOfBootstraps > 0 ? 0.3 : 0.8;
        _fitted = GradientModel.Fit(data, options, workers.Stage(0, fitting));
        (Model, _context) = (_fitted.Model.Over(slots), _fitted.Context);
        _sample = GradientSample.Take(_fitted, SampledRows, _context.Random(3), workers.Stage(fitting, fitting + 0.1));
        _bootstrap = Bootstrap.Run(_context, options.NumberOfBootstraps, workers.Stage(fitting + 0.1, 1));

        int width = data.FeatureCount;
        double[] sizes = _sample.RootMeanSquares(width),
            means = _sample.Mean(width, slope => slope);
        double[] rising = _sample.Mean(width, slope => Math.Max(slope, 0)),
            sloped = _sample.Mean(width, Math.Abs);
        double[][] refitted = Array.ConvertAll(_bootstrap.Samples, sample => sample.RootMeanSquares(width));
        double total = sizes.Sum();
        UsedImportances =
        [
            .. data.FeatureNames.Select(
                (name, j) =>
                    new FeatureImportance(
                        slots.Used[j],
                        name,
                        _bootstrap.Range(sizes[j], refitted.Select(own => own[j])),
                        total > 0 ? sizes[j] / total : 0,
                        means[j] * _context.Profile.InverseDeviation(j),
                        rising[j] / sloped[j]
                    )
            ),
        ];
        workers.Report(1);
    }

    /// <summary>The model behind the analysis. A gradient from it, times <see cref="GradientModel.FeatureDeviations"/>, is that row's own importances.</summary>
    public GradientModel Model { get; }

    /// <summary>Each feature's importance over a sample of up to 1,000 rows, in slot order.</summary>
    public IReadOnlyList<FeatureImportance> Importances => FeatureImportance.Widened(UsedImportances, Model.Slots);

    /// <summary>The importances of the slots that the model reads.</summary>
    internal FeatureImportance[] UsedImportances { get; }

    /// <summary>Fits a gradient model and estimates its gradients at a sample of the rows, each left out of its own fit.</summary>
    /// <exception cref="ArgumentException">An option is out of range.</exception>
    /// <exception cref="OperationCanceledException">The options' token was cancelled.</exception>
    public static GradientAnalysis Fit(TrainingData data, AnalysisOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(data);
        options ??= new AnalysisOptions();
        options.Validate();
        return new GradientAnalysis(data, SlotMap.Whole(data.FeatureNames), options);
    }

    /// <summary>
    /// The slots, ascending, of the features that matter by more than the noise: those whose shuffling significantly
    /// raises the leave-one-out error. On pure noise there are none.
    /// </summary>
    public IReadOnlyList<int> FindRelevantFeatures() => FindRelevantFeatures(labelCount: 1);

    /// <summary>The directions along which the label changes most.</summary>
    /// <param name="rank">How many directions, or null to cut at the largest gap between eigenvalues.</param>
    /// <exception cref="ArgumentOutOfRangeException">The rank is below 1 or above the number of features.</exception>
    public ActiveSubspace FindActiveSubspace(int? rank = null)
    {
        FitOptions.Require(
            rank is null || (rank > 0 && rank <= Model.Slots.Width),
            nameof(rank),
            rank,
            $"from 1 to the {Model.Slots.Width} features in use"
        );
        return SubspaceFit.Run(_context, Model.Slots, _sample, _bootstrap, rank);
    }

    /// <summary>The paper's measure of how far the label, an attribute, is carried by a single feature, a latent axis.</summary>
    public Disentanglement MeasureDisentanglement() =>
        new([
            .. Model.Slots.Widened([
                .. _sample
                    .Mean(Model.Slots.Width, Math.Abs)
                    .Select((size, j) => size * _context.Profile.InverseDeviation(j)),
            ]),
        ]);

    /// <summary>The same as the public overload, when so many labels share the chance of a false alarm.</summary>
    internal int[] FindRelevantFeatures(int labelCount)
    {
        int[] candidates =
        [
            .. Enumerable
                .Range(0, UsedImportances.Length)
                .Where(j => UsedImportances[j].Share > 0)
                .OrderByDescending(j => UsedImportances[j].Share),
        ];
        return Array.ConvertAll(RelevanceTest.Run(_fitted, candidates, labelCount), j => Model.Slots.Used[j]);
    }

    /// <summary>For each slot that the model reads, the size of the label's slope per standard deviation when no other is held fixed.</summary>
    internal double[] MarginalSlopes()
    {
        TrainingData data = _context.Data;
        double mean = FeatureProfile.LabelMoments(data).Mean;
        double total = 0;
        var sums = new double[data.FeatureCount];
        for (int row = 0; row < data.RowCount; row++)
        {
            total += data.Weight(row);
            for (int j = 0; j < sums.Length; j++)
                sums[j] +=
                    data.Weight(row)
                    * (data.Labels[row] - mean)
                    * _context.Profile.StandardizeWithinRange(data.Row(row)[j], j);
        }

        return Array.ConvertAll(sums, sum => Math.Abs(sum) / total);
    }
}
