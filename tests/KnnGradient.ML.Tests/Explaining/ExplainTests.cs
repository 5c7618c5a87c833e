using System.Text.Json;
using KnnGradient.Analysis;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Tests;

/// <summary>A table's label, asked by column name.</summary>
public class ExplainTests
{
    private static readonly List<Sale> Sales = Sale.Draw(600);
    private static readonly Lazy<Explanation> Explained = new(() => new MLContext(1).Explain(View(Sales), "Sales"));

    private readonly MLContext _ml = new(1);

    /// <summary>A right estimate lies within 3.3 standard errors of the truth in all but one draw of 1,000.</summary>
    internal static void Holds(double truth, RangedValue range, double widestReach)
    {
        Assert.InRange(range.Reach, 0, widestReach);
        Assert.Equal(truth, range.Value, range.Reach * 3.3 / 1.96);
    }

    internal static IDataView View<T>(IEnumerable<T> rows)
        where T : class => new MLContext().Data.LoadFromEnumerable(rows.ToList());

    // The widest reaches in this class are three times those of a regression of the true form.
    [Fact]
    public void Columns_of_every_type_get_their_effects_by_name()
    {
        Explanation sales = Explained.Value;

        Holds(-12, sales["price"].Mean, 0.85);
        Holds(10, sales["Member"].Mean, 2);
        Holds(2, sales["Visits"].Mean, 0.18);
        Assert.Equal(
            ("yes instead of no", ExplainedColumnKind.YesOrNo),
            (sales["Member"].Effect.Unit, sales["Member"].Kind)
        );
        Assert.Equal(["basic", "gold", "silver"], sales["Plan"].Levels.Select(level => level.Level));
        Holds(20, sales["Plan"].Levels[1].Mean, 2.4);
        Holds(8, sales["Plan"].Levels[2].Mean, 2.4);
        Assert.Equal("Idle", sales.Columns[^1].Name);
        Assert.Equal(
            sales.Columns.Select(column => column.Influence).OrderDescending(),
            sales.Columns.Select(column => column.Influence)
        );
        DataNote note = Assert.Single(sales.Notes);
        Assert.Equal((DataNoteKind.ColumnLeftOut, "Customer"), (note.Kind, note.Column));
    }

    [Fact]
    public void The_words_give_the_peak_and_the_fit()
    {
        Explanation sales = Explained.Value;

        // The curve has a point about every 1.2 degrees.
        Assert.Equal(CurveShapeKind.Peak, sales["Warmth"].Shape.Kind);
        Assert.Equal(20, sales["Warmth"].Shape.At, 2.4);
        Assert.Equal(default, sales["Price"].Shape);
        Assert.Matches("Warmth raises it in some rows .* Its curve peaks near", sales.ToString());
        Assert.Contains("accounts for 9", sales.ToString());
    }

    [Theory]
    [InlineData(CurveShapeKind.Jump)]
    [InlineData(CurveShapeKind.LevelsOff)]
    [InlineData(CurveShapeKind.Trough)]
    [InlineData(CurveShapeKind.None)]
    public void A_curves_shape_is_named_and_a_wave_has_none(CurveShapeKind kind)
    {
        double Mean(double x) =>
            kind switch
            {
                CurveShapeKind.Jump => x > 1004 ? 5 : 0,
                CurveShapeKind.LevelsOff => Math.Min(x - 1000, 4),
                CurveShapeKind.Trough => Math.Abs(x - 1004),
                _ => 2 * Math.Sin(2 * x),
            };
        var random = new Random(1);
        IEnumerable<double> xs = Enumerable.Range(0, 500).Select(_ => 1000 + 10 * random.NextDouble());

        CurveShape shape = _ml.Explain(
            View(xs.Select(x => new { X = x, Label = Mean(x) + 0.3 * Synthetic.Normal(random) }))
        )["X"].Shape;

        // Two steps between the curve's thirty points.
        Assert.Equal(kind, shape.Kind);
        Assert.Equal(kind == CurveShapeKind.None ? 0 : 1004, shape.At, 0.7);
    }

