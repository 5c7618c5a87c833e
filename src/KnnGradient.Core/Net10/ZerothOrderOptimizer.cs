using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace KnnGradient.Optimization;

// The priority makes a lambda, which fits either kind of delegate, choose these.
public sealed partial class ZerothOrderOptimizer
{
    /// <inheritdoc cref="Minimize(ObjectiveFunction, ReadOnlySpan{double}, ZerothOrderOptions?)"/>
    [OverloadResolutionPriority(1)]
    [SuppressMessage("ApiDesign", "RS0027", Justification = "The overloads differ only in the kind of delegate.")]
    public static ZerothOrderResult Minimize(
        Func<ReadOnlySpan<double>, double> objective,
        ReadOnlySpan<double> start,
        ZerothOrderOptions? options = null
    ) => new ZerothOrderOptimizer(start, options).Run(objective);

    /// <inheritdoc cref="Run(ObjectiveFunction)"/>
    [OverloadResolutionPriority(1)]
    public ZerothOrderResult Run(Func<ReadOnlySpan<double>, double> objective)
    {
        ArgumentNullException.ThrowIfNull(objective);
        return Run(new ObjectiveFunction(objective));
    }
}
