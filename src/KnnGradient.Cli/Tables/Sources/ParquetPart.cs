using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>One Parquet file of a table.</summary>
/// <param name="Path">The file.</param>
/// <param name="Lent">Gives its bytes if they are open already, as those of a pipe are; otherwise null.</param>
/// <param name="Partitions">The columns that the names of its folders give, such as region=north.</param>
internal sealed record ParquetPart(string Path, Func<Stream>? Lent, Dictionary<string, string> Partitions)
{
    // What Hive, Spark and pandas call the folder of the rows that have no value.
    private const string NoValue = "__HIVE_DEFAULT_PARTITION__";

    // The logs of Delta Lake and Hudi. They say which of the files are stale.
    private static readonly string[] Logs = ["_delta_log", ".hoodie"];

    public static ReadOnlySpan<byte> Signature => "PAR1"u8;

    /// <summary>The files in and under a folder, in the order of their names. Those that start with _ or . hold no rows.</summary>
    public static ParquetPart[] InFolder(string folder, Action<string> warn)
    {
        if (Array.Find(Logs, log => Directory.Exists(System.IO.Path.Combine(folder, log))) is { } found)
            throw new InputException(
                $"{folder} has a log, {found}, so some of its files may hold rows that were deleted or replaced. Export the table as plain Parquet."
            );

        List<ParquetPart> parts = [];
        List<string> others = [];
        foreach (
            string path in Directory.GetFiles(folder, "*", SearchOption.AllDirectories).Order(StringComparer.Ordinal)
        )
        {
            string[] names = System.IO.Path.GetRelativePath(folder, path).Split(System.IO.Path.DirectorySeparatorChar);
            if (names.Any(name => name[0] is '_' or '.' && !name.Contains('=', StringComparison.Ordinal)))
                continue;
            if (IsParquet(path))
                parts.Add(new ParquetPart(path, null, PartitionsOf(names[..^1])));
            else
                others.Add(names[^1]);
        }

        if (parts.Count == 0)
            throw new InputException($"{folder} is a folder with no Parquet file in it. Name a file.");
        if (others.Count > 0)
            warn(
                $"{folder} has {others.Count} files that are not Parquet, such as {Quote(others[0])}. They are passed over."
            );
        return [.. parts];
    }

    // Hive gives its files no extension. A damaged file must be an error, and not one to pass over.
    private static bool IsParquet(string path)
    {
        if (path.EndsWith(".parquet", StringComparison.OrdinalIgnoreCase))
            return true;
        if (new FileInfo(path).Length < Signature.Length)
            return false;
        using FileStream file = TextSource.OpenFile(path);
        Span<byte> start = stackalloc byte[Signature.Length];
        file.ReadExactly(start);
        return start.SequenceEqual(Signature);
    }

    private static Dictionary<string, string> PartitionsOf(string[] folders)
    {
        Dictionary<string, string> partitions = [];
        foreach (string folder in folders)
        {
            if (folder.Split('=', 2) is [var name, var value])
                partitions[Uri.UnescapeDataString(name)] = value == NoValue ? "" : Uri.UnescapeDataString(value);
        }

        return partitions;
    }
}
