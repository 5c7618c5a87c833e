namespace Microsoft.ML;

/// <summary>Compile-time name for the signature of ML.NET's model loaders.</summary>
public delegate void SignatureLoadModel();

/// <summary>Compile-time name for the attribute through which ML.NET finds a loader.</summary>
[AttributeUsage(AttributeTargets.Assembly, AllowMultiple = true)]
public sealed class LoadableClassAttribute : Attribute
{
    /// <summary>Has the parameters of the real constructor, which is the one that runs.</summary>
    public LoadableClassAttribute(
        Type instType,
        Type loaderType,
        Type? argType,
        Type sigType,
        string userName,
        params string[] loadNames
    ) { }
}
