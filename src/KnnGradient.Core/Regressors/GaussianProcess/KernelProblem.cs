using KnnGradient.Data;
using KnnGradient.Numerics;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>The rows that a kernel learns from, with standardised targets: the label, or an indicator per class.</summary>
internal sealed class KernelProblem
{
    private readonly FitRows _rows;
    private readonly double _meanWeight;
    private Dense? _workspace;

    /// <param name="rows">Prepared rows.</param>
    /// <param name="outputs">1, or the number of classes if the labels are those.</param>
    public KernelProblem(FitRows rows, int outputs = 1)
    {
        _rows = rows;
        TrainingData data = rows.Data;
        _meanWeight = data.MeanWeight;
        Offsets = new double[outputs];
        if (outputs == 1)
        {
            Standardizer label = data.LabelMoments();
            Offsets[0] = label.Mean;
            Unit = label.Unit;
            return;
        }

        for (int row = 0; row < data.RowCount; row++)
            Offsets[(int)data.Labels[row]] += Weight(row) / data.RowCount;
    }

    public TrainingData Data => _rows.Data;

    public FeatureProfile Profile => _rows.Profile;

    public int[] Order => _rows.Order;

    /// <summary>Each output's mean.</summary>
    public double[] Offsets { get; }

    /// <summary>The outputs' change per unit of a target.</summary>
    public double Unit { get; private init; } = 1;

    public int Outputs => Offsets.Length;

    /// <summary>A row's weight, with a mean of 1.</summary>
    public double Weight(int row) => Data.Weight(row) / _meanWeight;

    public int[] Sample(int count) => _rows.Sample(count);

    /// <summary>The same problem on a sample of its rows, whose outputs have the same unit.</summary>
    public KernelProblem First(int count)
    {
        int[] rows = Sample(count);
        var sample = new FitRows(Data.Subset(rows), Profile, [.. Enumerable.Range(0, rows.Length)]);
        return new KernelProblem(sample, Outputs) { Unit = Unit };
    }

    /// <summary>The room for an exact fit's covariance. Every such fit reuses it, which keeps the peak memory to one of them.</summary>
    public Dense Workspace(int size)
    {
        if (!(_workspace?.Rows >= size))
            _workspace = Dense.Create(size, size);
        return _workspace!.Value.Block(0, size, 0, size);
    }

    /// <summary>Some square matrices of zeros in that same room.</summary>
    public Dense[] Tiles(int count, int size)
    {
        int across = (int)Math.Ceiling(Math.Sqrt(count));
        int pitch = Dense.Padded(size);
        Dense room = Workspace(across * pitch);
        room.Clear();
        return
        [
            .. Enumerable
                .Range(0, count)
                .Select(tile => room.Block(tile / across * pitch, size, tile % across * pitch, size)),
        ];
    }

    public double Target(int row, int output)
    {
        double value =
            Outputs == 1 ? Data.Labels[row]
            : Data.Labels[row] == output ? 1
            : 0;
        return (value - Offsets[output]) / Unit;
    }

    /// <summary>The targets of some rows, an output per row of the matrix.</summary>
    public Dense Targets(int[] rows) => Dense.Create(Outputs, rows.Length, (output, i) => Target(rows[i], output));

    /// <summary>The coordinates of some rows, a row per column of the matrix.</summary>
    public Dense Embed(Embedding embedding, ReadOnlySpan<int> rows)
    {
        Dense points = Dense.Create(embedding.Width, rows.Length);
        var coordinates = new double[embedding.Width];
        for (int i = 0; i < rows.Length; i++)
        {
            embedding.Apply(Data.Row(rows[i]), coordinates);
            for (int c = 0; c < coordinates.Length; c++)
                points[c, i] = coordinates[c];
        }

        return points;
    }

    /// <summary>The model that some weights for the standardised targets make, in the label's own units.</summary>
    public KernelModel ModelOf(KernelSettings settings, Dense inducingPoints, Dense weights, Posterior? posterior) =>
        new(settings.Embedding, settings.Covariance, inducingPoints, weights, Offsets, Unit, posterior);
}
