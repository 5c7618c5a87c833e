using System.Globalization;
using System.IO.Compression;
using nietras.SeparatedValues;

namespace KnnGradient.Benchmarks;

/// <summary>One of the paper's data sets as numbers: text is dummy-coded without its first level, and empty cells take the median.</summary>
internal sealed record PaperData(string Name, float[] Features, string[] FeatureNames, float[] Labels)
{
    private static readonly string[] SdssColumns = ["ra", "dec", "u", "g", "r", "i", "z", "redshift"];
    private static readonly string[] SdssClasses = ["GALAXY", "STAR", "QSO"];

    /// <summary>For one of the <see cref="Tables"/>, the number of classes, or 0 for regression.</summary>
    public int ClassCount { get; init; }

    public int RowCount => Labels.Length;

    public int FeatureCount => FeatureNames.Length;

    public static PaperData Wisconsin(string folder) => Load("Wisconsin", folder, "wisconsin.csv", "malignant", Parse);

    public static PaperData Heart(string folder) => Load("Heart", folder, "heart.csv", "disease", Parse);

    public static PaperData Gasoline(string folder) => Load("Gasoline", folder, "gasoline.csv", "octane", Parse);

    public static PaperData Diamonds(string folder) => Load("Diamonds", folder, "diamonds.csv.gz", "price", Parse);

    public static PaperData Adult(string folder) => Load("Adult", folder, "adult.csv.gz", "income", Parse);

    /// <summary>SDSS with the paper's label: whether the object is a galaxy.</summary>
    public static PaperData Sdss(string folder) =>
        Load("SDSS", folder, "sdss.csv.gz", "class", name => name == "GALAXY" ? 1 : 0, SdssColumns);

    /// <summary>SDSS with the class as 0, 1 or 2.</summary>
    public static PaperData SdssThreeClass(string folder) =>
        Load(
            "SDSS, three classes",
            folder,
            "sdss.csv.gz",
            "class",
            name => Array.IndexOf(SdssClasses, name),
            SdssColumns
        );

    /// <summary>Every NAME.csv.gz in a folder. A label "y" is a number; a label "class" is numbered from 0.</summary>
    public static IEnumerable<PaperData> Tables(string folder, Func<string, bool> includes)
    {
        foreach (
            string file in Directory
                .GetFiles(folder, "*.csv.gz")
                .Select(Path.GetFileName)
                .OfType<string>()
                .Where(includes)
                .Order(StringComparer.Ordinal)
        )
        {
            using var text = new StreamReader(
                new GZipStream(File.OpenRead(Path.Combine(folder, file)), CompressionMode.Decompress)
            );
            bool hasClasses = text.ReadLine()!.Split(',').Contains("class");
            var classes = new Dictionary<string, int>();
            float ClassOf(string name) => classes.TryAdd(name, classes.Count) ? classes.Count - 1 : classes[name];
            PaperData table = Load(
                file.Split('.')[0],
                folder,
                file,
                hasClasses ? "class" : "y",
                hasClasses ? ClassOf : Parse
            );
            yield return table with
            {
                ClassCount = classes.Count,
            };
        }
    }

    /// <summary>Splits by row index modulo <paramref name="foldCount"/>.</summary>
    public (PaperData Train, PaperData Test) Fold(int fold, int foldCount = 5) =>
        (Where(row => row % foldCount != fold), Where(row => row % foldCount == fold));

    private PaperData Where(Func<int, bool> keep)
    {
        int[] rows = [.. Enumerable.Range(0, RowCount).Where(keep)];
        return this with
        {
            Features = [.. rows.SelectMany(row => new ArraySegment<float>(Features, row * FeatureCount, FeatureCount))],
            Labels = [.. rows.Select(row => Labels[row])],
        };
    }

    private static PaperData Load(
        string name,
        string folder,
        string file,
        string label,
        Func<string, float> parseLabel,
        string[]? columns = null
    )
    {
        using Stream raw = File.OpenRead(Path.Combine(folder, file));
        using Stream text = file.EndsWith(".gz", StringComparison.Ordinal)
            ? new GZipStream(raw, CompressionMode.Decompress)
            : raw;
        using var reader = Sep.New(',').Reader().From(text);
        var cells = reader.Header.ColNames.ToDictionary(column => column, _ => new List<string>());
        foreach (var row in reader)
        {
            foreach (var (column, values) in cells)
                values.Add(row[column].ToString());
        }

        var encoded = (columns ?? reader.Header.ColNames.Where(column => column != label))
            .SelectMany(column => Encode(column, cells[column]))
            .ToList();
        float[] features =
        [
            .. Enumerable.Range(0, cells[label].Count).SelectMany(row => encoded.Select(column => column.Values[row])),
        ];
        return new PaperData(
            name,
            features,
            [.. encoded.Select(column => column.Name)],
            [.. cells[label].Select(parseLabel)]
        );
    }

    private static IEnumerable<(string Name, float[] Values)> Encode(string name, List<string> cells)
    {
        if (!cells.All(cell => cell == "" || float.TryParse(cell, CultureInfo.InvariantCulture, out _)))
            return cells
                .Distinct()
                .Order(StringComparer.Ordinal)
                .Skip(1)
                .Select(level => ($"{name}.{level}", cells.Select(cell => cell == level ? 1f : 0f).ToArray()));

        float[] present = [.. cells.Where(cell => cell != "").Select(Parse).Order()];
        return [(name, [.. cells.Select(cell => cell == "" ? present[present.Length / 2] : Parse(cell))])];
    }

    private static float Parse(string cell) => float.Parse(cell, CultureInfo.InvariantCulture);
}
