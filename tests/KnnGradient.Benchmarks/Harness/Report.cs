using System.Diagnostics;

namespace KnnGradient.Benchmarks;

/// <summary>Prints results as Markdown tables, a row as soon as it is measured.</summary>
internal static class Report
{
    public static void Table(string title, params string[] columns)
    {
        Console.WriteLine($"\n### {title}\n");
        Row(columns);
        Console.WriteLine(string.Concat(Enumerable.Repeat("|---", columns.Length)) + "|");
    }

    public static void Row(params string[] cells) => Console.WriteLine($"| {string.Join(" | ", cells)} |");

    /// <summary>The shortest wall-clock time of <paramref name="runs"/> runs, in seconds.</summary>
    public static double Seconds(Action action, int runs = 1) =>
        Enumerable
            .Range(0, runs)
            .Min(_ =>
            {
                long start = Stopwatch.GetTimestamp();
                action();
                return Stopwatch.GetElapsedTime(start).TotalSeconds;
            });
}
