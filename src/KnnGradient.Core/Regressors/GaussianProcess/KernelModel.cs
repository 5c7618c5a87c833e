using KnnGradient.Numerics;
using KnnGradient.Storage;
using KnnGradient.Validation;

namespace KnnGradient.Regressors.GaussianProcess;

/// <summary>
/// A fitted Gaussian process: <c>output = offset + unit · Σ weightᵢ · covariance(point, centreᵢ)</c>. Besides the
/// weights from all rows it holds, for each fold, weights that never saw that fold's subjects. It is immutable. See
/// Rasmussen and Williams, Gaussian Processes for Machine Learning, equation 2.27.
/// </summary>
internal sealed class KernelModel
{
    // More than a fit ever makes, so a file with more is damaged.
    private const int MostFolds = 32;

    /// <param name="embedding">Where rows lie.</param>
    /// <param name="covariance">How alike their labels are.</param>
    /// <param name="inducingPoints">The inducing points' coordinates, an inducing point per column.</param>
    /// <param name="weights">A row per output for all rows, and then the same for each fold.</param>
    /// <param name="offsets">Each output's mean.</param>
    /// <param name="unit">The outputs' scale.</param>
    /// <param name="posterior">What variances need, or null if the model gives none.</param>
    public KernelModel(
        Embedding embedding,
        Covariance covariance,
        Dense inducingPoints,
        Dense weights,
        double[] offsets,
        double unit,
        Posterior? posterior
    )
    {
        Embedding = embedding;
        Covariance = covariance;
        InducingPoints = inducingPoints;
        Weights = weights;
        Offsets = offsets;
        Unit = unit;
        Posterior = posterior;

        // The covariance's linear term and level add up to one plane for each set of weights.
        Planes = Dense.Create(weights.Rows, inducingPoints.Rows + 1);
        for (int set = 0; set < weights.Rows; set++)
        {
            for (int c = 0; c < inducingPoints.Rows; c++)
                Planes[set, c] = covariance.Linear * ShortVectors.Dot(weights.Row(set), inducingPoints.Row(c));
            Planes[set, inducingPoints.Rows] = Covariance.Level * ShortVectors.Sum(weights.Row(set));
        }
    }

    public Embedding Embedding { get; }

    public Covariance Covariance { get; }

    public Dense InducingPoints { get; }

    public Dense Weights { get; }

    /// <summary>For each row of <see cref="Weights"/>, a slope per coordinate and then an intercept.</summary>
    public Dense Planes { get; }

    public double[] Offsets { get; }

    public double Unit { get; }

    public Posterior? Posterior { get; }

    public int Outputs => Offsets.Length;

    public int FoldCount => Weights.Rows / Outputs - 1;

    public static KernelModel Read(ModelReader reader, int featureCount)
    {
        Embedding embedding = Embedding.Read(reader, featureCount);
        Covariance covariance = Covariance.Read(reader);
        double[] offsets = reader.ReadFiniteArray<double>();
        double unit = reader.ReadFiniteArray<double>(1)[0];
        Dense inducingPoints = reader.ReadMatrix();
        Dense weights = reader.ReadMatrix();
        ModelReader.Check(
            inducingPoints.Rows == embedding.Width
                && inducingPoints.Columns <= ExactFit.MostRows
                && weights.Columns == inducingPoints.Columns,
            "a kernel's centres"
        );
        ModelReader.Check(
            offsets.Length > 0 && weights.Rows % offsets.Length == 0 && weights.Rows / offsets.Length <= MostFolds,
            "a kernel's weights"
        );
        Posterior? posterior = reader.ReadBoolean() ? Posterior.Read(reader, covariance, inducingPoints) : null;
        return new KernelModel(embedding, covariance, inducingPoints, weights, offsets, unit, posterior);
    }

    /// <summary>The first row of <see cref="Weights"/> that did not see a subject. A negative subject gets those of all rows.</summary>
    public int WeightsWithout(int subject) =>
        subject < 0 || FoldCount == 0 ? 0 : (1 + RowSplitter.FoldOf(subject, FoldCount)) * Outputs;

    /// <summary>The same model, holding no more memory than a loaded one.</summary>
    public KernelModel Compact() =>
        new(Embedding, Covariance, InducingPoints, Weights, Offsets, Unit, Posterior?.Compact());

    public KernelModel WithoutVariances() => new(Embedding, Covariance, InducingPoints, Weights, Offsets, Unit, null);

    /// <summary>The same predictions, without the folds or variances.</summary>
    public KernelModel ForValuesOnly() =>
        new(Embedding, Covariance, InducingPoints, Weights.RowRange(0, Outputs).Copy(), Offsets, Unit, null);

    public override string ToString()
    {
        string directions = Embedding.Directions.Length > 0 ? $" and {Embedding.Directions.Length} directions" : "";
        return $"kernel in {Embedding.Inputs.Length} features{directions}, on {InducingPoints.Columns} centres";
    }

    /// <summary>Layout: embedding, covariance, offsets, unit, inducing points, weights, then the posterior after a flag.</summary>
    public void Write(ModelWriter writer)
    {
        Embedding.Write(writer);
        Covariance.Write(writer);
        writer.WriteArray<double>(Offsets);
        writer.WriteArray<double>([Unit]);
        writer.WriteMatrix(InducingPoints);
        writer.WriteMatrix(Weights);
        writer.Write(Posterior is not null);
        Posterior?.Write(writer);
    }
}
