using System.Globalization;
using System.Text;
using System.Text.Json;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Models;

/// <summary>Writes the C# program that loads a saved model and scores one row.</summary>
internal static class UsageSnippet
{
    /// <param name="modelPath">Where the model is.</param>
    /// <param name="input">The raw columns.</param>
    /// <param name="task">The task.</param>
    public static string For(string modelPath, IDataView input, LearningTask task)
    {
        // Enough fields to show how a row is filled in.
        const int ShownValues = 8;
        var taken = new HashSet<string> { "Input", "Equals", "ToString", "GetType", "GetHashCode" };
        var columns = input.Schema.Select(column => (Column: column, Field: Identifier(column.Name, taken))).ToList();
        string values = string.Join(
            ", ",
            columns.Take(ShownValues).Select(shown => $"{shown.Field} = {FirstValue(input, shown.Column)}")
        );
        (string outputs, string shown) = task switch
        {
            LearningTask.Regression => ("public float Score;", "Score"),
            LearningTask.Binary => (
                "public float Score, Probability; public bool PredictedLabel; public string PredictedClass = \"\";",
                "Probability"
            ),
            _ => ("public float[] Score = []; public string PredictedLabel = \"\";", "PredictedLabel"),
        };

        var code = new StringBuilder(
            $$"""
            using System;
            using Microsoft.ML;
            using Microsoft.ML.Data;

            var ml = new MLContext();
            var model = ml.Model.Load({{Literal(Path.GetFullPath(modelPath))}}, out _);
            var engine = ml.Model.CreatePredictionEngine<Input, Output>(model);
            Console.WriteLine(engine.Predict(new Input { {{values}} }).{{shown}});

            public class Output { {{outputs}} }

            public class Input
            {

            """
        );

        // A field that is not set counts as missing.
        foreach (var (column, field) in columns)
        {
            string declaration = column.Type switch
            {
                TextDataViewType => $"string {field} = \"\"",
                DateTimeDataViewType or DateTimeOffsetDataViewType => $"{column.Type.RawType.Name} {field}",
                _ => column.Type.RawType == typeof(double)
                    ? $"double {field} = double.NaN"
                    : $"float {field} = float.NaN",
            };
            code.AppendLine(
                CultureInfo.InvariantCulture,
                $"    [ColumnName({Literal(column.Name)})] public {declaration};"
            );
        }

        return code.Append('}').ToString();
    }

    // JSON's escapes are all valid in C#, and the serialiser escapes everything that could end a line.
    private static string Literal(string text) => JsonSerializer.Serialize(text);

    private static string Literal(double number) => double.IsNaN(number) ? "double.NaN" : $"{number}d";

    private static string Literal(float number) => float.IsNaN(number) ? "float.NaN" : $"{number}f";

    // Starting with a capital keeps it clear of C#'s keywords.
    private static string Identifier(string name, HashSet<string> taken)
    {
        const int LongestName = 40; // A survey may name a column by its whole question.
        string letters = string.Concat(name.Take(LongestName).Select(c => char.IsAsciiLetterOrDigit(c) ? c : '_'));
        string stem = char.IsAsciiLetter(letters[0])
            ? char.ToUpperInvariant(letters[0]) + letters[1..]
            : "Column" + letters;
        string identifier = stem;
        for (int suffix = 2; !taken.Add(identifier); suffix++)
            identifier = $"{stem}_{suffix}";
        return identifier;
    }

    private static string FirstValue(IDataView input, DataViewSchema.Column column) =>
        column.Type switch
        {
            TextDataViewType => Literal(input.GetColumn<string>(column).First()),
            DateTimeDataViewType => $"DateTime.Parse(\"{input.GetColumn<DateTime>(column).First():s}\")",
            DateTimeOffsetDataViewType =>
                $"DateTimeOffset.Parse(\"{input.GetColumn<DateTimeOffset>(column).First():o}\")",
            _ when column.Type.RawType == typeof(double) => Literal(input.GetColumn<double>(column).First()),
            _ => Literal(input.GetColumn<float>(column).First()),
        };
}
