using KnnGradient.Forests;
using KnnGradient.Forests.Scoring;
using KnnGradient.Numerics;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.GaussianProcess;
using MathNet.Numerics.Distributions;

namespace KnnGradient.ML.Onnx;

/// <summary>The ONNX form of <see cref="ForestEngine"/>: the blend of the members, and the quantiles around it.</summary>
internal static class ForestExport
{
    // CumSum came with this version of the standard.
    private const int RunningSumOpSet = 11;

    /// <summary>The score, and the quantiles if there are levels.</summary>
    public static Tensor[] Regression(Forest forest, double[] levels, Tensor rows)
    {
        ForestParts parts = forest.Parts;
        Tensor[] outputs = levels.Length == 0 ? [Blend(forest, rows)] : WithQuantiles(forest, levels, rows);
        Tensor ToLabel(Tensor output) => output * parts.Scale.Scale + parts.Scale.Offset;
        return Array.ConvertAll(outputs, output =>
            parts.IsNonNegative ? ToLabel(output).Apply("Max", rows.Row(0)) : ToLabel(output)
        );
    }

    /// <summary>The outputs, before they are put in the label's units.</summary>
    public static Tensor Blend(Forest forest, Tensor rows) =>
        Score(
            forest,
            OnnxExport.WithoutPlaceholders(forest.Parts.Placeholders, forest.Slots.Width, rows),
            withVariance: false
        ).Outputs;

    // As BlendScorer.ScoreKnown.
    private static Tensor ScoreKnown(Forest forest, Tensor rows)
    {
        OutputScale scale = forest.Parts.Scale;
        Tensor inputs = EncodingExport.Inputs(forest.Parts.Encoding, forest.Slots.UsedNames, rows);
        inputs = EncodingExport.Held(forest.Parts.Reach, EncodingExport.WithoutTypos(forest.Parts.Typos, inputs));
        (double low, double high) = forest.Parts.OutputReach;
        Tensor Within(Tensor outputs) =>
            forest.Parts.Reach.IsLimited && !scale.IsProbability ? outputs.Clamp(low, high) : outputs;
        Tensor sums = forest
            .Parts.Members.Select(member => Within(Linked(member.Member, scale, inputs)) * member.Weight)
            .Aggregate((sum, next) => sum + next);
        if (scale.IsProbability)
        {
            Tensor Sharpened(Tensor probabilities) =>
                (probabilities.Clamp(0, 1) + scale.Floor).Apply("Pow", rows.Row(scale.InverseTemperature));
            Tensor sharpened = Sharpened(sums);
            sums = sharpened / (scale.Outputs == 1 ? sharpened + Sharpened(1 - sums) : sharpened.Sum());
        }

        return Pulled(forest, rows, sums) + TrendAt(forest, rows);
    }

    private static Tensor TrendAt(Forest forest, Tensor rows)
    {
        (int feature, double centre, double slope) = forest.Parts.Trend;
        Tensor date = EncodingExport.Held(forest.Parts.Trend.Span, rows.Columns([feature]));
        return (date.FiniteOr(rows.Row(centre)) + -centre) * (slope / forest.Parts.Scale.Scale);
    }

    // ONNX cannot hash a number's bits. So each cell is numbered among its column's values, and those numbers are hashed.
    private static Tensor Pulled(Forest forest, Tensor rows, Tensor outputs)
    {
        Twins twins = forest.Parts.Twins;
        int width = forest.Slots.Width;
        int count = forest.OutputCount;
        if (twins.Count == 0)
            return outputs;
        Tensor cells = rows.FiniteOr(rows.Row(double.PositiveInfinity)).Cast<float>();
        var keys = new long[twins.Count];
        Tensor? key = null;
        for (int j = 0; j < width; j++)
        {
            float[] column =
            [
                .. Enumerable
                    .Range(0, twins.Count)
                    .Select(set => float.MinNumber(twins.Rows[set * width + j], float.PositiveInfinity) + 0f),
            ];
            float[] values = [.. column.Distinct().Order()];

            // Small enough for the sum not to overflow.
            long factor = (long)(SeededRandom.Mix((ulong)j + 1) % (ulong)(long.MaxValue / width / (values.Length + 1)));
            for (int set = 0; set < keys.Length; set++)
                keys[set] += factor * Array.BinarySearch(values, column[set]);
            Tensor part = cells.Columns([j]).PositionAmong(values) * rows.Integers([factor]);
            key = key is { } sum ? sum + part : part;
        }

        Tensor pull = rows.Matrix(twins.Count + 1, 1 + count, (set, i) => set < twins.Count
                    ? twins.Pulls[set * (1 + count) + i]
                : i == 0 ? 1
                : 0)
            .RowsAt(key!.Value.PositionAmong(keys));
        return pull.Columns([0]) * outputs + pull.Columns(Enumerable.Range(1, count));
    }

