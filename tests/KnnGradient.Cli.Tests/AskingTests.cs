using System.Globalization;
using KnnGradient.Analysis;
using KnnGradient.ML;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.Cli.Tests;

/// <summary>Scenarios, elasticities and models that were saved in C#, through the tool.</summary>
public class AskingTests : Workspace
{
    private readonly MLContext _ml = new(0);
    private readonly IDataView _data;

    // sales = 50 - 4 price + 6 for gold + 3 for a member + visits / 2 + a hundredth a day.
    public AskingTests()
    {
        var random = new Random(1);
        string[] Row(int _)
        {
            (double price, bool isGold, bool isMember) = (
                Math.Round(2 + 4 * random.NextDouble(), 2),
                random.Next(3) == 0,
                random.Next(2) == 0
            );
            (int visits, int day) = (random.Next(1, 30), random.Next(200));
            double sales =
                50
                - 4 * price
                + (isGold ? 6 : 0)
                + (isMember ? 3 : 0)
                + 0.5 * visits
                + 0.01 * day
                + Synthetic.Normal(random);
            string date = new DateTime(2024, 1, 1).AddDays(day).ToString("yyyy-MM-dd", CultureInfo.InvariantCulture);
            return
            [
                Text(price),
                isGold ? "gold-plus" : "basic",
                isMember ? "true" : "false",
                $"{visits}",
                date,
                Text(Math.Round(sales, 2)),
            ];
        }
        Write(
            "d.csv",
            Join([
                ["list-price", "plan", "member", "visits", "day", "sales"],
                .. Enumerable.Range(0, 300).Select(Row),
            ])
        );
        DataKind[] kinds =
        [
            DataKind.Single,
            DataKind.String,
            DataKind.Boolean,
            DataKind.Int32,
            DataKind.DateTime,
            DataKind.Single,
        ];
        string[] names = File.ReadLines(At("d.csv")).First().Split(',');
        _data = _ml.Data.LoadFromTextFile(
            At("d.csv"),
            [.. names.Select((name, i) => new TextLoader.Column(name, kinds[i], i))],
            separatorChar: ',',
            hasHeader: true
        );
    }

    [Fact]
    public void The_tool_and_the_library_give_the_same_numbers()
    {
        Explanation library = _ml.Explain(_data, "sales");
        Outcome explained = Run("explain d.csv --label sales --curves c.csv").Succeeded();
        Outcome scenario = Run(
                "what-if d.csv --label sales --change list-price*1.1 plan=gold-plus --change member=yes day+7"
            )
            .Succeeded();
        Outcome gradients = Run("gradients d.csv --label sales --errors").Succeeded();

        // The tool writes seven digits.
        static void Same(IEnumerable<double> expected, IEnumerable<double> written) =>
            Assert.Equal(expected, written, (left, right) => Math.Abs(left - right) <= 1e-6 * Math.Abs(left));
        Assert.Equal(
            library.Columns.Select(column => column.Effect.Name),
            explained.Cells.Skip(1).Select(row => row[0])
        );
        Same(library.Columns.Select(column => column.Mean.Low), explained.Numbers("mean_gradient_low"));
        Same(library.Columns.Select(column => column.Influence), explained.Numbers("influence"));
        Assert.Equal(["elasticity", "elasticity_low", "elasticity_high"], explained.Cells[0][^3..]);
        RangedValue elasticity = library["list-price"].Elasticity.Value;
        Same(
            [elasticity.Value, elasticity.Low, elasticity.High],
            explained.Cells.Single(row => row[0] == "list-price")[^3..].Select(Number)
        );
        Assert.All(library.Findings, sentence => Assert.Contains(sentence, explained.Error));
        Same(
            library["visits"].Curve.Select(point => point.Effect.High),
            File.ReadLines(At("c.csv"))
                .Where(line => line.StartsWith("visits,", StringComparison.Ordinal))
                .Select(line => Number(line.Split(',')[^1]))
        );

        Scenario change = library.Simulate([
            ColumnChange.Times("list-price", 1.1),
            ColumnChange.To("plan", "gold-plus"),
            ColumnChange.To("member", true),
            ColumnChange.By("day", 7),
        ]);
        Assert.Equal(["level", "before", "after", "change", "change_low", "change_high"], scenario.Cells[0]);
        Same(
            [change.Before, change.After, change.Change.Value, change.Change.Low, change.Change.High],
            scenario.Cells[1][1..].Select(Number)
        );

        IDataView slopes = library.Slopes(_data);
        Same(
            slopes.GetColumn<float>("Slope.plan.gold-plus").Select(slope => (double)slope),
            gradients.Numbers("d_plan.gold-plus")
        );
        Same(slopes.GetColumn<float>("StandardError.day").Select(error => (double)error), gradients.Numbers("se_day"));
    }

