using System.IO.Compression;
using System.Text.Json;
using KnnGradient.Cli.Tables;

namespace KnnGradient.Cli.Models;

/// <summary>What the tool remembers of a training file, as one more entry in the model.zip. ML.NET passes over it, and older models lack it.</summary>
/// <param name="Label">The label's column.</param>
/// <param name="Classes">Its classes, as <see cref="Target"/> orders them.</param>
/// <param name="Missing">What <c>--missing</c> was given.</param>
internal sealed record ModelNotes(string Label, string[] Classes, string[] Missing)
{
    private const string EntryName = "knngradient.json";

    private static readonly JsonSerializerOptions Strict = new()
    {
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    /// <summary>The columns that held yes or no, as words.</summary>
    public string[] YesOrNo { get; init; } = [];

    /// <summary>What <see cref="Novelty"/> needs.</summary>
    public Dictionary<string, double[]> Ranges { get; init; } = [];

    public static ModelNotes Of(Dataset data, Target target, string[] missing) =>
        new(target.Name, target.Classes, missing)
        {
            YesOrNo = [.. data.Features.Where(column => column.Spellings != default).Select(column => column.Name)],
            Ranges = Novelty.RangesOf(data.Features),
        };

    public static ModelNotes? Read(ZipArchive archive)
    {
        using Stream? entry = archive.GetEntry(EntryName)?.Open();
        return entry is null ? null : JsonSerializer.Deserialize<ModelNotes>(entry, Strict);
    }

    /// <summary>Adds them to a saved model.</summary>
    public void AddTo(Stream model)
    {
        using var archive = new ZipArchive(model, ZipArchiveMode.Update, leaveOpen: true);
        using Stream entry = archive.CreateEntry(EntryName).Open();
        JsonSerializer.Serialize(entry, this);
    }
}
