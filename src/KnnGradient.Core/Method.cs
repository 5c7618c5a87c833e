namespace KnnGradient;

/// <summary>Which version of an algorithm a component runs.</summary>
public enum Method
{
    /// <summary>The best this library can build on the paper, with nothing to tune.</summary>
    Auto,

    /// <summary>The algorithm as Ausset, Clémençon and Portier published it.</summary>
    Paper,
}
