using KnnGradient.Data.Sparse;
using KnnGradient.Regressors.LocalPolynomial;
using KnnGradient.Storage;

namespace KnnGradient.Gradients;

/// <summary>Reads gradient models of format version 1, which are a single local fit.</summary>
internal static class Version1
{
    /// <summary>Layout: names, labels, weights (or none), row keys (none inside a forest), hyperparameters, projected rows, summary.</summary>
    public static GradientModel ReadGradientModel(ModelReader reader, bool hasKeys)
    {
        SlotMap slots = SlotMap.Read(reader);
        (float[] labels, float[]? weights) = LocalRegressor.ReadLabels(reader);
        ulong[] keys = reader.ReadArray<ulong>(hasKeys ? labels.Length : 0);
        LocalHyperparameters hyperparameters = LocalHyperparameters.Read(reader, slots.Width, labels.Length);
        var local = new LocalRegressor(
            LocalRegressor.ReadRows(reader, hyperparameters, labels, weights),
            keys,
            subjects: []
        );
        return GradientModel.OfLocal(slots, local, ModelSummary.Read(reader, slots.Width));
    }
}
