using System.Globalization;
using KnnGradient.Cli.Tables;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Models;

internal enum LearningTask
{
    Regression,
    Binary,
    Multiclass,
}

/// <summary>A label as something to learn.</summary>
/// <param name="Name">The label's column.</param>
/// <param name="Task">The task.</param>
/// <param name="Values">Per row, the number or the position in <paramref name="Classes"/>; NaN if missing.</param>
/// <param name="Classes">The classes as the file writes them. The second of two is the positive one; none for regression.</param>
internal sealed record Target(string Name, LearningTask Task, double[] Values, string[] Classes)
{
    // The forest's own limit.
    private const int MostClasses = 1000;

    // Enough for an error message to show how the classes are spelt.
    private const int NamedClasses = 5;

    /// <summary>Two distinct values make a binary task, other text a multiclass one, and other numbers a regression, unless <paramref name="task"/> says otherwise.</summary>
    public static Target Of(Column label, LearningTask? task)
    {
        bool isText = label.Kind == ColumnKind.Text;
        double[] distinct =
        [
            .. label.Present.Distinct().Take(isText || task > LearningTask.Regression ? MostClasses + 1 : 3),
        ];
        task ??=
            distinct.Length == 2 ? LearningTask.Binary
            : isText ? LearningTask.Multiclass
            : LearningTask.Regression;
        if (task == LearningTask.Regression && !isText)
            return new Target(label.Name, LearningTask.Regression, label.Values, []);

        string fault =
            distinct.Length < 2 ? "has only one class. Classification needs rows of at least two"
            : distinct.Length > MostClasses ? $"has more than {MostClasses} classes. Check that it is the right column"
            : distinct.Length == 2 || task == LearningTask.Multiclass ? ""
            : task == LearningTask.Binary ? $"has {distinct.Length} classes, not 2. Pass --task multiclass"
            : $"is text with {distinct.Length} classes, but a number or a two-class label is needed here. 'train' and 'explain' take it as multiclass";
        if (fault != "")
            throw new InputException($"The label {Quote(label.Name)} {fault}.");

        string Spell(double value) =>
            value switch
            {
                _ when isText => label.Levels[(int)value],
                0 when label.Spellings.No is { } no => no,
                1 when label.Spellings.Yes is { } yes => yes,
                _ => value.ToString(CultureInfo.InvariantCulture),
            };
        double[] ordered =
        [
            .. isText
                ? distinct.OrderBy(Spell, StringComparer.OrdinalIgnoreCase).ThenBy(Spell, StringComparer.Ordinal)
                : distinct.Order(),
        ];
        Dictionary<double, int> positions = ordered.Index().ToDictionary(level => level.Item, level => level.Index);
        return new Target(
            label.Name,
            task.Value,
            Array.ConvertAll(label.Values, value => double.IsNaN(value) ? value : positions[value]),
            Array.ConvertAll(ordered, Spell)
        );
    }

    /// <summary>One class against all the others.</summary>
    public static Target YesOrNo(Column label, LearningTask? task, string positive)
    {
        if (task == LearningTask.Multiclass)
            throw new InputException(
                "--positive makes two classes of the label. Drop it, or --task multiclass.",
                isUsage: true
            );
        Target all = Of(label, LearningTask.Multiclass);
        int yes = ClassFinder(all.Classes)(positive);
        if (yes < 0)
            throw new InputException(
                $"--positive is {Quote(positive)}, which the label {Quote(label.Name)} never is. Its classes include {string.Join(", ", all.Classes.Take(NamedClasses).Select(name => Quote(name)))}."
            );
        string no = all.Classes.Length == 2 ? all.Classes[1 - yes] : AllBut(all.Classes[yes]);
        double[] isYes = Array.ConvertAll(all.Values, value => double.IsNaN(value) ? value
            : value == yes ? 1
            : 0);
        return new Target(label.Name, task ?? LearningTask.Binary, isYes, [no, all.Classes[yes]]);
    }

    /// <summary>A label in terms of the classes that a model already has. Any other class counts as missing.</summary>
    public static Target Known(Column label, LearningTask task, string[] classes)
    {
        int other = classes is [var no, var yes] && no == AllBut(yes) ? 0 : -1;
        Func<string, int> positionOf = ClassFinder(classes);
        int[] positions = Array.ConvertAll(label.Levels, level => Math.Max(other, positionOf(level)));
        double ValueOf(double cell) =>
            !double.IsFinite(cell) ? double.NaN
            : classes.Length == 0 ? cell
            : positions[(int)cell] >= 0 ? positions[(int)cell]
            : double.NaN;
        return new Target(label.Name, task, Array.ConvertAll(label.Values, ValueOf), classes);
    }

    public Target Take(int[] rows) => this with { Values = Array.ConvertAll(rows, row => Values[row]) };

    /// <summary>The positions of the commonest classes, in ascending order.</summary>
    public int[] Commonest(int count) =>
        [
            .. Values
                .CountBy(value => (int)value)
                .OrderByDescending(ofClass => ofClass.Value)
                .Take(count)
                .Select(ofClass => ofClass.Key)
                .Order(),
        ];

    private static string AllBut(string positive) => $"not {positive}";

    // Finds a class's position, or -1. It may be written in another case, with other decimals, or as 1 for yes.
    private static Func<string, int> ClassFinder(string[] classes)
    {
        static object Key(string text)
        {
            if (CellText.TryParseBoolean(text, out bool isYes))
                return isYes ? 1.0 : 0.0;
            return NumberText.TryParse(text, out double value) ? value : Names.Folded(text);
        }

        object[] keys = Array.ConvertAll(classes, Key);
        return written =>
        {
            int exact = Array.IndexOf(classes, written);
            return exact >= 0 ? exact : Array.IndexOf(keys, Key(written));
        };
    }
}
