using KnnGradient.Numerics;

namespace KnnGradient.Data.Sparse;

/// <summary>Turns classes into a few yes-or-no labels that between them tell every class from every other.</summary>
internal static class ClassCodes
{
    // Up to this many classes each have a label of their own. More share this many, each a random half of the classes.
    private const int MostLabels = 12;

    /// <summary>The labels, each with a 0 or 1 per row.</summary>
    public static float[][] Of(float[] classes)
    {
        float[] present = [.. classes.Distinct().Order()];
        if (present.Length > MostLabels)
            return
            [
                .. Enumerable
                    .Range(0, MostLabels)
                    .Select(bit =>
                        Array.ConvertAll(classes, ofRow => (float)(SeededRandom.Mix((ulong)ofRow + 1) >> bit & 1))
                    ),
            ];

        // Of two classes, one says all that the other would.
        return Array.ConvertAll(present.Length == 2 ? present[1..] : present, yes =>
            Array.ConvertAll(classes, ofRow => ofRow == yes ? 1f : 0)
        );
    }
}
