using System.IO.Compression;
using System.IO.Hashing;
using KnnGradient.Cli.Tables;
using Microsoft.ML;

namespace KnnGradient.Cli.Models;

/// <summary>Opens a model.zip, or says in one line why it cannot be.</summary>
internal static class ModelArchive
{
    public static (ITransformer, DataViewSchema?, ModelNotes?) Load(string path)
    {
        using FileStream file = TextSource.OpenFile(path);
        try
        {
            ModelNotes? notes = CheckAndReadNotes(file);
            file.Position = 0;
            return (new MLContext().Model.Load(file, out DataViewSchema? schema), schema, notes);
        }
        catch (Exception exception)
        {
            // ML.NET's loaders throw many types, and wrap ours, whose message is the useful one.
            throw new InputException(
                exception.GetBaseException() is InvalidDataException cause
                && cause.Message.Contains("KnnGradient", StringComparison.Ordinal)
                    ? $"{path}: {cause.Message}"
                    : $"{path} is not a model, or is damaged. Give the .zip file that 'knngradient train' wrote first, and the data second."
            );
        }
    }

    // ML.NET does not check the archive's checksums, and would load its own transforms with altered categories.
    private static ModelNotes? CheckAndReadNotes(FileStream file)
    {
        using var archive = new ZipArchive(file, ZipArchiveMode.Read, leaveOpen: true);
        if (archive.Entries.Sum(entry => entry.Length) > 2L * Limits.MaximumModelBytes)
            throw new InvalidDataException();
        foreach (ZipArchiveEntry entry in archive.Entries)
        {
            using Stream bytes = entry.Open();
            var checksum = new Crc32();
            checksum.Append(bytes);
            if (checksum.GetCurrentHashAsUInt32() != entry.Crc32)
                throw new InvalidDataException();
        }

        return ModelNotes.Read(archive);
    }
}
