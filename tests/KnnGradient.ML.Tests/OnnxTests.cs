using KnnGradient.Data.Sparse;
using KnnGradient.Encoders;
using KnnGradient.Forests;
using KnnGradient.Forests.Scoring;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.GaussianProcess;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>Exports with stock <c>ConvertToOnnx</c>, and runs the file in ONNX Runtime.</summary>
public class OnnxTests
{
    private readonly MLContext _ml = new(1);

    [Theory]
    [InlineData("forest")]
    [InlineData("forest-binary")]
    [InlineData("forest-multiclass")]
    [InlineData("zeroth-order")]
    [InlineData("zeroth-order-binary")]
    [InlineData("one-versus-all")]
    [InlineData("selection")]
    [InlineData("subspace")]
    public void A_chain_with_stock_transforms_gives_the_same_columns(string name)
    {
        List<Row> rows = Rows();
        IDataView raw = _ml.Data.LoadFromEnumerable(rows);
        ITransformer model = Preparation(_ml, name)
            .Append(Create(_ml, name))
            .Append(_ml.Transforms.Concatenate("Result", Output(name), "A"))
            .Fit(raw);
        (rows[0].A, rows[1].A, rows[2].B) = (float.NaN, 1e6f, float.NegativeInfinity);
        AssertSameInOnnx(
            model,
            _ml.Data.LoadFromEnumerable(rows),
            "Result",
            "Score",
            "Probability",
            "PredictedLabel",
            "Quantiles"
        );
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Kernels_directions_and_bands_of_quantiles_are_all_expressed(bool allowLocalModel)
    {
        float[] features = Synthetic.Gaussian(allowLocalModel ? 300 : 3600, 5, seed: 1);
        float[] labels = Synthetic.Labels(
            (x, _) => Math.Sin(x[0] + x[1] - x[2]) + 0.3 * x[3],
            features,
            5,
            noise: 0.1,
            seed: 1
        );
        for (int cell = 3; cell < features.Length; cell += 5)
            features[cell] = MathF.Exp(features[cell]) + 1000;
        var options = new GradientGuidedForestTrainer.Options
        {
            NumberOfTrees = 2,
            AllowLocalModel = allowLocalModel,
            Quantiles = [0.05, 0.5, 0.9],
        };
        var model = _ml.Regression.Trainers.GradientGuidedForest(options).Fit(Views.Regression(_ml, features, labels));

        Member[] members = [.. model.Model.Parts.Members.Select(member => member.Member)];
        Assert.Equal(allowLocalModel, members.Any(member => member is RegressorMember { Regressor: KernelRegressor }));
        Assert.True(
            allowLocalModel || members.Any(member => member is TreeMember { Inputs.Sets.Count: > 0 }),
            $"{model.Model}"
        );
        for (int cell = 0; cell < 500; cell += 7)
            features[cell] = cell % 3 == 0 ? features[cell] * 40 : float.NaN;
        AssertSameInOnnx(model, Views.Regression(_ml, features[..1000], labels[..200]), "Score", "Quantiles");
    }

    [Fact]
    public void Sloping_leaves_are_expressed()
    {
        var inputs = new InputMap();
        int feature = inputs.ForFeature(1, missingGoesLeft: true);
        int direction = inputs.ForDirection(
            new DirectionSet(
                [0, 1],
                [0.5f, 0.2f],
                [
                    [1, -2],
                ]
            ),
            0
        );
        LeafSlope[] slopes =
        [
            new(direction, 3, -0.5f, 0.5f),
            new(feature, -1, 0.6f, 0.9f),
            new(feature, 2, 0.1f, 0.7f),
        ];
        var trees = new TreeEnsemble([feature, -1, -1, -1], [0.5f], [1, 2, 4], slopes, outputs: 1);
        var parts = new ForestParts(
            new RowEncoding(2, []),
            [new(new TreeMember(inputs, trees, false), 1)],
            new OutputScale(1, false, 10, 2),
            new Background(
                [0, 0],
                [false, false],
                [
                    [],
                    [],
                ]
            ),
            null
        );
        var forest = new Forest(ForestTask.Regression, SlotMap.Whole(["a", "b"]), [0, 1], [], 0, parts);
        float[] features = [.. Synthetic.Uniform(50, 2, 1), float.NaN, 0.3f, 0.3f, float.NaN];
        ITransformer model = new ForestFunction(forest, null, []).ToTransformer(
            new("Features", null, new(_ml, "test"))
        );
        AssertSameInOnnx(model, Views.Regression(_ml, features, new float[52]), "Score");
    }

    [Fact]
    public void A_threshold_and_hashed_categories_are_kept()
    {
        IDataView raw = _ml.Data.LoadFromEnumerable(Rows());
        IDataView data = _ml
            .Transforms.Categorical.OneHotHashEncoding("Colour", numberOfBits: 10)
            .Append(_ml.Transforms.Concatenate("Features", "Colour", "A", "B"))
            .Fit(raw)
            .Transform(raw);
        var trained = _ml
            .BinaryClassification.Trainers.GradientGuidedForest(
                new GradientGuidedForestTrainer.Options { LabelColumnName = "Flag", Effort = Effort.Fast }
            )
            .Fit(data);
        IDataView features = Views.Regression(_ml, data.Numbers("Features"), data.Numbers("A"));
        AssertSameInOnnx(
            _ml.BinaryClassification.ChangeModelThreshold(trained, 2),
            features,
            "Score",
            "PredictedLabel"
        );
    }

    [Theory]
    [InlineData("gradients")]
    [InlineData("local-linear")]
    public void A_search_for_neighbours_is_refused_with_the_alternative(string name)
    {
        IDataView data = Prepared(_ml, name);
        ITransformer model = Fitted(name);
        Assert.Contains(
            "Use GradientGuidedForest",
            Assert.Throws<NotSupportedException>(() => _ml.Model.ConvertToOnnx(model, data, Stream.Null)).Message
        );
    }

    [Theory]
    [InlineData("forest")]
    [InlineData("subspace")]
    public void A_placeholder_is_missing_after_saving_and_in_the_graph(string name)
    {
        float[] features = Synthetic.Uniform(300, 2, 1);
        float[] labels = Synthetic.Labels((x, _) => x[0] + 2 * x[1], features, 2, noise: 0.1, seed: 1);
        IDataView data = Views.Regression(
            _ml,
            [.. features.Select((value, cell) => cell % 100 == 1 ? -999 : value)],
            labels
        );
        ITransformer model = Create(_ml, name).Fit(data);
        IDataView points = Views.Regression(_ml, [0.3f, -999, 0.3f, float.NaN], [0, 0]);
        float[] outputs = Load(Save(_ml, model, data.Schema)).Transform(points).Numbers(Output(name));

        Assert.Equal(outputs[(outputs.Length / 2)..], outputs[..(outputs.Length / 2)]);
        AssertSameInOnnx(model, points, Output(name), "Quantiles");
    }

    [Fact]
    public void A_local_member_is_refused_with_the_option_that_avoids_it()
    {
        IDataView data = Prepared(_ml, "forest");
        ITransformer model = Load(
            File.ReadAllBytes(Path.Combine(Repository.Root, "tests/KnnGradient.ML.Tests/Fixtures/v1/forest.zip"))
        );
        Assert.Contains(
            "AllowLocalModel = false",
            Assert.Throws<NotSupportedException>(() => _ml.Model.ConvertToOnnx(model, data, Stream.Null)).Message
        );
    }

    [Theory]
    [InlineData(ForestTask.Regression)]
    [InlineData(ForestTask.BinaryClassification)]
    public void Categories_pairs_matches_twins_and_the_additive_model_are_all_expressed(ForestTask task)
    {
        List<Order> orders = Order.Draw(1500, seed: 1);
        orders.AddRange(orders.Take(500).ToList());
        string[] columns = ["Shop", "Colour", "Billed", "Paid", "Serial", "IsGift"];
        var options = new GradientGuidedForestTrainer.Options
        {
            LabelColumnName = task == ForestTask.Regression ? "Items" : "IsLarge",
            NumberOfTrees = 5,
            Quantiles = task == ForestTask.Regression ? [0.05, 0.95] : null,
        };
        IDataView Load(List<Order> rows) => _ml.Data.LoadFromEnumerable(rows);
        var model = _ml
            .Transforms.FeaturizeColumns(
                new ColumnFeaturizingEstimator.Options { InputColumnNames = columns, MissingValues = ["-1", "n/a"] }
            )
            .Append(
                task == ForestTask.Regression
                    ? _ml.Regression.Trainers.GradientGuidedForest(options)
                    : _ml.BinaryClassification.Trainers.GradientGuidedForest(options)
            )
            .Fit(Load(orders));
        ForestParts parts = model.LastTransformer.Model.Parts;
        Assert.True(parts.Twins.Count > 0);
        Assert.Contains(parts.Members, member => member.Member is RegressorMember { Regressor: AdditiveRegressor });
        Assert.Contains(parts.Encoding.Encoders, encoder => encoder is MatchEncoder);
        Assert.Contains(parts.Encoding.Encoders, encoder =>
            encoder is LevelEncoder && encoder.Feature != encoder.Other
        );

        List<Order> queries = [.. orders.Take(20), .. Order.Draw(40, seed: 2)];
        (queries[21].Shop, queries[22].Colour, queries[23].Colour, queries[24].Colour) = ("new", "mauve", "RED", "n/a");
        (queries[25].Billed, queries[26].Billed, queries[27].Billed) = (float.NaN, -1, 500);

        AssertSameInOnnx(model, Load(queries), "Score", "Probability", "Quantiles");
        AssertSameInOnnx(model, Load(queries[..3]), "Score", "Quantiles");
    }

    [Fact]
    public void A_rescaled_category_and_a_monotone_forest_are_expressed()
    {
        IDataView data = NormalizerTests.Sales(_ml, 400, 50, seed: 1);
        var options = new GradientGuidedForestTrainer.Options { NumberOfTrees = 5, RisingColumnNames = ["X"] };

        ITransformer model = NormalizerTests
            .Prepare(_ml, "mean-variance around 0")
            .Append(_ml.Regression.Trainers.GradientGuidedForest(options))
            .Fit(data);

        AssertSameInOnnx(model, data, "Score");
    }

    [Fact]
    public void A_ridge_regression_and_far_rows_are_expressed()
    {
        const int Inputs = 80;
        float[] features = Synthetic.Gaussian(150, Inputs, seed: 1);
        float[] labels = Synthetic.Labels((x, _) => x.ToArray().Sum(), features, Inputs, noise: 0.1, seed: 1);
        var model = _ml
            .Regression.Trainers.GradientGuidedForest(
                new GradientGuidedForestTrainer.Options { NumberOfTrees = 2, AllowLocalModel = false }
            )
            .Fit(Views.Of(_ml, features, labels, null));
        Assert.Contains(model.Model.Parts.Members, member => member.Member is LinearMember);
        List<string> log = [];
        _ml.Log += (_, entry) => log.Add(entry.RawMessage);

        (features[0], features[Inputs], features[2 * Inputs]) = (float.NaN, 1e6f, -12);

        AssertSameInOnnx(model, Views.Of(_ml, features, labels, null), "Score");
        Assert.Contains(log, text => text.Contains("far outside the training rows"));
    }

    [Fact]
    public void A_damped_trend_is_expressed()
    {
        IDataView Days(int first, int step) =>
            _ml.Data.LoadFromEnumerable(
                Enumerable
                    .Range(0, 200)
                    .Select(i => first + step * i)
                    .Select(day => new NormalizerTests.Sale("", day, 0.5f * day + MathF.Sin(day * day)))
                    .ToList()
            );
        var model = _ml
            .Transforms.Concatenate("Features", "X")
            .Append(
                _ml.Regression.Trainers.GradientGuidedForest(
                    new GradientGuidedForestTrainer.Options { NumberOfTrees = 2, TimeColumnName = "X" }
                )
            )
            .Fit(Days(0, 1));

        // The graph must have a trend to express. A line's slope has a standard error of 0.001 here.
        Assert.Equal(0.5, model.LastTransformer.Model.Parts.Trend.Slope, 0.01);

        AssertSameInOnnx(model, Days(-1000, 13), "Score");
    }

    [Fact]
    public void A_category_with_spaces_or_in_mixed_case_is_unseen_as_the_manual_says()
    {
        IDataView Colours(params string[] colours) =>
            _ml.Data.LoadFromEnumerable(colours.Select(colour => new NormalizerTests.Sale(colour, 0, 0)).ToList());
        string name = Colours("").Schema[0].Name;
        ITransformer model = _ml.Transforms.FeaturizeColumns("Features", name).Fit(Colours("dark red"));
        IDataView spellings = Colours("dark red", "DARK RED", "Dark Red", " dark red", "dARK red");
        using var file = new ExportedFile(_ml, model, spellings);
        using var onnx = _ml.Transforms.ApplyOnnxModel(file.Path).Fit(spellings);

        Assert.Equal([1, 1, 1, 1, 1], model.Transform(spellings).Numbers("Features"));
        Assert.Equal([1, 1, 1, 0, 0], onnx.Transform(spellings).Numbers("Features"));
    }

    [Fact]
    public void Keys_in_another_order_are_matched_by_value()
    {
        ITransformer model = _ml
            .Transforms.FeaturizeColumns("Features", "Size")
            .Fit(ColumnKeyTests.Keys(_ml, 10, 20, 30));
        IDataView sizes = ColumnKeyTests.Sizes(_ml, 30, 40, 10, 20);

        AssertSameInOnnx(_ml.Transforms.Conversion.MapValueToKey("Size").Fit(sizes).Append(model), sizes, "Features");
    }

    [Fact]
    public void A_date_is_refused_by_its_name()
    {
        IDataView data = _ml.Data.LoadFromEnumerable([new ColumnTests.Day { When = new DateTime(2024, 1, 1) }]);
        ITransformer model = _ml.Transforms.FeaturizeColumns("Features", "When").Fit(data);

        Assert.Contains(
            "'When' is a date",
            Assert.Throws<NotSupportedException>(() => _ml.Model.ConvertToOnnx(model, data, Stream.Null)).Message
        );
    }

    [Theory]
    [InlineData("forest")]
    [InlineData("FastTree")]
    [InlineData("regression")]
    public void A_fine_tuned_model_gives_the_same_columns(string kind)
    {
        List<RowLossTests.Loan> loans = RowLossTests.Loans(200, seed: 1);
        var options = new FineTuneTrainer.Options
        {
            RowLoss = Optimization.RowLosses.Cost(100, falseNegativeColumnName: "Amount"),
            CorrectionColumnNames = ["Amount", "Chance"],
        };
        var binary = _ml.BinaryClassification.Trainers;
        FineTuneTrainer trainer = kind switch
        {
            "forest" => binary.FineTune(binary.GradientGuidedForest(numberOfTrees: 2), options),
            "FastTree" => binary.FineTune(binary.FastTree(numberOfTrees: 5), options),
            _ => _ml.Regression.Trainers.FineTune(
                _ml.Regression.Trainers.ZerothOrder(),
                options with
                {
                    RowLoss = Optimization.RowLosses.Pinball(0.8),
                }
            ),
        };
        ITransformer model = trainer.Fit(_ml.Data.LoadFromEnumerable(loans));

        float[] amounts = [float.NaN, 0, -5, 1e20f, float.PositiveInfinity, 30, 900];
        IDataView odd = _ml.Data.LoadFromEnumerable([
            .. loans.Zip(amounts, (loan, amount) => loan with { Amount = amount }),
        ]);
        AssertSameInOnnx(model, odd, "Score", "Probability", "PredictedLabel");
    }

    private static float[] Values(IDataView view, string column) =>
        view.Schema[column].Type.RawType switch
        {
            var type when type == typeof(bool) => [.. view.GetColumn<bool>(column).Select(yes => yes ? 1f : 0)],
            var type when type == typeof(uint) => [.. view.GetColumn<uint>(column).Select(key => (float)key)],
            var type when type == typeof(VBuffer<bool>) =>
            [
                .. view.GetColumn<bool[]>(column).Select(yes => yes[0] ? 1f : 0),
            ],
            var type when type == typeof(VBuffer<uint>) =>
            [
                .. view.GetColumn<uint[]>(column).Select(key => (float)key[0]),
            ],
            _ => view.Numbers(column),
        };

    private void AssertSameInOnnx(ITransformer model, IDataView data, params string[] columns)
    {
        using var file = new ExportedFile(_ml, model, data);
        using var onnx = _ml.Transforms.ApplyOnnxModel(file.Path).Fit(data);
        (IDataView ours, IDataView theirs) = (model.Transform(data), onnx.Transform(data));
        foreach (string column in columns.Where(column => ours.Schema.GetColumnOrNull(column) is not null))
            Assert.Equal(Values(ours, column), Values(theirs, column), (a, b) =>
                a.Equals(b) || Math.Abs(a - b) <= 1e-4 * Math.Max(Math.Abs(a), 0.01)
            );
        Assert.DoesNotContain(file.Numbers(), double.IsSubnormal);
        Assert.All(file.SourcesOfRunningSumAxes(), source => Assert.Equal("Squeeze", source));

        // ONNX Runtime ends the process if the operator of ML.NET's Concatenate gets no rows.
        if (!file.Has("FeatureVectorizer"))
            Assert.All(file.RowCountsForNoRows(), count => Assert.Equal(0, count));
    }
}
