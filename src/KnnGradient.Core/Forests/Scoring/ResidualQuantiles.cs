using KnnGradient.Numerics;
using KnnGradient.Storage;
using MathNet.Numerics.Distributions;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// Prediction intervals from held-out residuals: a quantile is the prediction plus the local spread times a quantile of
/// the residuals divided by their spread. Bands of the prediction have their own tables, so the shape can vary too.
/// </summary>
/// <param name="Spread">Predicts the absolute residual.</param>
/// <param name="BandEdges">The predictions that separate the bands, ascending.</param>
/// <param name="Tables">Per band, the scaled residuals at evenly spaced levels from 0 to 1.</param>
internal sealed record ResidualQuantiles(TreeMember Spread, float[] BandEdges, float[][] Tables)
{
    public Extent Extent { get; init; } = Extent.Unknown;

    public static TreeMember ReadSpread(ModelReader reader, int inputCount)
    {
        var spread =
            Member.Read(reader, inputCount, new OutputScale(1, IsProbability: false, Offset: 0, Scale: 1))
            as TreeMember;
        ModelReader.Check(spread is not null, "the spread");
        return spread;
    }

    public static ResidualQuantiles ReadTables(ModelReader reader, TreeMember spread)
    {
        float[] edges = reader.ReadFiniteArray<float>();
        float[][] tables = [.. Enumerable.Range(0, edges.Length + 1).Select(_ => reader.ReadFiniteArray<float>())];
        ModelReader.Check(tables.All(table => table.Length >= 2), "a quantile table");
        return new ResidualQuantiles(spread, edges, tables);
    }

    public static int BandOf(float[] edges, double prediction)
    {
        int band = 0;
        while (band < edges.Length && prediction > edges[band])
            band++;
        return band;
    }

    /// <param name="prediction">The row's prediction.</param>
    /// <param name="spread">Its predicted spread.</param>
    /// <param name="unknown">The deviation of a further, normal error, which comes from gaps or from lying beyond the training rows.</param>
    /// <param name="level">The level.</param>
    public double Quantile(double prediction, double spread, double unknown, double level)
    {
        float[] table = Tables[BandOf(BandEdges, prediction)];
        double offset = spread * Quantiles.Interpolate(table, level * (table.Length - 1));
        if (unknown == 0)
            return prediction + offset;
        double median = spread * Quantiles.Interpolate(table, 0.5 * (table.Length - 1));
        return prediction
            + median
            + Math.CopySign(double.Hypot(offset - median, unknown * Normal.InvCDF(0, 1, level)), level - 0.5);
    }

    /// <summary>Layout: the spread, the bands' edges, their tables, the extent.</summary>
    public void Write(ModelWriter writer)
    {
        Spread.Write(writer);

        writer.WriteArray<float>(BandEdges);
        foreach (float[] table in Tables)
            writer.WriteArray<float>(table);
        Extent.Write(writer);
    }
}
