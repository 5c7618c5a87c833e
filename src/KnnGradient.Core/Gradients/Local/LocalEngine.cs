using KnnGradient.Neighbors;

namespace KnnGradient.Gradients.Local;

/// <summary>Which results a caller will read. The others are not computed.</summary>
[Flags]
internal enum Wanted
{
    None = 0,
    Value = 1,
    Gradient = 2,
    Radius = 4,

    /// <summary>Refine the slopes of few-valued features by local contrasts, at the price of more searches.</summary>
    Contrasts = 8,
    All = Value | Gradient | Radius | Contrasts,
}

/// <summary>Turns a finished search into an estimate. One per thread.</summary>
internal sealed class LocalEngine
{
    private readonly LocalModel _model;
    private readonly LocalFitter _fitter;
    private readonly LocalContrast _contrast;
    private readonly PerQuerySelector? _selector;
    private readonly double[] _slopes;

    public LocalEngine(LocalModel model)
    {
        (_model, _fitter, _contrast, _slopes) = (
            model,
            model.CreateFitter(),
            new LocalContrast(model),
            new double[model.Width]
        );
        _selector = model.Recipe.PerQuery is { } grid ? new PerQuerySelector(model, grid, _fitter) : null;
    }

    /// <summary>The slope along each coordinate, from the last estimate that wanted the gradient.</summary>
    public ReadOnlySpan<double> Slopes => _slopes;

    /// <summary>How many neighbours a search must find.</summary>
    public static int NeighborsNeeded(LocalRecipe recipe, Wanted wanted) =>
        recipe.PerQuery is { } grid
            ? Math.Max(grid.MostNeighbors, PerQuerySelector.ValidationNeighbors)
            : Math.Max(
                Has(wanted, Wanted.Value) ? recipe.ForValue.Neighbors : 1,
                Has(wanted, Wanted.Gradient | Wanted.Radius) ? recipe.ForSlope.Neighbors : 1
            );

    public LocalEstimate Estimate(NeighborQuery query, Wanted wanted)
    {
        Array.Clear(_slopes);
        if (query.Rows.IsEmpty)
            return new LocalEstimate
            {
                Value = float.NaN,
                Radius = float.NaN,
                Converged = true,
            };

        LocalRecipe recipe = _model.Recipe;
        Smoothing forSlope = _selector?.Select(query.Rows) ?? recipe.ForSlope,
            forValue = _selector is null ? recipe.ForValue : forSlope;
        int count = Math.Min(forSlope.Neighbors, query.Rows.Length);
        (double value, bool converged) = (double.NaN, true);
        if (Has(wanted, Wanted.Gradient))
        {
            value = Fit(query, forSlope, _slopes, ref converged);
            if (Has(wanted, Wanted.Contrasts))
                _contrast.Correct(query, query.Rows[..count], _slopes);
            ShortVectors.AddScaled(recipe.Trend, 1, _slopes);
        }

        if (Has(wanted, Wanted.Value) && (forValue != forSlope || !Has(wanted, Wanted.Gradient)))
            value = Fit(query, forValue, [], ref converged);
        return new LocalEstimate
        {
            Value = (float)(value + _model.TrendAt(query.Point)),
            Radius = (float)_model.Space.Distance(query.ExactCosts[count - 1]),
            NumberOfNeighbors = count,
            Lambda = recipe.IsPolynomial ? 0 : forSlope.Penalty,
            Converged = converged,
        };
    }

    private static bool Has(Wanted wanted, Wanted any) => (wanted & any) != 0;

    private double Fit(NeighborQuery query, Smoothing smoothing, Span<double> slopes, ref bool converged)
    {
        _fitter.Load(query, smoothing.Neighbors, smoothing.TermCount);
        double value = _fitter.Solve(smoothing.Penalty, smoothing.TermCount, slopes);
        converged &= _fitter.Converged;
        return value;
    }
}
