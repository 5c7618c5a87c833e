using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Optimization.Problem;

/// <summary>The variables' bounds and scales. Steps, radii and gradients are all measured in scales.</summary>
internal sealed record Domain(double[] Start, double[] Lower, double[] Upper, double[] Scales)
{
    // Bounds that are more than this many scales apart only keep a variable legal.
    private const double WidestBox = 1e4;

    // Each level of a categorical variable is tried before a search converges.
    private const int MostLevels = 10_000;

    // Larger whole numbers are not all exact in double precision.
    private const double LargestWhole = 1e15;

    public required VariableKind[] Kinds { get; init; }

    public int Count => Start.Length;

    /// <summary>The variables that have room to move.</summary>
    public int[] Free => [.. Enumerable.Range(0, Count).Where(j => Lower[j] < Upper[j])];

    /// <summary>The number of different points, which is infinite unless every free variable is a whole number.</summary>
    public double PointCount =>
        Free.Aggregate(1.0, (count, j) => count * (IsInteger(j) ? Upper[j] - Lower[j] + 1 : double.PositiveInfinity));

    public static Domain Create(ReadOnlySpan<double> start, ZerothOrderOptions options)
    {
        int count = start.Length;
        FitOptions.Require(
            count > 0 && count <= Limits.MaximumFeatures,
            "start.Length",
            count,
            $"from 1 to {Limits.MaximumFeatures}"
        );
        double[] lower = Copy(options.LowerBounds, count, nameof(options.LowerBounds), double.NegativeInfinity);
        double[] upper = Copy(options.UpperBounds, count, nameof(options.UpperBounds), double.PositiveInfinity);
        double[] scales = Copy(options.Scales, count, nameof(options.Scales), 1.0);
        VariableKind[] kinds = Copy(options.Kinds, count, nameof(options.Kinds), VariableKind.Continuous);
        double[] point = start.ToArray();
        for (int j = 0; j < count; j++)
        {
            FitOptions.Require(double.IsFinite(point[j]), $"start[{j}]", point[j], "finite");
            FitOptions.Require(
                lower[j] <= upper[j] && lower[j] < double.PositiveInfinity && upper[j] > double.NegativeInfinity,
                $"LowerBounds[{j}]",
                lower[j],
                "a number no greater than its upper bound"
            );
            FitOptions.Require(
                scales[j] is > 0 and < double.PositiveInfinity,
                $"Scales[{j}]",
                scales[j],
                "positive and finite"
            );
            (point[j], lower[j], upper[j]) = Admit(
                j,
                kinds[j],
                point[j],
                Math.Max(lower[j], double.MinValue),
                Math.Min(upper[j], double.MaxValue)
            );
        }

        var user = new Domain(point, lower, upper, scales) { Kinds = kinds };
        return options.Scales is null && options.Method == Method.Auto
            ? user with
            {
                Scales = user.Searched().GuessScales(options.AreRanges),
            }
            : user;
    }

    public static Domain Read(ModelReader reader)
    {
        double[] start = reader.ReadFiniteArray<double>();
        var domain = new Domain(
            start,
            reader.ReadFiniteArray<double>(start.Length),
            reader.ReadFiniteArray<double>(start.Length),
            reader.ReadFiniteArray<double>(start.Length)
        )
        {
            Kinds = reader.Version < 3 ? new VariableKind[start.Length] : reader.ReadArray<VariableKind>(start.Length),
        };
        ModelReader.Check(
            start.Length > 0
                && start.Length <= Limits.MaximumFeatures
                && domain.Contains(start)
                && domain.Scales.All(scale => scale > 0),
            "the domain"
        );
        ModelReader.Check(
            domain
                .Kinds.Zip(domain.Lower)
                .All(pair =>
                    Enum.IsDefined(pair.First)
                    && (
                        pair.First is not (VariableKind.Logarithmic or VariableKind.LogarithmicInteger)
                        || pair.Second > 0
                    )
                ) && domain.Free.All(j => !domain.IsCategorical(j) || domain.Upper[j] - domain.Lower[j] < MostLevels),
            "a variable's kind"
        );
        return domain;
    }

