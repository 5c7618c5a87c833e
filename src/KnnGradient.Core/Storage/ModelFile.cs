using System.Buffers.Binary;
using System.IO.Hashing;
using System.Text;

namespace KnnGradient.Storage;

/// <summary>
/// The envelope around every saved model and checkpoint. All numbers are little-endian.
/// <code>
/// 4 bytes   "KNNG"
/// 4 bytes   kind: four ASCII letters naming what the payload is
/// int32     format version
/// int32     payload length
/// bytes     payload
/// uint64    XXH64 of everything before it
/// </code>
/// </summary>
internal static class ModelFile
{
    /// <summary>The version written. Raise it when any payload changes, and keep reading the earlier ones.</summary>
    public const int FormatVersion = 5;

    // The four fields before the payload.
    private const int HeaderLength = 16;

    private static ReadOnlySpan<byte> Magic => "KNNG"u8;

    public static void Write(Stream stream, string kind, Action<ModelWriter> writePayload)
    {
        ArgumentNullException.ThrowIfNull(stream);
        var writer = new ModelWriter();
        writePayload(writer);

        Span<byte> header = stackalloc byte[HeaderLength];
        Magic.CopyTo(header);
        Encoding.ASCII.GetBytes(kind, header[4..8]);
        BinaryPrimitives.WriteInt32LittleEndian(header[8..], FormatVersion);
        BinaryPrimitives.WriteInt32LittleEndian(header[12..], writer.Written.Length);
        Span<byte> checksum = stackalloc byte[sizeof(ulong)];
        BinaryPrimitives.WriteUInt64LittleEndian(checksum, Checksum(header, writer.Written));

        stream.Write(header);
        stream.Write(writer.Written);
        stream.Write(checksum);
    }

    /// <summary>Reads one envelope and leaves the stream just after it.</summary>
    /// <exception cref="InvalidDataException">The bytes are truncated, altered, of another kind or from a newer release.</exception>
    public static T Read<T>(Stream stream, string kind, Func<ModelReader, T> readPayload)
    {
        ArgumentNullException.ThrowIfNull(stream);
        byte[] header = ReadBytes(stream, HeaderLength);
        if (!header.AsSpan().StartsWith(Magic) || Encoding.ASCII.GetString(header, 4, 4) != kind)
            throw new InvalidDataException(
                $"These bytes are not a KnnGradient file of the kind expected ({kind}). Load a file with the type that saved it."
            );
        int version = BinaryPrimitives.ReadInt32LittleEndian(header.AsSpan(8));
        if (version > FormatVersion)
            throw new InvalidDataException(
                $"The file has format version {version}, and this release reads up to {FormatVersion}. Update the KnnGradient packages."
            );
        int length = BinaryPrimitives.ReadInt32LittleEndian(header.AsSpan(12));
        if (version < 1 || length < 0 || length > Limits.MaximumModelBytes)
            throw Damaged("its header is not valid");

        byte[] payload = ReadBytes(stream, length);
        if (BinaryPrimitives.ReadUInt64LittleEndian(ReadBytes(stream, sizeof(ulong))) != Checksum(header, payload))
            throw Damaged("its checksum does not match");

        var reader = new ModelReader(payload, version);
        T result = readPayload(reader);
        return reader.Remaining == 0 ? result : throw Damaged("it has bytes left over");
    }

    public static InvalidDataException Damaged(string cause) =>
        new($"The saved KnnGradient data is damaged: {cause}. Restore the file from a copy, or create it again.");

    private static ulong Checksum(ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        var hash = new XxHash64();
        hash.Append(header);
        hash.Append(payload);
        return hash.GetCurrentHashAsUInt64();
    }

    // Memory grows only with bytes that really exist, whatever length the header claims.
    private static byte[] ReadBytes(Stream stream, int length)
    {
        long available = stream.CanSeek ? stream.Length - stream.Position : 1 << 16;
        var bytes = new byte[Math.Clamp(available, 0, length)];
        int filled = 0;
        while (true)
        {
            filled += stream.ReadAtLeast(bytes.AsSpan(filled), bytes.Length - filled, throwOnEndOfStream: false);
            if (filled == length)
                return bytes;
            if (filled < bytes.Length || stream.CanSeek)
                throw Damaged("it is truncated");
            Array.Resize(ref bytes, (int)Math.Min(length, 2L * filled));
        }
    }
}
