namespace KnnGradient.Benchmarks;

/// <summary>Makes a public static <c>void (Arguments)</c> method a command of the benchmark program.</summary>
[AttributeUsage(AttributeTargets.Method)]
internal sealed class ExperimentAttribute(string name, string summary) : Attribute
{
    public string Name { get; } = name;

    public string Summary { get; } = summary;
}
