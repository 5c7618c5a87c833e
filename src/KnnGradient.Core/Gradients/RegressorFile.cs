using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Regressors.LocalPolynomial;
using KnnGradient.Storage;

namespace KnnGradient.Gradients;

/// <summary>Saves and opens any kind of regressor. Layout: the kind's tag, then what it writes itself.</summary>
internal static class RegressorFile
{
    // Tags are stored in files and never change.
    private static readonly (string Tag, Type Type, Func<ModelReader, int, Regressor> Read)[] Kinds =
    [
        ("local", typeof(LocalRegressor), LocalRegressor.Read),
        ("kernel", typeof(KernelRegressor), KernelRegressor.Read),
        ("linked kernel", typeof(LinkedKernel), LinkedKernel.Read),
        ("additive", typeof(AdditiveRegressor), AdditiveRegressor.Read),
    ];

    /// <param name="reader">The file.</param>
    /// <param name="featureCount">The length of a row, which an additive model reads.</param>
    /// <param name="inputCount">The number of <see cref="MemberInputs"/>, which the others read.</param>
    public static Regressor Read(ModelReader reader, int featureCount, int inputCount)
    {
        string tag = reader.ReadString();
        Func<ModelReader, int, Regressor>? read = Array.Find(Kinds, kind => kind.Tag == tag).Read;
        ModelReader.Check(read is not null, "the kind of gradient model");
        return read(reader, tag == "additive" ? featureCount : inputCount);
    }

    public static void Write(ModelWriter writer, Regressor regressor)
    {
        writer.WriteString(Kinds.Single(kind => kind.Type == regressor.GetType()).Tag);
        regressor.Write(writer);
    }
}
