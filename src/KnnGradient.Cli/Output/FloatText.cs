using System.Globalization;
using System.Numerics;
using System.Runtime.CompilerServices;

namespace KnnGradient.Cli.Output;

/// <summary>Writes the shortest text that reads back as the same number, as .NET does, and faster for floats of everyday sizes.</summary>
internal static class FloatText
{
    private const double Smallest = 1e-4; // Below this .NET writes an exponent.
    private const double Largest = 1e6; // From about here it does too.

    // Any six digits survive a float, so a shorter text is the six-digit one without its final zeros.
    private const double SixDigits = 1e5;

    /// <summary>Writes the number as UTF-8, or nothing for NaN, and returns the length.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static int Write<T>(T number, Span<byte> room)
        where T : INumberBase<T>
    {
        if (typeof(T) == typeof(float) && Math.Abs(double.CreateTruncating(number)) is > Smallest and < Largest)
            return WritePlain(float.CreateTruncating(number), room);
        int length = 0;
        if (!T.IsNaN(number))
            number.TryFormat(room, out length, default, CultureInfo.InvariantCulture);
        return length;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int WritePlain(float number, Span<byte> room)
    {
        double size = Math.Abs(number);
        double power = 1;
        int decimals = 0;
        while (size * power < SixDigits || (float)(Math.Round(size * power) / power) != size)
            (power, decimals) = (10 * power, decimals + 1);
        uint digits = (uint)Math.Round(size * power);
        while (decimals > 0 && digits % 10 == 0)
            (digits, decimals) = (digits / 10, decimals - 1);

        // From the last digit to the sign, and then reversed.
        int length = 0;
        for (int place = 0; digits > 0 || place <= decimals; place++, digits /= 10)
        {
            if (place == decimals && place > 0)
                room[length++] = (byte)'.';
            room[length++] = (byte)('0' + digits % 10);
        }

        if (number < 0)
            room[length++] = (byte)'-';
        room[..length].Reverse();
        return length;
    }
}
