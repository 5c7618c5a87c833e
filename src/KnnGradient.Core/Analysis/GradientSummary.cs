using KnnGradient.Analysis.Results;
using KnnGradient.Data.Sparse;
using KnnGradient.Gradients;
using KnnGradient.Numerics;

namespace KnnGradient.Analysis;

/// <summary>A gradient model with its own gradients at a sample of the rows, uncorrected. Selection and subspaces need no more.</summary>
internal sealed class GradientSummary
{
    // Gradients at this many rows give a mean to about 3% of their spread.
    private const int SampledRows = 1000;

    private readonly Bootstrap _bootstrap;
    private readonly double _labelRange;

    private GradientSummary(
        Bootstrap bootstrap,
        double labelRange,
        FittedModel fitted,
        GradientSample sample,
        FeatureImportance[] importances
    )
    {
        _bootstrap = bootstrap;
        _labelRange = labelRange;
        Fitted = fitted;
        Sample = sample;
        Importances = importances;
    }

    /// <param name="fitted">The model.</param>
    /// <param name="options">Its options.</param>
    /// <param name="workers">The threads.</param>
    public static GradientSummary Of(FittedModel fitted, AnalysisOptions options, Workers workers)
    {
        TrainingData data = fitted.Data;
        double sampling = options.NumberOfBootstraps > 0 ? 0.1 : 1;
        GradientSample sample = GradientSample.Take(
            fitted,
            fitted.Context.Random(3).Sample(data.RowCount, SampledRows),
            workers.Stage(0, sampling)
        );
        Bootstrap bootstrap = Bootstrap.Run(fitted, options.NumberOfBootstraps, workers.Stage(sampling, 1));
        double labelRange = (double)data.Labels.Max() - data.Labels.Min();

        SlotMap outputs = fitted.Model.Readout.Slots;
        int width = outputs.Width;
        double[] sizes = sample.RootMeanSquares(width, labelRange);
        double[] shares = Shares.OfSum(sizes);
        double[] means = sample.Mean(width, slope => slope);
        double[] rising = sample.Mean(width, slope => Math.Max(slope, 0));
        double[] sloped = sample.Mean(width, Math.Abs);
        double[][] refitted = Array.ConvertAll(bootstrap.Samples, sample => sample.RootMeanSquares(width, labelRange));
        FeatureImportance[] importances =
        [
            .. outputs.UsedNames.Select(
                (name, j) =>
                    new FeatureImportance(
                        outputs.Used[j],
                        name,
                        bootstrap.Range(sizes[j], refitted.Select(ofRefit => ofRefit[j])),
                        shares[j],
                        means[j] * fitted.Profile.InverseDeviation(j),
                        rising[j] / sloped[j]
                    )
            ),
        ];
        workers.Report(1);
        return new GradientSummary(bootstrap, labelRange, fitted, sample, importances);
    }

    public FittedModel Fitted { get; }

    public GradientModel Model => Fitted.Model;

    public GradientSample Sample { get; }

    /// <summary>Of the slots in use.</summary>
    public FeatureImportance[] Importances { get; }

    private SlotMap Outputs => Model.Readout.Slots;

    /// <summary>Fits a model to narrow rows, which hold some slots, and reads it.</summary>
    public static GradientSummary Fit(TrainingData data, SlotMap slots, AnalysisOptions options)
    {
        var workers = new Workers(options);
        double fitting = options.NumberOfBootstraps > 0 ? 0.3 : 0.8;
        return GradientSummary.Of(
            GradientModel.Fit(data, slots, options, workers.Stage(0, fitting)),
            options,
            workers.Stage(fitting, 1)
        );
    }

    public FeatureImportance ImportanceOf(int slot) => FeatureImportance.Widened(Importances, Outputs)[slot];

    /// <summary>A slot's importance, with its range widened to that of the refits. A range of no width is none.</summary>
    public RangedValue WithRefits(RangedValue importance, int slot)
    {
        double reach = ImportanceOf(slot).Importance.Reach;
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
        int[] relevant = RelevanceTest.Run(
            Fitted,
            [.. candidates.Select(Model.Readout.FeatureOf).Distinct()],
            labelCount
        );
        return [.. Outputs.Used.Where((_, output) => relevant.Contains(Model.Readout.FeatureOf(output)))];
    }

    public ActiveSubspace FindActiveSubspace(int? rank)
    {
        FitOptions.Require(
            rank is null || (rank > 0 && rank <= Outputs.Width),
            nameof(rank),
            rank,
            $"from 1 to the {Outputs.Width} features in use"
        );
        return SubspaceFit.Run(Fitted, Sample, _bootstrap, rank);
    }

    /// <summary>Per unit of each slot in use.</summary>
    public double[] MeanAbsoluteSlopes() =>
        [.. Sample.Mean(Outputs.Width, Math.Abs).Select((size, j) => size * Fitted.Profile.InverseDeviation(j))];

    /// <summary>For each slot in use, the size of the label's slope per standard deviation when no other is held fixed.</summary>
    public double[] MarginalSlopes()
    {
        TrainingData data = Fitted.Data;
        double mean = data.LabelMoments().Mean;
        double total = 0;
        var sums = new double[Outputs.Width];
        for (int row = 0; row < data.RowCount; row++)
        {
            total += data.Weight(row);
            for (int j = 0; j < sums.Length; j++)
                sums[j] +=
                    data.Weight(row)
                    * (data.Labels[row] - mean)
                    * Fitted.Profile.StandardizeWithinRange(Model.Readout.CellIn(data.Row(row), j), j);
        }

        return Array.ConvertAll(sums, sum => Math.Abs(sum) / total);
    }
}
