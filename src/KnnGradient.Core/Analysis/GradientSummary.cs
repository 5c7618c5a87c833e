using KnnGradient.Analysis.Results;
using KnnGradient.Data.Sparse;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using KnnGradient.Regressors.LocalPolynomial.Tuning;

namespace KnnGradient.Analysis;

/// <summary>A gradient model with its own gradients at a sample of the rows, uncorrected. Selection and subspaces need no more.</summary>
internal sealed class GradientSummary
{
    // Gradients at this many rows give a mean to about 3% of their spread.
    private const int SampledRows = 1000;

    private readonly TuningContext _context;
    private readonly Bootstrap _bootstrap;
    private readonly double _labelRange;

    /// <param name="data">Narrow rows.</param>
    /// <param name="slots">The slots that they hold.</param>
    /// <param name="options">Valid options.</param>
    public GradientSummary(TrainingData data, SlotMap slots, AnalysisOptions options)
    {
        var workers = new Workers(options);
        double fitting = options.NumberOfBootstraps > 0 ? 0.3 : 0.8;
        Fitted = GradientModel.Fit(data, options, workers.Stage(0, fitting), options.SurfaceEffort);
        (Model, _context) = (Fitted.Model.Over(slots), Fitted.Context);
        int[] order = _context.Random(3).Sample(_context.Data.RowCount, _context.Data.RowCount);
        Sample = GradientSample.Take(
            Fitted,
            [.. order.Take((int)(SampledRows * options.SurfaceEffort))],
            workers.Stage(fitting, fitting + 0.1)
        );
        _bootstrap = Bootstrap.Run(_context, options.NumberOfBootstraps, workers.Stage(fitting + 0.1, 1));
        _labelRange = (double)_context.Data.Labels.Max() - _context.Data.Labels.Min();

        int width = data.FeatureCount;
        double[] sizes = Sample.RootMeanSquares(width, _labelRange);
        double[] shares = Shares.OfSum(sizes);
        double[] means = Sample.Mean(width, slope => slope);
        double[] rising = Sample.Mean(width, slope => Math.Max(slope, 0));
        double[] sloped = Sample.Mean(width, Math.Abs);
        double[][] refitted = Array.ConvertAll(_bootstrap.Samples, sample =>
            sample.RootMeanSquares(width, _labelRange)
        );
        Importances =
        [
            .. data.FeatureNames.Select(
                (name, j) =>
                    new FeatureImportance(
                        slots.Used[j],
                        name,
                        _bootstrap.Range(sizes[j], refitted.Select(own => own[j])),
                        shares[j],
                        means[j] * _context.Profile.InverseDeviation(j),
                        rising[j] / sloped[j]
                    )
            ),
        ];
        workers.Report(1);
    }

    /// <summary>The model of narrow rows.</summary>
    public FittedModel Fitted { get; }

    /// <summary>The same model, for wide rows.</summary>
    public GradientModel Model { get; }

    public GradientSample Sample { get; }

    /// <summary>Of the slots in use.</summary>
    public FeatureImportance[] Importances { get; }

    /// <summary>A feature's importance, with its range widened to that of the refits. A range of no width is none.</summary>
    public RangedValue WithRefits(RangedValue importance, int feature)
    {
        double reach = Importances[feature].Importance.Reach;
        return reach > 0
            ? new RangedValue(
                importance.Value,
                Math.Max(0, double.MinNumber(importance.Low, importance.Value - reach)),
                Math.Min(_labelRange, double.MaxNumber(importance.High, importance.Value + reach))
            )
            : importance;
    }

    /// <summary>The slots that matter by more than the noise, when so many labels share the chance of a false alarm.</summary>
    public int[] FindRelevantFeatures(int labelCount)
    {
        int[] candidates =
        [
            .. Enumerable
                .Range(0, Importances.Length)
                .Where(j => Importances[j].Share > 0)
                .OrderByDescending(j => Importances[j].Share),
        ];
        return Array.ConvertAll(RelevanceTest.Run(Fitted, candidates, labelCount), j => Model.Slots.Used[j]);
    }

    public ActiveSubspace FindActiveSubspace(int? rank)
    {
        FitOptions.Require(
            rank is null || (rank > 0 && rank <= Model.Slots.Width),
            nameof(rank),
            rank,
            $"from 1 to the {Model.Slots.Width} features in use"
        );
        return SubspaceFit.Run(_context, Model, Sample, _bootstrap, rank);
    }

    /// <summary>Per unit of each slot in use.</summary>
    public double[] MeanAbsoluteSlopes() =>
        [.. Sample.Mean(Model.Slots.Width, Math.Abs).Select((size, j) => size * _context.Profile.InverseDeviation(j))];

    /// <summary>For each slot in use, the size of the label's slope per standard deviation when no other is held fixed.</summary>
    public double[] MarginalSlopes()
    {
        TrainingData data = _context.Data;
        double mean = data.LabelMoments().Mean;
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