    [Fact]
    public void A_scenario_is_given_at_other_rows_and_by_level()
    {
        Write(
            "rows.csv",
            "Plan,member,visits,day,list-price\nbasic,true,3,2024-02-01,3\ngold-plus,false,9,2024-03-01,5\n"
        );

        Outcome outcome = Run(
                "what-if d.csv --label sales --at rows.csv --by member --change plan=gold-plus list-price-0.5"
            )
            .Succeeded();

        // The noise has a deviation of 1, so a contrast on 300 rows has one of about 0.13.
        Assert.Equal(["", "false", "true"], outcome.Cells.Skip(1).Select(row => row[0]));
        Assert.Equal([5, 2, 8], outcome.Numbers("change"), (left, right) => Math.Abs(left - right) < 0.45);
        Assert.Contains("outside", Run("what-if d.csv --label sales --change visits+50").Succeeded().Error);
    }

    [Fact]
    public void A_reference_level_is_chosen_by_name()
    {
        Outcome outcome = Run("explain d.csv --label sales --reference Plan=gold-plus").Succeeded();

        Assert.Equal("instead of gold-plus", outcome.Cells.Single(row => row[0] == "plan.basic")[7]);
        Run("explain d.csv --label sales --reference plan=basik").Failed(1, "Did you mean 'basic'");
        Run("explain d.csv --label sales --reference plan").Failed(2, "COL=VALUE");
    }

    [Theory]
    [InlineData("list-prise*2", 1, "Did you mean 'list-price'")]
    [InlineData("visits", 2, "price*1.1")]
    [InlineData("visits+10%", 2, "*1.1")]
    [InlineData("visits*1,1", 2, "decimal point")]
    [InlineData("plan*2", 1, "a category")]
    [InlineData("member+1", 1, "yes or no")]
    [InlineData("day=tomorrow", 2, "2024-01-31")]
    public void A_bad_change_gets_an_error_that_names_the_cause(string change, int exitCode, string part) =>
        Run($"what-if d.csv --label sales --change {change}").Failed(exitCode, part);

    [Fact]
    public void A_model_that_was_saved_in_CSharp_is_explained_by_its_raw_columns()
    {
        ITransformer model = Save("sdca");
        File.WriteAllLines(At("rows.csv"), File.ReadLines(At("d.csv")).Select(line => line[..line.LastIndexOf(',')]));

        Outcome outcome = Run("explain rows.csv --model m.zip --report r.html").Succeeded();

        // The model is linear, so a regression of its scores on the raw columns gives its slopes exactly.
        double[][] rows = [.. File.ReadLines(At("d.csv")).Skip(1).Select(line => line.Split(',')).Select(RawNumbers)];
        double[] scores = [.. model.Transform(_data).GetColumn<float>("Score").Select(score => (double)score)];
        double[] slopes = MathNet.Numerics.Fit.MultiDim(rows, scores, intercept: true)[1..];
        double SlopeOf(string name) =>
            Number(outcome.Cells.Single(row => row[0] == name)[Array.IndexOf(outcome.Cells[0], "mean_gradient")]);
        string[] names = ["list-price", "plan.gold-plus", "member", "visits"];

        // The scores are exact but for rounding, and the smallest true slope is 0.5.
        Assert.Equal(slopes, names.Select(SlopeOf), (left, right) => Math.Abs(left - right) < 0.01);
        Assert.Contains("describe the model", File.ReadAllText(At("r.html")));
        Run("explain d.csv --model m.zip --label sales").Failed(2, "Drop --label");
    }

