using KnnGradient.Regressors;
using KnnGradient.Regressors.Additive;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Onnx;

/// <summary>The ONNX form of <see cref="AdditiveEngine.ValueAt"/>.</summary>
internal static class AdditiveExport
{
    public static Tensor Value(AdditiveRegressor model, Tensor rows)
    {
        AdditiveBasis basis = model.Basis;
        double[] coefficients = [.. model.CoefficientsWithout(-1)];
        Tensor values = rows.Columns(basis.Inputs.Select(input => input.Feature))
            .FiniteOr(rows.Row(basis.Inputs, input => input.Fill));
        Tensor inputs =
            (values - rows.Row(basis.Inputs, input => input.Origin)) / rows.Row(basis.Inputs, input => input.Unit);
        Tensor index = inputs.Times(basis.Inputs.Length, 1, (_, _) => 0);
        foreach (
            IGrouping<TermKind, (AdditiveTerm Term, double Coefficient)> kind in basis
                .Terms.Zip(coefficients)
                .GroupBy(pair => pair.First.Kind)
        )
            index += Sum([.. kind], inputs);
        if (basis.LinkTerms.Length > 0)
            index += Sum([.. basis.LinkTerms.Zip(coefficients.Skip(basis.Terms.Length))], index);
        return Mean(model.Likelihood, index) * model.Likelihood.Unit + model.Likelihood.Offset;
    }

    // The weighted sum of some terms of one kind.
    private static Tensor Sum((AdditiveTerm Term, double Coefficient)[] weighted, Tensor inputs)
    {
        AdditiveTerm[] terms = Array.ConvertAll(weighted, pair => pair.Term);
        Tensor first = inputs.Columns(terms.Select(term => term.Input));
        Tensor Each(Func<AdditiveTerm, double> part) => inputs.Row(terms, part);
        Tensor Cut(Tensor input) => input.Clamp(-AdditiveTerm.ProductReach, AdditiveTerm.ProductReach);
        Tensor values = terms[0].Kind switch
        {
            TermKind.Constant => first * 0 + 1,
            TermKind.Line or TermKind.Level => first,
            TermKind.Product => (Cut(first) - Each(term => term.Centre))
                * (Cut(inputs.Columns(terms.Select(term => term.Other))) - Each(term => term.Tilt)),
            _ => ((first - Each(term => term.Knot)).Square() + Each(term => term.Width * term.Width)).Sqrt()
                - Each(term => term.Centre)
                - first * Each(term => term.Tilt),
        };
        return values.Times(terms.Length, 1, (t, _) => weighted[t].Coefficient);
    }

    private static Tensor Mean(Likelihood likelihood, Tensor predictor)
    {
        if (!likelihood.IsLog)
            return likelihood.Kind == LikelihoodKind.Bernoulli ? predictor.Sigmoid() : predictor;
        Tensor capped = predictor.Apply("Min", predictor.Row(likelihood.Ceiling));
        return capped.Exp() * (predictor - capped + 1);
    }
}