    /// <summary>Layout: the start, the lower and upper bounds, the scales, and from version 3 the kinds.</summary>
    public void Write(ModelWriter writer)
    {
        foreach (double[] values in new[] { Start, Lower, Upper, Scales })
            writer.WriteArray<double>(values);
        writer.WriteArray<VariableKind>(Kinds);
    }

    /// <summary>The same domain as a search sees it, with logarithms in place of logarithmic variables.</summary>
    public Domain Searched() =>
        this with
        {
            Start = ToSearched(Start),
            Lower = ToSearched(Lower),
            Upper = ToSearched(Upper),
        };

    public double[] ToSearched(double[] point) =>
        Array.IndexOf(Kinds, VariableKind.Logarithmic) < 0
            ? point
            : [.. point.Select((value, j) => Kinds[j] == VariableKind.Logarithmic ? Math.Log(value) : value)];

    /// <summary>A searched point in the user's units. The start and the bounds come back exactly.</summary>
    public double[] FromSearched(double[] point)
    {
        double Restored(double log, int j) =>
            log == Math.Log(Start[j]) ? Start[j]
            : log <= Math.Log(Lower[j]) ? Lower[j]
            : log >= Math.Log(Upper[j]) ? Upper[j]
            : Math.Clamp(Math.Exp(log), Lower[j], Upper[j]);
        return Array.IndexOf(Kinds, VariableKind.Logarithmic) < 0
            ? point
            : [.. point.Select((value, j) => Kinds[j] == VariableKind.Logarithmic ? Restored(value, j) : value)];
    }

    public bool IsCategorical(int j) => Kinds[j] == VariableKind.Categorical;

    /// <summary>Whether a variable takes whole numbers only, as a categorical one does too.</summary>
    public bool IsInteger(int j) =>
        Kinds[j] is VariableKind.Integer or VariableKind.Categorical or VariableKind.LogarithmicInteger;

    /// <summary>Whether a variable is whole and its ratios matter. It is searched in its own units, so that it stays whole.</summary>
    public bool IsLogarithmicInteger(int j) => Kinds[j] == VariableKind.LogarithmicInteger;

    /// <summary>Whether a variable's bounds are close enough to its scale to be meant as its range.</summary>
    public bool IsBoxed(int j) =>
        Upper[j] - Lower[j] < (IsLogarithmicInteger(j) ? LargestWhole : WidestBox * Scales[j]);

    public bool Contains(double[] point) =>
        point.Index().All(x => x.Item >= Lower[x.Index] && x.Item <= Upper[x.Index]);

    /// <summary>Whether a search could have chosen a point: it lies within the bounds, and is whole where it must be.</summary>
    public bool Admits(double[] point) =>
        Contains(point) && point.Index().All(x => !IsInteger(x.Index) || double.IsInteger(x.Item));

    /// <summary>Whether a searched point says something about the box: no variable lies further beyond it than it is wide.</summary>
    public bool IsNear(double[] point) =>
        point
            .Index()
            .All(x =>
                Math.Abs(x.Item - Math.Clamp(x.Item, Lower[x.Index], Upper[x.Index])) <= Upper[x.Index] - Lower[x.Index]
                && (!IsLogarithmicInteger(x.Index) || x.Item > 0)
            );

    /// <summary>A variable's value after a step, kept within its bounds and, if it must be, whole.</summary>
    public double Step(double value, int j, double step)
    {
        double moved = value + step * Scales[j];
        return double.IsNaN(moved)
            ? value
            : Math.Clamp(IsInteger(j) ? Math.Round(moved) + 0.0 : moved, Lower[j], Upper[j]);
    }

    /// <summary>The point after a step in one variable.</summary>
    public double[] Step(double[] point, int j, double step)
    {
        double[] moved = [.. point];
        moved[j] = Step(point[j], j, step);
        return moved;
    }

    /// <summary>The point after a multiple of a step in every variable.</summary>
    public double[] Step(double[] point, double[] direction, double length = 1)
    {
        var moved = new double[Count];
        for (int j = 0; j < moved.Length; j++)
            moved[j] = Step(point[j], j, length * direction[j]);
        return moved;
    }