    [Fact]
    public void An_elasticity_is_given_only_where_it_has_a_meaning()
    {
        Explanation sales = Explained.Value;

        Holds(
            Sales.Sum(sale => -12 * sale.Price) / Sales.Sum(sale => sale.Mean()),
            sales["Price"].Elasticity.Value,
            0.02
        );
        Assert.All(["Idle", "Plan", "Member"], name => Assert.Null(sales[name].Elasticity));
        Assert.Null(
            _ml.Explain(View(Sales.Take(60).Select(sale => new { sale.Price, Label = sale.Sales - 150 })))[
                "Price"
            ].Elasticity
        );
    }

    [Fact]
    public void A_scenario_is_the_mean_change_over_the_training_rows_or_others()
    {
        ColumnChange[] changes =
        [
            ColumnChange.Times("Price", 0.9),
            ColumnChange.To("plan", "Gold"),
            ColumnChange.To("Member", true),
        ];
        double Truth(IEnumerable<Sale> rows) =>
            rows.Average(sale =>
                (sale with { Price = 0.9f * sale.Price, Plan = "gold", Member = true }).Mean() - sale.Mean()
            );
        List<Sale> basic = Sale.Draw(200, seed: 2).FindAll(sale => sale.Plan == "basic");

        Scenario byPlan = Explained.Value.Simulate(changes, byColumnName: "Plan");

        Holds(Truth(Sales), Explained.Value.WhatIf(changes), 2.4);
        Holds(Truth(basic), Explained.Value.WhatIf(View(basic), changes), 2.8);
        Assert.Equal(Sales.Average(sale => sale.Sales), byPlan.Before, 1e-3);
        Assert.All(byPlan.Levels, level =>
            Holds(Truth(Sales.Where(sale => sale.Plan == level.Level)), level.Change, 3)
        );
        Assert.Equal(3, byPlan.Levels.Count);
    }

    [Fact]
    public void A_scenario_beyond_the_rows_or_with_a_new_level_says_so_and_is_wide()
    {
        Scenario far = Explained.Value.Simulate([ColumnChange.By("Price", 10)]);
        Scenario unseen = Explained.Value.Simulate([ColumnChange.To("Plan", "glod")]);

        Assert.Equal((DataNoteKind.OutsideRange, "Price"), (far.Notes[0].Kind, far.Notes[0].Column));

        // The line may go on, or level off at the dearest price, which is 2 above the mean.
        Assert.InRange(-120, far.Change.Low, far.Change.High);
        Assert.InRange(-25, far.Change.Low, far.Change.High);
        Assert.Equal(DataNoteKind.UnseenLevel, Assert.Single(unseen.Notes).Kind);
        Assert.Contains("Did you mean 'gold'", unseen.Notes[0].Text);

        // Each known level differs from the rows' mean by -7 to 13.
        Assert.True(unseen.Change is { Low: < -7, High: > 13 }, $"{unseen.Change}");
        Assert.Empty(Explained.Value.Simulate([ColumnChange.To("Price", 4)]).Notes);
    }

    [Fact]
    public void A_derived_column_follows_its_source_and_cannot_change_alone()
    {
        var rows = Sales.Select(sale => new
        {
            sale.Price,
            sale.Warmth,
            Total = sale.Price * sale.Warmth,
            Band = sale.Price < 3 ? "low"
            : sale.Price < 5 ? "mid"
            : "top",
            Label = sale.Price * sale.Warmth + (sale.Price < 5 ? 0 : 30) + sale.Sales - sale.Mean(),
        });
        Explanation explanation = _ml.Explain(View(rows));

        Scenario scenario = explanation.Simulate([ColumnChange.To("Price", 5.5)]);

        Holds(Sales.Average(sale => (5.5 - sale.Price) * sale.Warmth + (sale.Price < 5 ? 30 : 0)), scenario.Change, 3);
        Assert.Equal(
            ["Total", "Band"],
            scenario.Notes.Where(note => note.Kind == DataNoteKind.Derived).Select(note => note.Column)
        );
        Assert.Equal(["Price", "Warmth"], explanation["Total"].Follows);
        Assert.Contains(
            "cannot change alone",
            Assert.Throws<ArgumentException>(() => explanation.WhatIf(ColumnChange.By("Total", 1))).Message
        );
    }

