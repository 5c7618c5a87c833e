namespace KnnGradient.Testing;

/// <summary>Seeded short texts in an invented language, in which some words are praise and some are blame.</summary>
internal static class Texts
{
    private const int VocabularySize = 3000;

    public static List<Review> Generate(int count, int seed, bool hasSignal = true)
    {
        var language = new Random(0);
        string[] words =
        [
            .. Enumerable
                .Range(0, VocabularySize)
                .Select(_ =>
                    string.Concat(
                        Enumerable
                            .Range(0, language.Next(2, 5))
                            .Select(_ => $"{"bdfgklmnprstvz"[language.Next(14)]}{"aeiou"[language.Next(5)]}")
                    )
                ),
        ];
        double[] tones = Array.ConvertAll(words, _ =>
            hasSignal && language.NextDouble() < 0.15 ? 2 * Synthetic.Normal(language) : 0
        );
        var random = new Random(seed);
        return
        [
            .. Enumerable
                .Range(0, count)
                .Select(_ =>
                {
                    // A word's frequency falls with its rank, as in real text.
                    int[] chosen =
                    [
                        .. Enumerable
                            .Range(0, random.Next(5, 13))
                            .Select(_ => (int)Math.Pow(VocabularySize, random.NextDouble()) - 1),
                    ];
                    double tone = chosen.Distinct().Sum(word => tones[word]) + 0.5 * Synthetic.Normal(random);
                    return new Review
                    {
                        Text = string.Join(' ', chosen.Select(word => words[word])),
                        Tone = (float)tone,
                        Label = tone > 0,
                    };
                }),
        ];
    }
}

internal sealed class Review
{
    public string Text { get; set; } = "";

    public float Tone { get; set; }

    public bool Label { get; set; }
}
