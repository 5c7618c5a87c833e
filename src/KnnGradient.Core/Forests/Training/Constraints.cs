using KnnGradient.Data.Sparse;
using KnnGradient.Encoders;

namespace KnnGradient.Forests.Training;

/// <summary>Turns the names of the columns that the score must rise or fall with into a sign each: 1, -1, or 0 for the others.</summary>
internal static class Constraints
{
    private const int MostListed = 20; // An error lists no more names than this.

    /// <summary>A sign per feature, or none if nothing is constrained.</summary>
    /// <exception cref="ArgumentException">A name is unknown or in both lists, or the column or the task cannot be constrained.</exception>
    public static int[] OfFeatures(TrainingData data, ForestTask task, ForestOptions options)
    {
        if (!options.IsMonotone)
            return [];
        if (task == ForestTask.MulticlassClassification)
            throw new ArgumentException(
                "A multiclass label has no one score to rise or fall. Drop the rising and falling columns, or use a label of two classes."
            );

        var signs = new int[data.FeatureCount];
        void Constrain(IEnumerable<string>? names, int sign)
        {
            foreach (int feature in (names ?? []).SelectMany(name => FeaturesNamed(data, name)))
            {
                if (signs[feature] == -sign)
                    throw new ArgumentException(
                        $"The score cannot both rise and fall with '{data.FeatureNames[feature]}'. Name it in one list only."
                    );
                signs[feature] = sign;
            }
        }
        Constrain(options.RisingColumnNames, 1);
        Constrain(options.FallingColumnNames, -1);
        return signs;
    }

    /// <summary>The same for each input of an encoding, in which a constrained feature is read only as it is.</summary>
    public static int[] OfInputs(int[] signs, RowEncoding encoding) =>
        signs.Length == 0 || encoding.Encoders.Length == 0
            ? signs
            : [.. encoding.Encoders.SelectMany(encoder => Enumerable.Repeat(signs[encoder.Feature], encoder.Width))];

    // A vector column's slots are named after it, with a dot.
    private static int[] FeaturesNamed(TrainingData data, string name)
    {
        IReadOnlyList<string> names = data.FeatureNames;
        int[] all = [.. Enumerable.Range(0, names.Count)];
        int[] found = names.Contains(name)
            ? Array.FindAll(all, j => names[j] == name)
            : Array.FindAll(all, j => names[j].StartsWith(name + ".", StringComparison.Ordinal));
        if (found.Length == 0)
            throw new ArgumentException(
                $"The score cannot rise or fall with '{name}', since the forest reads no such column. It reads {string.Join(", ", names.Take(MostListed))}{(names.Count > MostListed ? " and more" : "")}."
            );
        foreach (FeatureKind kind in found.Select(data.KindOf).Where(kind => kind.IsCategory || kind.IsDate))
        {
            throw new ArgumentException(
                $"The score cannot rise or fall with '{name}', which is a {(kind.IsDate ? "date, with cycles" : "category, with no order")}. Pass it as a number, or drop its constraint."
            );
        }
        return found;
    }
}
