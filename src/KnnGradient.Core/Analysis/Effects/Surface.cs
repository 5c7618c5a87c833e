using KnnGradient.Data;
using KnnGradient.Gradients;
using KnnGradient.Numerics;
using KnnGradient.Regressors;

namespace KnnGradient.Analysis.Effects;

/// <summary>
/// The gradient model at the first rows of a random order, each left out of its own fit. Its detail is what it has beyond the
/// additive model, which is read without the same fold.
/// </summary>
internal sealed class Surface
{
    private const int MostValueRows = 10_000; // The detail's mean is then known to a hundredth of its spread.
    private const int MostSlopeRows = 2000; // Each may cost a local fit of many neighbours.
    private const int MostCells = 8_000_000; // Bounds the memory on very wide data.

    private const int SharedSettings = 4; // Besides a length for each feature: k, the degree, the penalty and the noise.

    private const double ChargePerSetting = 2; // Akaike's, in twice the log-likelihood.

    private readonly TableFit _table;
    private readonly GradientModel _model;
    private readonly TrainingData _data;
    private readonly int[] _order;
    private readonly Workers _workers;
    private readonly Dense _slopes;
    private readonly Dense _additiveSlopes;

    private Surface(TableFit table, Readout readout, GradientModel model, int[] order, Workers workers)
    {
        _table = table;
        Readout = readout;
        _model = model;
        _data = table.Rows.Prepared.Data;
        _order = order;
        _workers = workers;
        int most = Math.Min(order.Length, Math.Max(1, MostCells / model.Readout.Count));
        _slopes = Dense.Create(Math.Min(most, MostSlopeRows), readout.Count);
        _additiveSlopes = Dense.Create(SlopeCount, readout.Count);
        Values = new double[Math.Min(most, MostValueRows)];
        Details = new double[Values.Length];
        Residuals = new double[Values.Length];
    }

    public Readout Readout { get; }

    public double[] Values { get; }

    /// <summary>How much of the detail the held-out labels bear out, from 0 to 1.</summary>
    public double DetailShare { get; private set; }

    /// <summary>That share of the detail in each value.</summary>
    public double[] Details { get; }

    /// <summary>What the additive model and those details leave of each label.</summary>
    public double[] Residuals { get; }

    /// <summary>The number of rows that have slopes.</summary>
    public int SlopeCount => _slopes.Rows;

    /// <param name="table">The additive model, and the rows.</param>
    /// <param name="readout">The outputs.</param>
    /// <param name="model">The gradient model. The paper's reads a slot for each level.</param>
    /// <param name="order">The rows in random order.</param>
    /// <param name="workers">The threads.</param>
    public static Surface Read(TableFit table, Readout readout, GradientModel model, int[] order, Workers workers)
    {
        var surface = new Surface(table, readout, model, order, workers);
        surface.ReadSlopes();
        LocalEstimate[] estimates = surface.EstimateHeldOut(surface.Values.Length, Wanted.Value, []);
        for (int i = 0; i < estimates.Length; i++)
            surface.Values[i] = estimates[i].Value;
        surface.MeasureDetails(surface.ReadAdditive());
        return surface;
    }

    public double Slope(int position, int output) => _slopes[position, output];

    /// <summary>The detail in a slope, as far as the labels bear it out; 0 at a row that has no slopes.</summary>
    public double DetailSlope(int position, int output) =>
        position < SlopeCount ? DetailShare * (_slopes[position, output] - _additiveSlopes[position, output]) : 0;

    /// <summary>The values at the first rows, with some of their features taken from other rows.</summary>
    public double[] ValuesWith(int[] features, int count, Func<int, int> donorOf)
    {
        float[] cells = _data.Cells(_order[..count]);
        for (int i = 0; i < count; i++)
            Array.ForEach(features, j => cells[i * _data.FeatureCount + j] = _data.Row(_order[donorOf(i)])[j]);
        return ValuesAt(_data.Subset(_order[..count]).WithFeatures(cells), KeyAt);
    }

    /// <summary>The change in the value from each of some points to another, without the training rows that equal the first.</summary>
    public double[] ChangesBetween(TrainingData starts, TrainingData ends, Func<int, int> keyOf)
    {
        Exclusion[] exclusions = ExclusionsOf(ForModel(starts), isHeldOut: true, keyOf);
        LocalEstimate[] Read(TrainingData points) =>
            _model.Estimate(ForModel(points).Features, exclusions, Wanted.Value, [], _workers);
        return [.. Read(starts).Zip(Read(ends), (start, end) => (double)end.Value - start.Value)];
    }

    /// <summary>The values at some points.</summary>
    public double[] ValuesAt(TrainingData rows, Func<int, int> keyOf)
    {
        TrainingData points = ForModel(rows);
        LocalEstimate[] estimates = _model.Estimate(
            points.Features,
            ExclusionsOf(points, isHeldOut: false, keyOf),
            Wanted.Value,
            [],
            _workers
        );
        return Array.ConvertAll(estimates, estimate => (double)estimate.Value);
    }

