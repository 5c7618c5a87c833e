using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>
/// Prediction intervals from held-out residuals: a quantile is the prediction plus the local spread times a quantile of
/// the residuals divided by their spread. Bands of the prediction have their own tables, so the shape can vary too.
/// </summary>
/// <param name="Spread">Predicts the absolute residual.</param>
/// <param name="BandEdges">The predictions that separate the bands, ascending.</param>
/// <param name="Tables">Per band, the scaled residuals at evenly spaced levels from 0 to 1.</param>
internal sealed record ResidualQuantiles(TreeEnsemble Spread, float[] BandEdges, float[][] Tables)
{
    public static ResidualQuantiles Read(ModelReader reader, int inputCount)
    {
        (TreeEnsemble spread, float[] edges) = (
            TreeEnsemble.Read(reader, inputCount, 1),
            reader.ReadFiniteArray<float>()
        );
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

    /// <summary>Interpolates ascending values at a position from 0 to their last index.</summary>
    public static double Interpolate(ReadOnlySpan<float> sorted, double position)
    {
        position = Math.Clamp(position, 0, sorted.Length - 1);
        int below = (int)position;
        return double.Lerp(sorted[below], sorted[Math.Min(below + 1, sorted.Length - 1)], position - below);
    }

    public double Quantile(double prediction, double spread, double level)
    {
        float[] table = Tables[BandOf(BandEdges, prediction)];
        return prediction + spread * Interpolate(table, level * (table.Length - 1));
    }

    public void Write(ModelWriter writer)
    {
        Spread.Write(writer);
        writer.WriteArray<float>(BandEdges);
        foreach (float[] table in Tables)
            writer.WriteArray<float>(table);
    }
}