    /// <summary>The step from one point to another.</summary>
    public double[] Between(double[] from, double[] to)
    {
        var step = new double[Count];
        for (int j = 0; j < step.Length; j++)
            step[j] = (to[j] - from[j]) / Scales[j];
        return step;
    }

    /// <summary>How far a variable can go in a direction before it meets a bound.</summary>
    public double Room(double value, int j, double direction) =>
        (direction > 0 ? Upper[j] - value : value - Lower[j]) / Scales[j];

    private static (double Start, double Lower, double Upper) Admit(
        int j,
        VariableKind kind,
        double start,
        double lower,
        double upper
    )
    {
        // The lower bound of a logarithmic variable that was given none.
        const double SmallestPositive = 1e-300;
        FitOptions.Require(
            Enum.IsDefined(kind),
            $"Kinds[{j}]",
            kind,
            "Continuous, Integer, Logarithmic, Categorical or LogarithmicInteger"
        );
        FitOptions.Require(
            kind != VariableKind.Categorical || upper - lower < MostLevels,
            $"UpperBounds[{j}]",
            upper,
            $"less than {MostLevels:N0} above a lower bound, for a categorical variable"
        );
        if (kind == VariableKind.LogarithmicInteger)
        {
            FitOptions.Require(upper >= 1, $"UpperBounds[{j}]", upper, "at least 1, for a logarithmic whole number");
            lower = Math.Max(lower, 1);
        }

        if (kind is not (VariableKind.Continuous or VariableKind.Logarithmic))
        {
            FitOptions.Require(
                Math.Ceiling(lower) <= upper,
                $"LowerBounds[{j}]",
                lower,
                "low enough to leave a whole number between the bounds"
            );
            start = Math.Round(start);
            lower = Math.Ceiling(lower);
            upper = Math.Floor(upper);
        }

        start = Math.Clamp(start, lower, upper);
        FitOptions.Require(
            kind != VariableKind.Logarithmic || start > 0,
            $"start[{j}]",
            start,
            "positive, and within positive bounds, for a logarithmic variable"
        );
        return (
            start,
            kind == VariableKind.Logarithmic && lower <= 0 ? Math.Min(start, SmallestPositive) : lower,
            upper
        );
    }

    // The first guess, which a search then measures. It is one scale for all, so that a start which happens to be small
    // in some variable does not stretch the problem. A box, or a start far from the others', says that the units differ.
    private double[] GuessScales(bool[] areRanges)
    {
        // A start this many times the others' is in other units.
        const double MuchLarger = 30;

        // So is one below this share. It is further out, since a start may be near 0 by chance.
        const double MuchSmaller = 1e-3;

        // A step of one scale should cross a fair part of a box.
        const double ScalesPerBox = 4;

        // Bounds whose logarithms are further apart only keep a variable legal.
        const double WidestLogarithmicBox = 100;
        IEnumerable<double> sizes = Start
            .Where((value, j) => Kinds[j] == VariableKind.Continuous && value != 0)
            .Select(Math.Abs);
        double common = Quantiles.Of(sizes.DefaultIfEmpty(1), 0.5);
        double Guess(double value, int j)
        {
            double size = Math.Abs(value);
            double width = Upper[j] - Lower[j];
            bool IsRange(double widest) =>
                width > 0 && width < (areRanges.ElementAtOrDefault(j) ? double.PositiveInfinity : widest);
            if (Kinds[j] == VariableKind.Logarithmic)
                return IsRange(WidestLogarithmicBox) ? width / ScalesPerBox : 1;

            if (IsLogarithmicInteger(j))
                return Math.Max(size, ScalesPerBox);

            double ofKind =
                IsInteger(j) ? Math.Max(size, ScalesPerBox)
                : size > MuchLarger * common || (size > 0 && size < MuchSmaller * common) ? size
                : common;
            return IsRange(WidestBox * ofKind) ? width / ScalesPerBox : ofKind;
        }

        return [.. Start.Select(Guess)];
    }

    private static T[] Copy<T>(T[]? values, int count, string name, T fallback) =>
        values is null ? [.. Enumerable.Repeat(fallback, count)]
        : values.Length == count ? [.. values]
        : throw new ArgumentException(
            $"{name} has {values.Length} values for {count} variables. Pass one per variable, or null.",
            name
        );
}
