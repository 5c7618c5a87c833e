using CsCheck;
using KnnGradient.Numerics;

namespace KnnGradient.Tests;

internal static class Property
{
    /// <summary>Checks the same generated cases on every run. CsCheck's own seed fixes only the first of them.</summary>
    public static void Holds<T>(this Gen<T> generator, int cases, Action<T> assert)
    {
        for (int i = 1; i <= cases; i++)
            generator.Sample(assert, seed: new PCG(1, SeededRandom.Mix((ulong)i)).ToString(), iter: 1, threads: 1);
    }
}
