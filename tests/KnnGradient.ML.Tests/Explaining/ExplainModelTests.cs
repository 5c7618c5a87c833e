using KnnGradient.Analysis;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.ExplainTests;

namespace KnnGradient.ML.Tests;

/// <summary>What a trained model has learnt, asked by the names of its raw columns.</summary>
public class ExplainModelTests
{
    private static readonly List<Sale> Sales = Sale.Draw(800);
    private static readonly Lazy<ITransformer> Linear = new(() => FitLinear(new MLContext(1)));
    private static readonly Lazy<Explanation> LinearExplained = new(() =>
        new MLContext(1).Explain(Linear.Value, View(Sales))
    );

    private readonly MLContext _ml = new(1);
    private readonly IDataView _data = View(Sales);

    [Fact]
    public void A_linear_models_slopes_are_its_weights_in_the_raw_units()
    {
        ITransformer model = Linear.Value;
        double Gain(Sale changed) => Scores(model, [changed])[0] - Scores(model, [Sales[0]])[0];
        double perPrice = Gain(Sales[0] with { Price = Sales[0].Price + 1 });

        Explanation learnt = LinearExplained.Value;

        // A Single score near 200 has five decimals.
        Assert.Equal(["Member", "Plan", "Price", "Visits"], learnt.Columns.Select(column => column.Name).Order());
        Assert.Equal(perPrice, learnt["Price"].Mean.Value, 1e-3);
        Assert.Equal(
            Gain(Sales[0] with { Plan = "gold" }) - Gain(Sales[0] with { Plan = "basic" }),
            learnt["Plan"].Levels[1].Mean.Value,
            1e-2
        );
        Assert.All(learnt.Slopes(_data).GetColumn<float>("Slope.Price"), slope => Assert.Equal(perPrice, slope, 1e-2));
        Assert.Contains("describe the model", learnt.ToString());
        Assert.True(learnt.DescribesModel);
    }

    [Fact]
    public void Columns_that_are_copies_in_the_data_get_the_slopes_that_the_model_gives_each()
    {
        IDataView data = View(Sales.Select(sale => new { A = sale.Price, B = sale.Price }));
        ITransformer model = _ml.Transforms.Expression("Score", "(a, b) => 3 * a - b", "A", "B").Fit(data);

        Explanation learnt = _ml.Explain(model, data);

        // The scores are an exact plane. A fit to the rows as they are could only find that the slopes add up to 2.
        Assert.Equal(3, learnt["A"].Mean.Value, 0.01);
        Assert.Equal(-1, learnt["B"].Mean.Value, 0.01);
    }

    [Fact]
    public void A_trees_slopes_are_smooth_and_its_scenarios_are_exact()
    {
        ITransformer model = _ml
            .Transforms.FeaturizeColumns("Features", Sale.Inputs)
            .Append(_ml.Regression.Trainers.FastTree("Sales"))
            .Fit(_data);
        List<Sale> changed = Sales.ConvertAll(sale => sale with { Warmth = sale.Warmth + 2, Plan = "gold" });

        Explanation learnt = _ml.Explain(model, _data);
        RangedValue change = learnt.WhatIf(ColumnChange.By("Warmth", 2), ColumnChange.To("Plan", "gold"));

        Assert.Equal(Scores(model, changed).Average() - Scores(model, Sales).Average(), change.Value, 0.01);
        Assert.Equal((change.Value, change.Value), (change.Low, change.High));
        float[] slopes = [.. learnt.Slopes(_data).GetColumn<float>("Slope.Warmth")];

        // The tree's own slope, which is 0, would have an error of 1.
        Assert.InRange(
            Testing.Synthetic.RelativeError(slopes, [.. Sales.Select(sale => -0.3 * (sale.Warmth - 20))]),
            0,
            0.5
        );
    }

    [Fact]
    public void Other_rows_need_no_label_and_whole_numbers_are_rounded_with_a_note()
    {
        Explanation learnt = LinearExplained.Value;
        IDataView row = View([
            new
            {
                Visits = 10,
                Price = 3f,
                Plan = "gold",
                Member = true,
            },
        ]);

        Scenario scenario = learnt.Simulate([ColumnChange.Times("Visits", 1.33)], row);

        // 13.3 visits are rounded to 13. Unrounded, the change would be a tenth larger.
        Assert.Equal(3 * learnt["Visits"].Mean.Value, scenario.Change.Value, 0.01);
        Assert.Equal(DataNoteKind.Rounded, Assert.Single(scenario.Notes).Kind);
    }

