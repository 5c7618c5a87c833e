using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace KnnGradient.Numerics;

/// <summary>
/// The operations that solvers repeat on vectors of a few dozen numbers, where the call, dispatch and slow first
/// seconds of <c>TensorPrimitives</c> would cost more than the arithmetic.
/// </summary>
internal static class ShortVectors
{
    /// <summary>The inner product over the length of <paramref name="left"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Dot(ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        ref double a = ref MemoryMarshal.GetReference(left);
        ref double b = ref MemoryMarshal.GetReference(right[..left.Length]);
        Vector<double> sums = default;
        nuint i = 0,
            length = (nuint)left.Length;
        for (; i + (nuint)Vector<double>.Count <= length; i += (nuint)Vector<double>.Count)
            sums = Vector.MultiplyAddEstimate(Vector.LoadUnsafe(ref a, i), Vector.LoadUnsafe(ref b, i), sums);
        double sum = Vector.Sum(sums);
        for (; i < length; i++)
            sum += Unsafe.Add(ref a, i) * Unsafe.Add(ref b, i);
        return sum;
    }

    /// <summary>The sum of the values.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Sum(ReadOnlySpan<double> values)
    {
        ReadOnlySpan<Vector<double>> vectors = MemoryMarshal.Cast<double, Vector<double>>(values);
        Vector<double> sums = default;
        foreach (Vector<double> vector in vectors)
            sums += vector;
        double sum = Vector.Sum(sums);
        foreach (double value in values[(vectors.Length * Vector<double>.Count)..])
            sum += value;
        return sum;
    }

    /// <summary>Subtracts a number from each value in place, and returns the sum of the squares left.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Centre(Span<double> values, double centre)
    {
        Span<Vector<double>> vectors = MemoryMarshal.Cast<double, Vector<double>>(values);
        Vector<double> centres = new(centre),
            sums = default;
        foreach (ref Vector<double> vector in vectors)
        {
            Vector<double> centred = vector -= centres;
            sums = Vector.MultiplyAddEstimate(centred, centred, sums);
        }

        double sum = Vector.Sum(sums);
        foreach (ref double value in values[(vectors.Length * Vector<double>.Count)..])
        {
            value -= centre;
            sum += value * value;
        }

        return sum;
    }

    /// <summary>The element-wise product over the length of <paramref name="left"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Multiply(ReadOnlySpan<double> left, ReadOnlySpan<double> right, Span<double> destination)
    {
        ref double a = ref MemoryMarshal.GetReference(left);
        ref double b = ref MemoryMarshal.GetReference(right[..left.Length]);
        ref double to = ref MemoryMarshal.GetReference(destination[..left.Length]);
        nuint i = 0,
            length = (nuint)left.Length;
        for (; i + (nuint)Vector<double>.Count <= length; i += (nuint)Vector<double>.Count)
            (Vector.LoadUnsafe(ref a, i) * Vector.LoadUnsafe(ref b, i)).StoreUnsafe(ref to, i);
        for (; i < length; i++)
            Unsafe.Add(ref to, i) = Unsafe.Add(ref a, i) * Unsafe.Add(ref b, i);
    }

    /// <summary>Adds <paramref name="factor"/> times <paramref name="source"/> to the start of <paramref name="destination"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void AddScaled(ReadOnlySpan<double> source, double factor, Span<double> destination)
    {
        ref double from = ref MemoryMarshal.GetReference(source);
        ref double to = ref MemoryMarshal.GetReference(destination[..source.Length]);
        var factors = new Vector<double>(factor);
        nuint i = 0,
            length = (nuint)source.Length;
        for (; i + (nuint)Vector<double>.Count <= length; i += (nuint)Vector<double>.Count)
            Vector
                .MultiplyAddEstimate(Vector.LoadUnsafe(ref from, i), factors, Vector.LoadUnsafe(ref to, i))
                .StoreUnsafe(ref to, i);
        for (; i < length; i++)
            Unsafe.Add(ref to, i) += factor * Unsafe.Add(ref from, i);
    }
}
