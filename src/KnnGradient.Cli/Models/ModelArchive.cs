using System.IO.Compression;
using System.IO.Hashing;
using KnnGradient.Cli.Tables;
using Microsoft.ML;

namespace KnnGradient.Cli.Models;

/// <summary>Opens a model.zip, or says in one line why it cannot be.</summary>
internal static class ModelArchive
{
    public static (ITransformer Model, ModelInputs Inputs) Load(string path)
    {
        (ITransformer model, DataViewSchema? schema, ModelNotes? notes) = Read(path);
        return (model, ModelInputs.Of(path, model, schema, notes));
    }

    private static (ITransformer, DataViewSchema?, ModelNotes?) Read(string path)
    {
        using FileStream file = TextSource.OpenFile(path);
        bool isIntact = false;
        try
        {
            (ModelNotes? notes, isIntact) = CheckAndReadNotes(file);
            file.Position = 0;
            return (new MLContext().Model.Load(file, out DataViewSchema? schema), schema, notes);
        }
        catch (Exception exception)
        {
            throw new InputException(Describe(path, exception.GetBaseException(), isIntact));
        }
    }

    // ML.NET's loaders throw many types, and wrap ours, whose message is the useful one.
    private static string Describe(string path, Exception cause, bool isIntact)
    {
        if (cause is InvalidDataException && cause.Message.Contains("KnnGradient", StringComparison.Ordinal))
            return $"{path}: {cause.Message}";
        return isIntact
            ? $"{path} has a step that the tool cannot load, such as LightGBM, ONNX or a custom mapping: {cause.Message} Use the model from C#, where ml.Explain(model, data) explains it."
            : $"{path} is not a model, or is damaged. Give the .zip file that 'knngradient train' or Model.Save wrote.";
    }

    // ML.NET does not check the archive's checksums, and would load its own transforms with altered categories.
    private static (ModelNotes? Notes, bool IsModel) CheckAndReadNotes(FileStream file)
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

        return (ModelNotes.Read(archive), archive.Entries.Any(entry => entry.Name == "Model.key"));
    }
}