    [Fact]
    public void A_classifiers_probability_is_explained_and_each_class_of_several()
    {
        IDataView data = View(
            Sales.Select(sale => new
            {
                sale.Price,
                sale.Idle,
                IsHigh = sale.Price > 4 + 4 * sale.Idle,
                Band = sale.Price < 3 ? "low"
                : sale.Price < 5 ? "mid"
                : "top",
            })
        );
        var features = _ml.Transforms.Concatenate("Features", "Price", "Idle");
        ITransformer binary = features
            .Append(_ml.BinaryClassification.Trainers.LbfgsLogisticRegression("IsHigh"))
            .Fit(data);
        ITransformer several = _ml
            .Transforms.Concatenate("Features", "Price")
            .Append(_ml.Transforms.Conversion.MapValueToKey("Label", "Band"))
            .Append(_ml.MulticlassClassification.Trainers.LbfgsMaximumEntropy())
            .Fit(data);

        Explanation ofBinary = _ml.Explain(binary, data);
        Explanation ofSeveral = _ml.Explain(several, data, new ExplainOptions { PositiveClass = "mid" });

        Assert.Equal("the model's Probability", ofBinary.Subject);
        Assert.Equal(
            (EffectDirection.Raises, EffectDirection.Lowers),
            (ofBinary["Price"].Direction, ofBinary["Idle"].Direction)
        );
        Assert.Equal(EffectDirection.Lowers, ofSeveral.For("low")["Price"].Direction);
        Assert.Equal(CurveShapeKind.Peak, ofSeveral.For("mid")["Price"].Shape.Kind);
    }

    [Fact]
    public void An_ONNX_model_of_a_vector_is_explained_by_the_output_that_is_named()
    {
        IDataView data = Testing.Views.Regression(
            _ml,
            [.. Sales.SelectMany(sale => new[] { sale.Price, sale.Idle })],
            [.. Sales.Select(sale => sale.Sales)]
        );
        var trained = _ml.Regression.Trainers.LbfgsPoissonRegression().Fit(data);
        string path = Path.GetTempFileName();
        using (FileStream file = File.Create(path))
            _ml.Model.ConvertToOnnx(trained, data, file);
        using var model = _ml.Transforms.ApplyOnnxModel(path).Fit(data);
        File.Delete(path);

        Explanation learnt = _ml.Explain(model, data, new ExplainOptions { OutputColumnName = "Score" });

        // The model is exp(weights · features), so its elasticity is the weight times the price, averaged by the score.
        float[] scores = [.. trained.Transform(data).GetColumn<float>("Score")];
        double elasticity =
            trained.Model.Weights[0] * scores.Zip(Sales, (score, sale) => score * sale.Price).Sum() / scores.Sum();
        Assert.Equal(elasticity, learnt["f0"].Elasticity.Value.Value, 0.01 * Math.Abs(elasticity));
    }

    [Fact]
    public void A_model_is_asked_about_a_level_by_its_own_text()
    {
        string[] levels = ["a", "a", "b (missing)"];
        IDataView data = View(Enumerable.Range(0, 30).Select(row => new { Kind = levels[row % 3] }));
        ITransformer model = _ml.Transforms.Expression("Score", "kind => len(kind) * 1f", "Kind").Fit(data);

        Explanation learnt = _ml.Explain(model, data);

        Assert.Equal(levels[2].Length - levels[0].Length, learnt["Kind"].Levels[1].Mean.Value, 0.01);
    }

    [Fact]
    public void A_model_that_cannot_be_explained_gets_an_error_that_says_why()
    {
        void Fails(string cause, ITransformer model, IDataView data, ExplainOptions options = null) =>
            Assert.Contains(
                cause,
                Assert.ThrowsAny<ArgumentException>(() => _ml.Explain(model, data, options)).Message
            );
        ITransformer linear = Linear.Value;

        Fails(
            "OutputColumnName: 'Features'",
            _ml.Transforms.Concatenate("Features", "Price", "Idle").Fit(_data),
            _data
        );
        Fails("no rows", linear, View(Sales.Take(0)));
        Fails("One row", linear, View(Sales.Take(1)));
        Fails("does not read 'Idle'", linear, _data, new ExplainOptions { InputColumnNames = ["Idle"] });
        Fails("NaN", linear, View(Sales.Select(sale => sale with { Price = float.NaN })));
    }

    private static float[] Scores(ITransformer model, List<Sale> rows) =>
        [.. model.Transform(View(rows)).GetColumn<float>("Score")];

    // As Model Builder writes it: columns are converted, encoded and scaled in place.
    private static ITransformer FitLinear(MLContext ml) =>
        ml
            .Transforms.CopyColumns("Label", "Sales")
            .Append(
                ml.Transforms.Conversion.ConvertType([
                    new InputOutputColumnPair("Visits"),
                    new InputOutputColumnPair("Member"),
                ])
            )
            .Append(ml.Transforms.Categorical.OneHotEncoding("Plan"))
            .Append(ml.Transforms.Concatenate("Features", "Visits", "Plan", "Price", "Member"))
            .Append(ml.Transforms.NormalizeMinMax("Features"))
            .Append(ml.Regression.Trainers.Sdca("Sales", maximumNumberOfIterations: 20))
            .Fit(View(Sales));
}
