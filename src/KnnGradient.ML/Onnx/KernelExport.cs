using KnnGradient.Data;
using KnnGradient.Regressors.GaussianProcess;

namespace KnnGradient.ML.Onnx;

/// <summary>The ONNX form of <see cref="KernelEngine.Predict"/>.</summary>
internal static class KernelExport
{
    public static Tensor Outputs(KernelModel model, Tensor rows)
    {
        int width = model.InducingPoints.Rows;
        int inducingPoints = model.InducingPoints.Columns;
        Tensor point = Embed(model.Embedding, rows);

        // |point - centre|² = |point|² - 2 point·centre + |centre|²
        Tensor centreSquares = rows.Row(Enumerable.Range(0, inducingPoints), i =>
            Enumerable.Range(0, width).Sum(c => model.InducingPoints[c, i] * model.InducingPoints[c, i])
        );
        Tensor squares =
            point.Square().Sum()
            + point.Times(width, inducingPoints, (c, i) => -2 * model.InducingPoints[c, i])
            + centreSquares;
        Tensor distance = squares.Clamp(0, double.MaxValue).Sqrt();

        double[] coefficients = [.. model.Covariance.Shape.Coefficients];
        Tensor polynomial = rows.Row(coefficients[^1]);
        for (int power = coefficients.Length - 2; power >= 0; power--)
            polynomial = polynomial * distance + coefficients[power];

        Tensor curved = (polynomial * (distance * -1).Exp()).Times(inducingPoints, model.Outputs, (i, output) =>
            model.Weights[output, i]
        );
        Tensor plane =
            point.Times(width, model.Outputs, (c, output) => model.Planes[output, c])
            + rows.Row(Enumerable.Range(0, model.Outputs), output => model.Planes[output, width]);
        return (curved + plane) * model.Unit + rows.Row(model.Offsets);
    }

    private static Tensor Embed(Embedding embedding, Tensor rows)
    {
        KernelInput[] inputs = embedding.Inputs;
        Tensor values = rows.Columns(inputs.Select(input => input.Feature))
            .FiniteOr(rows.Row(inputs, input => input.Fill));
        Tensor warped = Warped(Array.ConvertAll(inputs, input => input.Warp), values);
        Tensor standard = (warped - rows.Row(inputs, input => input.Centre)) / rows.Row(inputs, input => input.Spread);
        Tensor scaled = standard * rows.Row(embedding.Scales);
        return embedding.Directions.Length == 0
            ? scaled
            : Tensor.Join(
                scaled,
                standard.Times(inputs.Length, embedding.Directions.Length, (i, d) => embedding.Directions[d][i])
            );
    }

    // A straight warp has the same formula as one with the smallest warp parameter, to the precision of a Single.
    private static Tensor Warped(Warp[] warps, Tensor values)
    {
        double[] bends = Array.ConvertAll(warps, warp =>
            Math.Abs(warp.WarpParameter) > Warp.SmallestParameter ? warp.WarpParameter : Warp.SmallestParameter
        );
        Tensor warpParameter = values.Row(bends);
        Tensor growth = values.Row(bends, bend => Math.Exp(bend) - 1);
        Tensor position = (values - values.Row(warps, warp => warp.Low)) / values.Row(warps, warp => warp.Span);
        Tensor inside = position.Clamp(0, 1);
        Tensor argument = growth * inside + 1;
        Tensor beyond = (position - inside) * growth / (warpParameter * argument);
        Tensor straight = beyond.Clamp(-Warp.StraightReach, Warp.StraightReach);
        Tensor excess = beyond - straight;
        return argument.Log() / warpParameter + straight + excess / (excess.Abs() + 1);
    }
}