    [Fact]
    public void Slopes_are_added_by_name_and_are_those_of_EstimateGradients()
    {
        IDataView data = View(Sales);
        IDataView points = View(Sale.Draw(20, seed: 3).Append(Sales[0] with { Plan = "new", Price = 50 }));
        var options = new GradientEstimator.Options { LabelColumnName = "Sales", StandardErrorColumnName = "Error" };
        IDataView bySlot = _ml
            .Transforms.FeaturizeColumns("Features", Sale.Inputs)
            .Append(_ml.Transforms.EstimateGradients(options))
            .Fit(data)
            .Transform(points);

        IDataView byName = Explained.Value.Slopes(points);

        foreach (string name in (string[])["Price", "Warmth", "Plan.gold", "Member"])
        {
            int slot = Array.IndexOf(bySlot.Schema["Gradient"].SlotNames(), name);
            Assert.Equal(
                bySlot.GetColumn<float[]>("Gradient").Select(row => row[slot]),
                byName.GetColumn<float>($"Slope.{name}")
            );
            Assert.Equal(
                bySlot.GetColumn<float[]>("Error").Select(row => row[slot]),
                byName.GetColumn<float>($"StandardError.{name}")
            );
        }
        Assert.All(["IsFar", "HasUnseenLevel"], flag =>
            Assert.Equal(20, byName.GetColumn<bool>(flag).ToList().IndexOf(true))
        );
        Assert.Equal(
            points.Schema.Select(column => column.Name),
            byName.Schema.Select(column => column.Name).TakeWhile(name => name != "FittedValue")
        );
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Each_class_of_a_text_or_key_label_has_its_own_answers(bool isKey)
    {
        var random = new Random(1);
        string ClassAt(float x) =>
            random.NextDouble() is var draw && draw < 0.6 * x ? "high"
            : draw < 0.6 ? "low"
            : "other";
        IDataView data = View(
            Enumerable
                .Range(0, 900)
                .Select(_ => random.NextSingle())
                .Select(x => new
                {
                    X = x,
                    Idle = random.NextSingle(),
                    Label = ClassAt(x),
                })
        );
        data = isKey ? _ml.Transforms.Conversion.MapValueToKey("Label").Fit(data).Transform(data) : data;

        Explanation explanation = _ml.Explain(data);

        Assert.Equal(["high", "low", "other"], explanation.ClassNames.Order());
        Assert.Equal("X", explanation.Columns[0].Name);
        Holds(0.6, explanation.For("high")["X"].Mean, 0.3);
        Holds(-0.6, explanation.For("LOW")["X"].Mean, 0.3);
        Holds(0, explanation.For("other")["X"].Mean, 0.33);
        Assert.True(double.IsNaN(explanation["X"].Mean.Value));
        Assert.Contains(
            "For(",
            Assert.Throws<InvalidOperationException>(() => explanation.WhatIf(ColumnChange.By("X", 0.1))).Message
        );
        Assert.Contains("Did you mean 'high'", Assert.Throws<ArgumentException>(() => explanation.For("hihg")).Message);
    }

    [Fact]
    public void A_Boolean_label_is_explained_as_true_and_false_is_its_mirror()
    {
        Explanation explanation = _ml.Explain(View(Sales.Select(sale => new { sale.Price, Label = sale.Sales > 160 })));

        Assert.Equal("the probability that Label is true", explanation.Subject);
        Assert.Same(explanation, explanation.For("True"));
        Assert.Equal(EffectDirection.Lowers, explanation["Price"].Direction);
        Holds(-explanation["Price"].Mean.Value, explanation.For("false")["Price"].Mean, 0.1);
    }

    [Fact]
    public void Weights_sampling_keys_and_reference_levels_come_from_JSON()
    {
        var random = new Random(1);
        var rows = Enumerable
            .Range(0, 400)
            .Select(row =>
            {
                // Dearer shops sell more, and the rows without weight are nonsense.
                (int shop, float weight) = (row % 40, row % 7 == 0 ? 0 : 1);
                (double price, string plan) = (
                    0.2 * shop + random.NextDouble(),
                    random.Next(3) == 0 ? "gold" : "basic"
                );
                double sales = 2 * shop - 3 * price + (plan == "gold" ? 4 : 0) + 0.3 * Synthetic.Normal(random);
                return new
                {
                    Shop = shop,
                    Weight = weight,
                    Price = price,
                    Plan = plan,
                    Label = weight * sales,
                };
            });
        ExplainOptions options = JsonSerializer.Deserialize<ExplainOptions>(
            """{ "SamplingKeyColumnName": "Shop", "ExampleWeightColumnName": "weight", "ReferenceLevels": { "Plan": "gold" }, "Seed": 3 }"""
        );

        Explanation explanation = _ml.Explain(View(rows), options: options);

        Assert.Equal(["Plan", "Price"], explanation.Columns.Select(column => column.Name).Order());
        Holds(-3, explanation["Price"].Mean, 0.35);
        Holds(-4, explanation["Plan"].Mean, 0.22);
        Assert.Equal("instead of gold", explanation["Plan"].Effect.Unit);
        Assert.Contains(explanation.Notes, note => note.Kind == DataNoteKind.RowsLeftOut);
    }

    [Fact]
    public void A_vectors_slots_are_columns_and_a_one_hot_block_is_one()
    {
        IDataView raw = View(Sales);
        IDataView data = _ml
            .Transforms.Categorical.OneHotEncoding("Plan")
            .Append(_ml.Transforms.Concatenate("Features", "Price", "Plan"))
            .Fit(raw)
            .Transform(raw);

        Explanation explanation = _ml.Explain(
            data,
            "Sales",
            new ExplainOptions { InputColumnNames = ["Features", "Warmth", "Visits", "Member"] }
        );

        Holds(-12, explanation["Price"].Mean, 0.85);
        Assert.Equal(["basic", "gold", "silver"], explanation["Features.Plan"].Levels.Select(level => level.Level));
    }

    [Fact]
    public void Durations_are_in_hours_and_times_from_several_zones_keep_their_local_cycle()
    {
        var random = new Random(1);
        var rows = Enumerable
            .Range(0, 600)
            .Select(row =>
            {
                var time = new DateTimeOffset(
                    new DateTime(2024, 1, 1).AddDays(60 * random.NextDouble()),
                    TimeSpan.FromHours(row % 2 == 0 ? -8 : 4)
                );
                TimeSpan wait = TimeSpan.FromMinutes(120 * random.NextDouble());
                double label =
                    3 * wait.TotalHours
                    + 2 * Math.Cos((time.TimeOfDay.TotalHours - 9) * Math.PI / 12)
                    + 0.3 * Synthetic.Normal(random);
                return new
                {
                    Time = time,
                    Wait = row == 5 ? TimeSpan.MinValue : wait,
                    Label = (float)label,
                };
            });
        IDataView data = View(rows);
        ITransformer model = _ml
            .Transforms.FeaturizeColumns("Features", "Time", "Wait")
            .Append(_ml.Regression.Trainers.LocalLinear())
            .Fit(data);

        Explanation table = _ml.Explain(data);
        Explanation learnt = _ml.Explain(Components.Load(Components.Save(_ml, model, data.Schema)), data);

        Holds(3, table["Wait"].Mean, 0.13);
        Assert.Equal("per hour", table["Wait"].Effect.Unit);
        Assert.Equal(
            3,
            learnt.WhatIf(ColumnChange.To("Wait", TimeSpan.FromHours(1.5))).Value
                - learnt.WhatIf(ColumnChange.To("Wait", 0.5)).Value,
            0.13
        );

        // The zones are 12 hours apart, so a cycle in UTC would cancel out and have no peak at 9.
        Assert.All([table, learnt], explanation =>
            Assert.Equal(9, 24 * explanation["Time"].Cycles[0].Curve.MaxBy(point => point.Effect.Value).Value, 1.0)
        );
    }

    [Fact]
    public void A_leak_and_a_placeholder_are_notes_with_a_kind_and_a_column()
    {
        var rows = Sales.Select(
            (sale, row) =>
                new
                {
                    Id = row,
                    Price = row % 20 == 0 ? -999 : sale.Price,
                    Revenue = 2 * sale.Sales,
                    Label = sale.Sales,
                }
        );

        IEnumerable<(DataNoteKind, string)> notes = _ml.Explain(View(rows))
            .Notes.Select(note => (note.Kind, note.Column));

        Assert.Equal(
            [
                (DataNoteKind.ColumnLeftOut, "Id"),
                (DataNoteKind.GivesLabelAway, "Revenue"),
                (DataNoteKind.Placeholder, "Price"),
            ],
            notes
        );
    }

    [Fact]
    public void Bad_questions_get_errors_that_name_the_cause()
    {
        void Fails(string cause, Func<object> ask) =>
            Assert.Contains(cause, Assert.ThrowsAny<ArgumentException>(ask).Message);
        IDataView data = View(Sales.Take(30));
        Explanation sales = Explained.Value;

        Fails("no rows", () => _ml.Explain(View(Sales.Take(0)), "Sales"));
        Fails("no rows", () => sales.WhatIf(View(Sales.Take(0)), ColumnChange.By("Price", 1)));
        Fails("only one class, 'gold'", () => _ml.Explain(View(Sales.Where(sale => sale.Plan == "gold")), "Plan"));
        Fails("only one class, 'true'", () => _ml.Explain(View(Sales.Where(sale => sale.Member)), "Member"));
        Fails("among the inputs", () =>
            _ml.Explain(data, "Sales", new ExplainOptions { InputColumnNames = ["Price", "sales"] })
        );
        Fails("Did you mean 'Sales'", () => _ml.Explain(data, "Slaes"));
        Fails("Did you mean 'gold'", () =>
            _ml.Explain(
                data,
                "Sales",
                new ExplainOptions { ReferenceLevels = new Dictionary<string, string> { ["Plan"] = "glod" } }
            )
        );
        Fails("Did you mean 'Price'", () => sales["Prise"]);
        Fails("Did you mean 'Price'", () => sales.WhatIf(ColumnChange.By("Prise", 1)));
        Fails("is a category", () => sales.WhatIf(ColumnChange.Times("Plan", 2)));
        Fails("holds numbers", () => sales.WhatIf(ColumnChange.To("Price", "high")));
        Fails("yes or no", () => sales.WhatIf(ColumnChange.By("Member", 1)));
        Fails("too large", () => sales.WhatIf(ColumnChange.Times("Price", 1e300)));
        Fails("needs a change", () => sales.WhatIf());
        Fails("'Warmth' is missing", () => sales.Slopes(View(Sales.Select(sale => new { sale.Price }))));
    }

    [Fact]
    public void A_scenario_follows_a_wave_that_is_too_fine_for_a_curve()
    {
        var random = new Random(1);
        double[] xs = [.. Enumerable.Range(0, 400).Select(_ => 60 * random.NextDouble())];
        double peak = 8.5 * Math.PI;

        Explanation wave = _ml.Explain(
            View(xs.Select(x => new { X = x, Label = Math.Sin(x) + 0.1 * Synthetic.Normal(random) }))
        );
        RangedValue change = wave.WhatIf(ColumnChange.To("X", peak));

        // Ten rows near the peak know its height to 0.03. The additive model alone, which sees no wave, would be off by 1.
        double truth = 1 - xs.Average(Math.Sin);
        Assert.Equal(truth, change.Value, 0.1);
        Assert.InRange(truth, change.Low, change.High);
    }

    [Fact]
    public void A_fit_without_a_held_out_error_is_not_said_to_hardly_predict()
    {
        var options = new ExplainOptions { Method = Method.Paper, InputColumnNames = ["Price", "Visits"] };

        Explanation explanation = _ml.Explain(View(Sales.Take(100)), "Sales", options);

        Assert.DoesNotContain(explanation.Notes, note => note.Kind == DataNoteKind.HardlyPredicts);
    }

    [Fact]
    public void The_papers_method_lumps_the_levels_that_it_does_not_list()
    {
        var rows = Sales
            .Take(200)
            .Select(
                (sale, row) =>
                    new
                    {
                        sale.Price,
                        Shop = $"s{row % 3 * (row % 4)}",
                        Label = 2 * sale.Price,
                    }
            );

        Explanation explanation = _ml.Explain(
            View(rows),
            options: new ExplainOptions
            {
                Method = Method.Paper,
                SelectPerQuery = false,
                MaximumNumberOfContrasts = 2,
            }
        );

        Assert.Equal(["s0", "s2", "(other)"], explanation["Shop"].Levels.Select(level => level.Level));

        // The label has no noise, so only the penalty can shrink the slope.
        Assert.Equal(2, explanation.WhatIf(ColumnChange.By("Price", 1)).Value, 0.01);
    }
}
