using System.Globalization;
using System.IO.Compression;
using nietras.SeparatedValues;

namespace KnnGradient.Benchmarks;

/// <summary>One of the paper's data sets as numbers: text is dummy-coded without its first level, and empty cells take the median.</summary>
internal sealed record PaperData(string Name, float[] Features, string[] FeatureNames, float[] Labels)
{
    private const int MostLevels = 50; // The commonest get a dummy each. The paper's tables have fewer.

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

    /// <summary>Every NAME.csv.gz in a folder. The label is "class" or "y". If it is "class", or text, its values are numbered from 0.</summary>
    public static IEnumerable<PaperData> Tables(string folder, Func<string, bool> includes)
    {
        IEnumerable<string> files = Directory.GetFiles(folder, "*.csv.gz").Select(path => Path.GetFileName(path));
        foreach (string file in files.Where(includes).Order(StringComparer.Ordinal))
        {
            using var text = new StreamReader(
                new GZipStream(File.OpenRead(Path.Combine(folder, file)), CompressionMode.Decompress)
            );
            string label = text.ReadLine()!.Split(',').Contains("class") ? "class" : "y";
            bool hasClasses = label == "class" || !IsNumber(text.ReadLine()!.Split(',')[^1]);
            var classes = new Dictionary<string, int>();
            float ClassOf(string name) => classes.TryAdd(name, classes.Count) ? classes.Count - 1 : classes[name];
            PaperData table = Load(file.Split('.')[0], folder, file, label, hasClasses ? ClassOf : Parse);
            yield return table with
            {
                ClassCount = classes.Count,
            };
        }
    }

    /// <summary>The tables of the data folder's "tables" and "arena".</summary>
    public static IEnumerable<PaperData> AllTables(Arguments arguments) =>
        Tables(Path.Combine(arguments.DataFolder, "tables"), arguments.Includes)
            .Concat(Tables(Path.Combine(arguments.DataFolder, "arena"), arguments.Includes));

    public float[] Column(int feature) =>
        [.. Enumerable.Range(0, RowCount).Select(row => Features[row * FeatureCount + feature])];

    /// <summary>At most so many rows, in a random order.</summary>
    public PaperData Sample(int mostRows, Random random) =>
        Rows([.. Enumerable.Range(0, RowCount).OrderBy(_ => random.Next()).Take(mostRows)]);

    /// <summary>Splits by row index modulo <paramref name="foldCount"/>.</summary>
    public (PaperData Train, PaperData Test) Fold(int fold, int foldCount = 5) =>
        (Where(row => row % foldCount != fold), Where(row => row % foldCount == fold));

    public PaperData Where(Func<int, bool> keep) => Rows([.. Enumerable.Range(0, RowCount).Where(keep)]);

    private PaperData Rows(int[] rows) =>
        this with
        {
            Features = [.. rows.SelectMany(row => new ArraySegment<float>(Features, row * FeatureCount, FeatureCount))],
            Labels = [.. rows.Select(row => Labels[row])],
        };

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
        if (!cells.All(cell => cell == "" || IsNumber(cell)))
            return cells
                .CountBy(cell => cell)
                .OrderByDescending(level => level.Value)
                .Take(MostLevels)
                .Select(level => level.Key)
                .Order(StringComparer.Ordinal)
                .Skip(1)
                .Select(level => ($"{name}.{level}", cells.Select(cell => cell == level ? 1f : 0f).ToArray()));

        float[] present = [.. cells.Where(cell => cell != "").Select(Parse).Order()];
        return [(name, [.. cells.Select(cell => cell == "" ? present[present.Length / 2] : Parse(cell))])];
    }

    private static bool IsNumber(string cell) => float.TryParse(cell, CultureInfo.InvariantCulture, out _);

    private static float Parse(string cell) => float.Parse(cell, CultureInfo.InvariantCulture);
}