    [Fact]
    public void Why_names_the_raw_columns_of_our_model_and_refuses_another()
    {
        ITransformer model = Save("forest");

        Outcome outcome = Run("predict m.zip d.csv --why").Succeeded();

        Assert.Equal(["Score", "baseline", "why_list-price", "why_plan", "why_member", "why_visits"], outcome.Cells[0]);
        Assert.Equal(
            model.Transform(_data).GetColumn<float>("Score"),
            outcome.Numbers("Score").Select(score => (float)score)
        );
        Assert.All(outcome.Numbers("why_plan").Zip(_data.GetColumn<string>("plan")), row =>
            Assert.Equal(row.Second != "basic", row.First > 0)
        );
        Assert.All(outcome.Numbers("why_member").Zip(_data.GetColumn<bool>("member")), row =>
            Assert.Equal(row.Second, row.First > 0)
        );
        Save("trees");
        Run("predict m.zip d.csv --why").Failed(1, "explain --model");
    }

    [Fact]
    public void Any_other_model_or_cell_gets_an_error_that_says_what_to_do()
    {
        Save("sdca");
        Write("half.csv", "list-price,plan,member,visits\n3,basic,true,2.5\n4,basic,true,2\n");
        Run("explain half.csv --model m.zip").Failed(1, "'visits' as a whole number", "2.5");

        IDataView vectors = _ml.Transforms.Concatenate("Features", "list-price").Fit(_data).Transform(_data);
        ITransformer bare = _ml.Regression.Trainers.FastTree("sales", numberOfTrees: 2).Fit(vectors);
        _ml.Model.Save(bare, vectors.Schema, At("m.zip"));
        Run("explain d.csv --model m.zip").Failed(1, "'Features'", "Save the pipeline with the steps that build it");
        _ml.Model.Save(bare, null, At("m.zip"));
        Run("explain d.csv --model m.zip").Failed(1, "schema to Model.Save");
        _ml.Model.Save(
            _ml.Transforms.CustomMapping<Priced, Priced>((_, _) => { }, "Unknown").Fit(_data),
            _data.Schema,
            At("m.zip")
        );
        Run("explain d.csv --model m.zip").Failed(1, "cannot load", "ml.Explain(model, data)");
        Run("explain d.csv").Failed(2, "--label");
    }

    [Fact]
    public void The_librarys_report_has_elasticities_and_the_active_subspace_and_keeps_names_as_text()
    {
        const string Name = "<script>x</script>";
        IDataView data = _ml.Transforms.CopyColumns(Name, "list-price").Fit(_data).Transform(_data);

        _ml.Explain(data, "sales", new ExplainOptions { InputColumnNames = [Name, "visits", "plan"] })
            .WriteReport(At("r.html"));

        string page = File.ReadAllText(At("r.html"));
        Assert.All(["elasticity -0.3", "The active subspace", "&lt;script&gt;"], part => Assert.Contains(part, page));
        Assert.DoesNotContain("<script", page);
    }

    private static double[] RawNumbers(string[] cells) =>
        [Number(cells[0]), cells[1] == "basic" ? 0 : 1, cells[2] == "true" ? 1 : 0, Number(cells[3])];

    private static double Number(string text) => double.Parse(text, CultureInfo.InvariantCulture);

    // The steps rename and reorder the columns, as a user's own script does.
    private ITransformer Save(string trainer)
    {
        ITransformer model = _ml
            .Transforms.CopyColumns("Label", "sales")
            .Append(_ml.Transforms.Categorical.OneHotEncoding("Encoded", "plan"))
            .Append(
                _ml.Transforms.Conversion.ConvertType([
                    new InputOutputColumnPair("Count", "visits"),
                    new InputOutputColumnPair("member"),
                ])
            )
            .Append(_ml.Transforms.Concatenate("Features", "Count", "member", "Encoded", "list-price"))
            .Append(_ml.Transforms.NormalizeMinMax("Features"))
            .Append<ITransformer>(
                trainer switch
                {
                    "sdca" => _ml.Regression.Trainers.Sdca(maximumNumberOfIterations: 20),
                    "trees" => _ml.Regression.Trainers.FastTree(numberOfTrees: 20),
                    _ => _ml.Regression.Trainers.GradientGuidedForest(numberOfTrees: 5),
                }
            )
            .Fit(_data);
        _ml.Model.Save(model, _data.Schema, At("m.zip"));
        return model;
    }

    public class Priced
    {
        [ColumnName("sales")]
        public float Sales { get; set; }
    }
}
