using System.Buffers.Binary;
using System.IO.Hashing;

namespace KnnGradient.Testing;

internal static class Fuzzing
{
    /// <summary>Copies of a saved file with a few bytes changed and the checksum made right, so that the reader's own checks are what is tested.</summary>
    public static IEnumerable<byte[]> Forgeries(byte[] file, int count)
    {
        const int Header = 16;
        int[] telling = [0, 1, -1, 2, 255, 1 << 20, int.MaxValue, int.MinValue, 0x7FC00000, 0x7F800000, 0x7FF00000];
        var random = new Random(file.Length);
        for (int i = 0; i < count; i++)
        {
            byte[] forged = [.. file];
            for (int change = 0; change <= i % 3; change++)
            {
                int at = Header + random.Next(file.Length - Header - 12);
                if (random.Next(2) == 0)
                    forged[at] ^= (byte)(1 << random.Next(8));
                else
                    BinaryPrimitives.WriteInt32LittleEndian(forged.AsSpan(at), telling[random.Next(telling.Length)]);
            }

            BinaryPrimitives.WriteUInt64LittleEndian(forged.AsSpan(^8), XxHash64.HashToUInt64(forged.AsSpan(..^8)));
            yield return forged;
        }
    }

    /// <summary>The number of cases to try; set FUZZ_CASES for a longer run.</summary>
    public static int Cases(int usual) =>
        int.TryParse(Environment.GetEnvironmentVariable("FUZZ_CASES"), out int cases) ? cases : usual;
}
