using System.Globalization;
using System.Text;
using KnnGradient.Cli.Commands;
using KnnGradient.Testing;

namespace KnnGradient.Cli.Tests;

internal sealed record Outcome(int ExitCode, string Output, string Error)
{
    public string[][] Cells =>
        field ??= [.. Output.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => line.Split(','))];

    public double[] Numbers(string column) =>
        [
            .. Cells
                .Skip(1)
                .Select(row => double.Parse(row[Array.IndexOf(Cells[0], column)], CultureInfo.InvariantCulture)),
        ];

    public Outcome Succeeded()
    {
        Assert.True(ExitCode == 0, Error);
        return this;
    }

    /// <summary>Checks for one line of error with each of these parts in it.</summary>
    public void Failed(int exitCode, params string[] parts)
    {
        string line = Assert.Single(Error.Split('\n'), printed =>
            printed.StartsWith("error: ", StringComparison.Ordinal)
        );
        Assert.All(parts, part => Assert.Contains(part, line, StringComparison.Ordinal));
        Assert.Equal(exitCode, ExitCode);
        Assert.DoesNotContain("   at ", Error, StringComparison.Ordinal);
    }
}

/// <summary>A scratch folder in which to run the tool.</summary>
public abstract class Workspace : IDisposable
{
    protected string Folder { get; } = Directory.CreateTempSubdirectory("knngradient-test").FullName;

    /// <summary>A table in which price = 3000 size - 20 age + 500 for a flat + 10 a day, with a little noise.</summary>
    protected static string[][] Houses(int count = 80)
    {
        var random = new Random(1);
        return
        [
            ["size", "age", "kind", "sold", "price", "grade", "dear"],
            .. Enumerable
                .Range(0, count)
                .Select(i =>
                {
                    (double size, int age, int day, string kind) = (
                        Math.Round(0.5 + random.NextDouble(), 2),
                        random.Next(60),
                        random.Next(60),
                        i % 3 == 0 ? "flat" : "château"
                    );
                    double price = Math.Round(
                        3000 * size - 20 * age + (kind == "flat" ? 500 : 0) + 10 * day + 5 * Synthetic.Normal(random),
                        1
                    );
                    string[] cells =
                    [
                        Text(size),
                        i == 5 ? "" : Text(age),
                        kind,
                        new DateTime(2024, 1, 1).AddDays(day).ToString("yyyy-MM-dd", CultureInfo.InvariantCulture),
                        Text(price),
                    ];
                    return (string[])
                        [
                            .. cells,
                            price < 2400 ? "low"
                            : price < 3300 ? "mid"
                            : "top",
                            price > 2900 ? "yes" : "no",
                        ];
                }),
        ];
    }

    protected static string Text(double value) => value.ToString(CultureInfo.InvariantCulture);

    protected static string Join(IEnumerable<IEnumerable<string>> rows, string separator = ",", string ending = "\n") =>
        string.Concat(rows.Select(row => string.Join(separator, row) + ending));

    public void Dispose()
    {
        Directory.Delete(Folder, recursive: true);
        GC.SuppressFinalize(this);
    }

    protected string At(string name) => Path.Combine(Folder, name);

    protected void Write(string name, string text) => File.WriteAllText(At(name), text);

    /// <summary>Runs a command line whose words are parted by spaces, and then any that hold spaces. File names are in the scratch folder.</summary>
    private protected Outcome Run(string line, params string[] more)
    {
        using var output = new MemoryStream();
        using var error = new StringWriter();
        var words = line.Split(' ', StringSplitOptions.RemoveEmptyEntries)
            .Select(word => Path.GetExtension(word) is ".csv" or ".zip" or ".html" ? At(word) : word);
        int exitCode = Tool.Run([.. words, .. more], new Streams(output, error, IsInteractive: false));
        return new Outcome(exitCode, Encoding.UTF8.GetString(output.ToArray()), error.ToString());
    }
}
