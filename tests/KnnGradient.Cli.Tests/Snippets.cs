using System.Reflection;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;

namespace KnnGradient.Cli.Tests;

/// <summary>Compiles and runs a C# program against the library, as a user's project would.</summary>
internal static class Snippets
{
    private static readonly Lock ConsoleGate = new();

    private static readonly MetadataReference[] References =
    [
        .. ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES"))
            .Split(Path.PathSeparator)
            .Where(path =>
                Path.GetFileName(path).Split('.')[0] is "System" or "netstandard" or "KnnGradient"
                || Path.GetFileName(path).StartsWith("Microsoft.ML", StringComparison.Ordinal)
            )
            .Select(path => MetadataReference.CreateFromFile(path)),
    ];

    /// <summary>Returns what the program printed.</summary>
    public static string Run(string code, string globalUsings = "")
    {
        using var image = new MemoryStream();
        var result = CSharpCompilation
            .Create(
                $"Snippet{Guid.NewGuid():N}",
                [CSharpSyntaxTree.ParseText(code), CSharpSyntaxTree.ParseText(globalUsings)],
                References
            )
            .Emit(image);
        Assert.True(result.Success, string.Join('\n', result.Diagnostics));
        lock (ConsoleGate)
        {
            (TextWriter console, StringWriter printed) = (
                Console.Out,
                new StringWriter(System.Globalization.CultureInfo.InvariantCulture)
            );
            Console.SetOut(printed);
            try
            {
                Assembly.Load(image.ToArray()).EntryPoint.Invoke(null, [Array.Empty<string>()]);
            }
            finally
            {
                Console.SetOut(console);
            }

            return printed.ToString();
        }
    }
}
