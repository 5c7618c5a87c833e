using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;

namespace KnnGradient;

/// <summary>The members of later versions of .NET that the code uses, for the .NET 8 build.</summary>
internal static class Polyfills
{
    extension<T>(IEnumerable<T> source)
    {
        public IEnumerable<(int Index, T Item)> Index() => source.Select((item, index) => (index, item));

        public IEnumerable<KeyValuePair<TKey, int>> CountBy<TKey>(Func<T, TKey> keyOf) =>
            source.GroupBy(keyOf, (key, items) => KeyValuePair.Create(key, items.Count()));
    }

    extension(double)
    {
        public static TInteger ConvertToIntegerNative<TInteger>(double value)
            where TInteger : IBinaryInteger<TInteger> => TInteger.CreateTruncating(value);

        public static double MaxNative(double left, double right) => left > right ? left : right;

        public static double MinNative(double left, double right) => left < right ? left : right;

        public static double ClampNative(double value, double low, double high) => Math.Clamp(value, low, high);
    }

    extension(float)
    {
        public static float ClampNative(float value, float low, float high) => Math.Clamp(value, low, high);

        public static float MaxNative(float left, float right) => left > right ? left : right;

        public static float MinNative(float left, float right) => left < right ? left : right;
    }

    extension(Vector)
    {
        public static Vector<T> MaxNative<T>(Vector<T> left, Vector<T> right) => Vector.Max(left, right);

        public static Vector<T> MinNative<T>(Vector<T> left, Vector<T> right) => Vector.Min(left, right);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static Vector<double> MultiplyAddEstimate(
            Vector<double> left,
            Vector<double> right,
            Vector<double> addend
        ) =>
            Vector<double>.Count == Vector256<double>.Count
                ? Vector256
                    .MultiplyAddEstimate(left.AsVector256(), right.AsVector256(), addend.AsVector256())
                    .AsVector()
                : left * right + addend;
    }

    extension(Vector128)
    {
        public static Vector128<T> MaxNative<T>(Vector128<T> left, Vector128<T> right) => Vector128.Max(left, right);

        public static Vector128<T> MinNative<T>(Vector128<T> left, Vector128<T> right) => Vector128.Min(left, right);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static Vector128<float> MultiplyAddEstimate(
            Vector128<float> left,
            Vector128<float> right,
            Vector128<float> addend
        ) => AdvSimd.IsSupported ? AdvSimd.FusedMultiplyAdd(addend, left, right) : left * right + addend;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static Vector128<double> MultiplyAddEstimate(
            Vector128<double> left,
            Vector128<double> right,
            Vector128<double> addend
        ) => AdvSimd.Arm64.IsSupported ? AdvSimd.Arm64.FusedMultiplyAdd(addend, left, right) : left * right + addend;
    }

    extension(Vector256)
    {
        public static Vector256<T> MaxNative<T>(Vector256<T> left, Vector256<T> right) => Vector256.Max(left, right);

        public static Vector256<T> MinNative<T>(Vector256<T> left, Vector256<T> right) => Vector256.Min(left, right);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static Vector256<float> MultiplyAddEstimate(
            Vector256<float> left,
            Vector256<float> right,
            Vector256<float> addend
        ) => Fma.IsSupported ? Fma.MultiplyAdd(left, right, addend) : left * right + addend;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static Vector256<double> MultiplyAddEstimate(
            Vector256<double> left,
            Vector256<double> right,
            Vector256<double> addend
        ) => Fma.IsSupported ? Fma.MultiplyAdd(left, right, addend) : left * right + addend;
    }

    extension(Vector512)
    {
        public static Vector512<T> MaxNative<T>(Vector512<T> left, Vector512<T> right) => Vector512.Max(left, right);

        public static Vector512<T> MinNative<T>(Vector512<T> left, Vector512<T> right) => Vector512.Min(left, right);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static Vector512<float> MultiplyAddEstimate(
            Vector512<float> left,
            Vector512<float> right,
            Vector512<float> addend
        ) => Avx512F.IsSupported ? Avx512F.FusedMultiplyAdd(left, right, addend) : left * right + addend;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public static Vector512<double> MultiplyAddEstimate(
            Vector512<double> left,
            Vector512<double> right,
            Vector512<double> addend
        ) => Avx512F.IsSupported ? Avx512F.FusedMultiplyAdd(left, right, addend) : left * right + addend;
    }
}

/// <summary>Something to lock on.</summary>
internal sealed class Lock;

/// <summary>Four values side by side.</summary>
[InlineArray(4)]
internal struct InlineArray4<T>
{
    private T _first;
}