    /// <summary>Some rows as the gradient model reads them.</summary>
    public TrainingData ForModel(TrainingData rows)
    {
        if (
            _model.Slots.Width == rows.FeatureCount
            && _model.Contrasts.Levels.Length == Readout.Contrasts.Levels.Length
        )
            return rows;
        var cells = new float[rows.RowCount * _model.Slots.Width];
        foreach ((int output, int slot) in Readout.Slots.Used.Index())
        {
            int position = _model.Slots.PositionOf(slot);
            for (int row = 0; row < rows.RowCount && position >= 0; row++)
                cells[row * _model.Slots.Width + position] = Readout.CellIn(rows.Row(row), output);
        }
        return rows.WithInputs(cells, _model.Slots.UsedNames);
    }

    private void MeasureDetails(double[] additive)
    {
        double[] details =
        [
            .. Values.Zip(additive, (value, ofAdditive) => double.IsNaN(value) ? 0 : value - ofAdditive),
        ];
        DetailShare = ShareBorneOut(details, additive);
        for (int i = 0; i < details.Length; i++)
        {
            Details[i] = DetailShare * details[i];
            Residuals[i] = _data.Labels[_order[i]] - additive[i] - Details[i];
        }
    }

    // The detail's settings were chosen on these rows. So it counts only if its score test passes Akaike's charge for them.
    private double ShareBorneOut(double[] details, double[] additive)
    {
        double[] roots = [.. _order.Take(details.Length).Select(row => Math.Sqrt(_data.Weight(row)))];
        double[] offered = [.. details.Select((detail, i) => roots[i] * detail)];
        double[] residuals = [.. additive.Select((value, i) => roots[i] * (_data.Labels[_order[i]] - value))];
        double products = ShortVectors.Dot(offered, residuals);
        double share = products / ShortVectors.Dot(offered, offered);
        double score = residuals.Length * share * products / ShortVectors.Dot(residuals, residuals);
        int settings =
            SharedSettings + _model.Summary.FeatureWeights.Take(_model.Slots.Width).Count(weight => weight > 0);
        return score > ChargePerSetting * settings ? Math.Clamp(share, 0, 1) : 0;
    }

    private int KeyAt(int position) => _data.Key(_order[position]);

    private Exclusion[] ExclusionsOf(TrainingData points, bool isHeldOut, Func<int, int> keyOf)
    {
        Exclusion MatchesOf(int i) => isHeldOut ? _model.MatchesOf(points.Row(i)) : Exclusion.None;
        return [.. Enumerable.Range(0, points.RowCount).Select(i => MatchesOf(i) with { Group = keyOf(i) })];
    }

    private LocalEstimate[] EstimateHeldOut(int count, Wanted wanted, float[] gradients)
    {
        TrainingData points = ForModel(_data.Subset(_order[..count]));
        return _model.Estimate(
            points.Features,
            ExclusionsOf(points, isHeldOut: true, KeyAt),
            wanted,
            gradients,
            _workers
        );
    }

    // A model that reads a slot for each level may have a slope for the reference too, which is taken off.
    private void ReadSlopes()
    {
        int width = _model.Readout.Count;
        var slopes = new float[SlopeCount * width];
        EstimateHeldOut(SlopeCount, Wanted.Slopes, slopes);
        int[] positions = Array.ConvertAll(Readout.Slots.Used, _model.Readout.Slots.PositionOf);
        Dictionary<int, int> references = Enumerable
            .Range(0, Readout.Count)
            .Where(Readout.IsReference)
            .ToDictionary(Readout.FeatureOf, output => positions[output]);
        float SlopeAt(int i, int position) => position < 0 ? 0 : slopes[i * width + position];
        foreach ((int output, int position) in positions.Index())
        {
            int reference = references.GetValueOrDefault(Readout.FeatureOf(output), -1);
            for (int i = 0; i < SlopeCount; i++)
                _slopes[i, output] = SlopeAt(i, position) - SlopeAt(i, reference);
        }
    }

    private double[] ReadAdditive()
    {
        var values = new double[Values.Length];
        _workers.For(
            values.Length,
            () =>
                (
                    Engine: _table.Additive.CreateEngine(Readout.Contrasts, Reach.Unlimited),
                    Results: new RegressorResults(Readout.Contrasts.ResultCount)
                ),
            (i, scratch) =>
            {
                ReadOnlySpan<float> row = _data.Row(_order[i]);
                Wanted wanted = i < SlopeCount ? Wanted.Slopes : Wanted.Value;
                var exclusion = new Exclusion(-1, _table.Rows.Lookup.SubjectOf(RowLookup.KeyOf(row)), null)
                {
                    Group = _data.Key(_order[i]),
                };
                scratch.Results.Reset(1, wanted);
                scratch.Engine.Estimate(row, [exclusion], wanted, scratch.Results, default);
                values[i] = scratch.Results.Estimates[0].Value;
                for (int output = 0; output < Readout.Count && i < SlopeCount; output++)
                    _additiveSlopes[i, output] = scratch.Results.Gradient(0)[Readout.Results[output]];
            }
        );
        return values;
    }
}
