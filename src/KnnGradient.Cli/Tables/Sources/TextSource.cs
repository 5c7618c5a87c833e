using System.IO.Compression;
using System.Text;

namespace KnnGradient.Cli.Tables;

/// <summary>A file's text, which can be read more than once. It undoes gzip, and works out the encoding.</summary>
internal sealed class TextSource : IDisposable
{
    public const string Damage = "is damaged or cut short, and cannot be decompressed. Fetch or compress it again.";

    private static readonly Encoding Windows1252 = CodePagesEncodingProvider.Instance.GetEncoding(1252)!;

    private readonly FileStream _file;
    private readonly bool _isCompressed;
    private readonly LegacyFallback _fallback = new();
    private Encoding _encoding = Encoding.UTF8;

    private TextSource(string path, FileStream file, bool isCompressed)
    {
        Path = path;
        _file = file;
        _isCompressed = isCompressed;
    }

    public string Path { get; }

    /// <summary>Whether some of the text read so far was taken for Windows-1252.</summary>
    public bool IsLegacy => _fallback.WasUsed;

    /// <summary>Opens a file, in a named encoding or else in the one that it shows.</summary>
    public static TextSource Of(string path, string? encoding)
    {
        FileStream file = Seekable(OpenFile(path));
        try
        {
            file.Position = 0;
            bool isCompressed = file.ReadByte() == 0x1F && file.ReadByte() == 0x8B;
            var source = new TextSource(path, file, isCompressed);
            source._encoding = encoding is null ? source.Detect() : Named(encoding);
            return source;
        }
        catch (Exception exception)
        {
            file.Dispose();
            if (exception is InvalidDataException)
                throw Damaged(path);
            throw;
        }
    }

    public static InputException Damaged(string path) => new($"{path} {Damage}");

    public static FileStream CreateTemporary() =>
        new(
            System.IO.Path.GetTempFileName(),
            FileMode.Open,
            FileAccess.ReadWrite,
            FileShare.None,
            1 << 16,
            FileOptions.DeleteOnClose
        );

    public static FileStream OpenFile(string path) =>
        File.Exists(path)
            ? new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite)
            : throw new InputException(
                Directory.Exists(path) ? $"{path} is a folder. Name a file." : $"{path} does not exist. Check the path."
            );

    /// <summary>Starts from the top. A byte-order mark overrides the encoding. Only the latest reader may be used.</summary>
    public TextReader Open() =>
        new StreamReader(
            OpenBytes(),
            _encoding,
            detectEncodingFromByteOrderMarks: true,
            1 << 16,
            leaveOpen: !_isCompressed
        );

    /// <summary>Whether the file, as it is stored, starts with some bytes.</summary>
    public bool StartsWith(ReadOnlySpan<byte> signature) => !_isCompressed && Start().StartsWith(signature);

    /// <summary>Starts from the first byte.</summary>
    public Stream OpenBytes()
    {
        _file.Position = 0;
        return _isCompressed ? new GZipStream(_file, CompressionMode.Decompress, leaveOpen: true) : _file;
    }

    public void Dispose() => _file.Dispose();

    // A pipe can be read only once, so it is copied to a temporary file.
    private static FileStream Seekable(FileStream file)
    {
        if (file.CanSeek)
            return file;
        using (file)
        {
            FileStream copy = CreateTemporary();
            file.CopyTo(copy);
            return copy;
        }
    }

    // UTF-16 without a mark shows as a zero in every other byte.
    private Encoding Detect()
    {
        ReadOnlySpan<byte> start = Start();
        int even = 0;
        int odd = 0;
        for (int i = 0; i + 1 < start.Length; i += 2)
        {
            even += start[i] == 0 ? 1 : 0;
            odd += start[i + 1] == 0 ? 1 : 0;
        }
        int many = start.Length / 8; // A quarter of the characters, since only Latin ones have a zero.
        return odd > many ? Encoding.Unicode
            : even > many ? Encoding.BigEndianUnicode
            : Encoding.GetEncoding("utf-8", EncoderFallback.ReplacementFallback, _fallback);
    }

    private static Encoding Named(string name) =>
        CodePagesEncodingProvider.Instance.GetEncoding(name)
        ?? Encoding
            .GetEncodings()
            .FirstOrDefault(known => known.Name.Equals(name, StringComparison.OrdinalIgnoreCase))
            ?.GetEncoding()
        ?? throw new InputException(
            $"--encoding {name} is not known. Try a name such as utf-8, windows-1250 or shift_jis.",
            isUsage: true
        );

    private ReadOnlySpan<byte> Start()
    {
        const int StartBytes = 512; // Enough characters to show their encoding.
        var start = new byte[StartBytes];
        Stream bytes = OpenBytes();
        using (_isCompressed ? bytes : null)
            return start.AsSpan(0, bytes.ReadAtLeast(start, start.Length, throwOnEndOfStream: false));
    }

    /// <summary>Reads bytes that are not UTF-8 as Windows-1252, whose accented letters almost never form valid UTF-8.</summary>
    private sealed class LegacyFallback : DecoderFallback
    {
        public bool WasUsed { get; private set; }

        public override int MaxCharCount => 4;

        public override DecoderFallbackBuffer CreateFallbackBuffer() => new Buffer(this);

        private sealed class Buffer(LegacyFallback owner) : DecoderFallbackBuffer
        {
            private string _text = "";
            private int _next;

            public override int Remaining => _text.Length - _next;

            public override bool Fallback(byte[] bytesUnknown, int index)
            {
                _text = Windows1252.GetString(bytesUnknown);
                _next = 0;
                owner.WasUsed = true;
                return true;
            }

            public override char GetNextChar() => Remaining > 0 ? _text[_next++] : '\0';

            public override bool MovePrevious() => _next > 0 && _next-- > 0;
        }
    }
}