    private static Tensor Linked(Member member, OutputScale scale, Tensor rows)
    {
        Tensor raw = member switch
        {
            TreeMember trees => TreeExport.Outputs(trees, rows),
            LinearMember linear => OnnxExport.Affine(linear.Map, rows),
            RegressorMember { Regressor: KernelRegressor kernel, Line: var line } => KernelExport.Outputs(
                kernel.Model,
                rows
            ) * line.Slope
                + line.Offset,
            RegressorMember { Regressor: AdditiveRegressor additive, Line: var line } => AdditiveExport.Value(
                additive,
                rows
            ) * line.Slope
                + line.Offset,
            _ => throw new NotSupportedException(
                "This forest holds a local model, which ONNX cannot express. Train it again: with AllowLocalModel = false a forest can always be exported."
            ),
        };
        return !member.IsLogOdds || !scale.IsProbability ? raw
            : scale.Outputs == 1 ? raw.Sigmoid()
            : raw.Apply("Softmax", [("axis", 1L)]);
    }

    private static Tensor[] WithQuantiles(Forest forest, double[] levels, Tensor rows)
    {
        ResidualQuantiles quantiles = forest.Parts.Quantiles!;
        rows = OnnxExport.WithoutPlaceholders(forest.Parts.Placeholders, forest.Slots.Width, rows);
        (Tensor score, Tensor unknown) = Score(forest, rows, withVariance: true);
        Tensor prediction = score - TrendAt(forest, rows);
        Tensor spread = TreeExport.Outputs(
            quantiles.Spread,
            EncodingExport.Inputs(forest.Parts.Encoding, forest.Slots.UsedNames, rows)
        );
        if (quantiles.Extent is { Lows.Length: > 0 } extent)
        {
            Tensor present = rows.FiniteOr(rows.Row(extent.Lows, low => low));
            Tensor beyond =
                present - present.Clamp(rows.Row(extent.Lows, low => low), rows.Row(extent.Highs, high => high));
            unknown += (beyond * rows.Row(extent.Rates, rate => rate)).Square().Sum();
        }

        // The band is the number of edges below the prediction. The last edge is there so that the list is never empty.
        Tensor edges = rows.Row([.. quantiles.BandEdges.Select(edge => (double)edge), double.PositiveInfinity]);
        Tensor band = prediction.Apply("Greater", edges).Cast<double>().Sum().Cast<long>();
        Tensor Residuals(double[] at) =>
            rows.Matrix(quantiles.Tables.Length, at.Length, (b, l) =>
                    Quantiles.Interpolate(quantiles.Tables[b], at[l] * (quantiles.Tables[b].Length - 1))
                )
                .Apply("Gather", band)
                .Reshape(at.Length) * spread;

        Tensor median = Residuals([0.5]);
        Tensor normalSquares = rows.Row(levels, level => Math.Pow(Normal.InvCDF(0, 1, level), 2));
        Tensor reach = ((Residuals(levels) - median).Square() + unknown * normalSquares).Sqrt();
        return [score, score + median + reach * rows.Row(levels, level => Math.CopySign(1, level - 0.5))];
    }

    // As BlendScorer. The rows with gaps are completed from the background and scored in one pass with all the rows, so that
    // the members are stored once and other rows cost nothing more. A row of zeros is always among them, so they are never none.
    private static (Tensor Outputs, Tensor Variance) Score(Forest forest, Tensor rows, bool withVariance)
    {
        Background background = forest.Parts.Background;
        int width = forest.Slots.Width;
        int outputs = forest.OutputCount;
        if (background.Categories.Length == 0 && !(withVariance && background.Fills.Contains(true)))
            return (ScoreKnown(forest, rows), rows.Zeros(1));
        rows.Graph.RequireOpSet(RunningSumOpSet);
        Tensor unseen = rows.Zeros(width);
        foreach (int j in background.Categories)
        {
            float[] known = background.KnownLevels[j];
            Tensor isUnseen = (
                rows.Columns([j]).Cast<float>().PositionAmong(known).Cast<double>() + -known.Length
            ).IsZero();
            unseen += isUnseen * rows.Row(Enumerable.Range(0, width), other => other == j ? 1 : 0);
        }

        Tensor gaps = unseen + rows.IsMissing() * rows.Row(background.Fills, fills => fills ? 1 : 0);
        Tensor isCompleted = (withVariance ? gaps : unseen).Sum().Clamp(0, 1);
        Tensor positions = rows.Matrix(1, 1, (_, _) => 1).Above(isCompleted).Reshape().Cast<float>().Apply("NonZero");
        Tensor Chosen(Tensor all) => rows.Matrix(1, width, (_, _) => 0).Above(all).RowsAt(positions).Reshape(1, width);
        Tensor fillings = rows.Matrix(background.Count, width, (r, j) => background.Row(r)[j]);
        Tensor completed = Chosen(gaps).Choose(fillings, Chosen(rows)).Reshape(width);
        Tensor scores = ScoreKnown(forest, completed.Above(rows));

        Tensor completedCount = (isCompleted.Apply("ReduceSum") + 1) * background.Count;
        Tensor asGiven = scores.RowsAt((completedCount + (rows.Zeros(1) + 1).RunningSum() + -1).Cast<long>());
        Tensor copies = scores
            .RowsAt(
                (
                    isCompleted.RunningSum() * background.Count
                    + rows.Row(Enumerable.Range(0, background.Count), r => r)
                ).Cast<long>()
            )
            .Reshape(background.Count, outputs);
        Tensor result = unseen.Sum().Choose(copies.Sum().Reshape(outputs) * (1.0 / background.Count), asGiven);
        return (
            result,
            withVariance
                ? isCompleted * (copies.Reshape(background.Count) - result).Square().Sum() * (1.0 / background.Count)
                : result
        );
    }
}
