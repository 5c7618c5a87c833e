using KnnGradient.Analysis;
using KnnGradient.ML;
using KnnGradient.Testing;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;
using Microsoft.ML;

namespace KnnGradient.Benchmarks;

/// <summary>How often the ranges of scenarios and elasticities hold the truth, and what an explanation costs.</summary>
internal static class Scenarios
{
    private const double Nudge = 1e-4; // The relative change behind a true elasticity.

    private static readonly string[] Kinds = ["number", "count", "spend", "yes or no", "three classes"];
    private static readonly string[] Plans = ["basic", "silver", "gold", "trial"];
    private static readonly string[] Inputs = ["Price", "Age", "Plan", "Member", "Idle"];

    [Experiment(
        "scenarios",
        "Coverage of WhatIf and elasticities on generated tables [--first SEED] [--tables N] [--only KINDS]"
    )]
    public static void Run(Arguments arguments)
    {
        IEnumerable<int> seeds = Enumerable.Range(arguments.Number("first", 0), arguments.Number("tables", 100));
        Claim[] claims =
        [
            .. seeds.Where(seed => arguments.Includes(Kinds[seed % Kinds.Length])).SelectMany(OfCustomers),
            .. seeds.Where(_ => arguments.Includes("steps")).SelectMany(OfOrdinaryTable),
        ];
        Report.Table(
            "Share of 95% ranges that hold the truth (count)",
            "Label",
            "Scenarios",
            "Elasticities",
            "Off by twice the reach"
        );
        static string Share(IEnumerable<Claim> some) =>
            some.Any() ? $"{some.Average(claim => claim.Miss <= 1 ? 1.0 : 0):F3} ({some.Count()})" : "";
        foreach (
            IGrouping<string, Claim> kind in claims.GroupBy(claim => claim.Kind).Concat(claims.GroupBy(_ => "all"))
        )
            Report.Row(
                kind.Key,
                Share(kind.Where(claim => !claim.IsElasticity)),
                Share(kind.Where(claim => claim.IsElasticity)),
                $"{kind.Average(claim => claim.Miss > 2 ? 1.0 : 0):F3}"
            );
        foreach (IGrouping<string, Claim> question in claims.GroupBy(claim => claim.Question))
            Console.WriteLine($"{question.Key}: {Share(question)}");
    }

    [Experiment("explain-speed", "Explain and a scenario, beside the gradient fit")]
    public static void Speed(Arguments _)
    {
        const int Runs = 5;
        Report.Table(
            $"Medians of {Runs} paired runs",
            "Label",
            "Rows",
            "Gradient fit (s)",
            "Explain over that",
            "A scenario over Explain"
        );
        foreach ((int seed, int rows) in new[] { (0, 1000), (3, 1000), (0, 20_000), (3, 20_000), (4, 5000) })
        {
            var ml = new MLContext(1);
            var world = new World(seed);
            IDataView data = ml.Data.LoadFromEnumerable(world.Draw(rows));
            IEstimator<ITransformer> gradients = ml
                .Transforms.FeaturizeColumns("Features", Inputs)
                .Append<ITransformer>(
                    world.HasClasses
                        ? ml.Transforms.Conversion.MapValueToKey("Label", "Class")
                        : ml.Transforms.CopyColumns("Label", "Number")
                )
                .Append(ml.Transforms.EstimateGradients());
            (double Fit, double Explain, double Scenario) Time()
            {
                Explanation explanation = null!;
                double fit = Report.Seconds(() => gradients.Fit(data));
                double explain = Report.Seconds(() => explanation = world.Explain(ml, data));
                Explanation asked = world.HasClasses ? explanation.For("first") : explanation;
                int classCount = Math.Max(1, explanation.ClassNames.Count);
                return (
                    fit,
                    explain,
                    classCount
                        * Report.Seconds(() =>
                            asked.WhatIf(ColumnChange.Times("Price", 1.1), ColumnChange.To("Plan", "gold"))
                        )
                );
            }

            var runs = Enumerable.Range(0, Runs + 2).Select(_ => Time()).ToArray()[2..];
            Report.Row(
                Kinds[seed],
                $"{rows:N0}",
                $"{runs.Select(run => run.Fit).Median():F2}",
                $"{runs.Select(run => run.Explain / run.Fit).Median():F2}",
                $"{runs.Select(run => run.Scenario / run.Explain).Median():F3}"
            );
        }
    }

    private static IEnumerable<Claim> OfCustomers(int seed)
    {
        var ml = new MLContext(1);
        var world = new World(seed);
        List<Customer> rows = world.Draw(world.RowCount);
        List<Customer> others = world.Draw(300).FindAll(row => row.Age > 50);
        Explanation explanation = world.Explain(ml, ml.Data.LoadFromEnumerable(rows));
        explanation = world.HasClasses ? explanation.For("first") : explanation;
        double Change(List<Customer> some, Func<Customer, Customer> change) =>
            some.Average(row => world.Mean(change(row)) - world.Mean(row));
        Claim Of(string question, RangedValue range, double truth) => new(world.Kind, question, range, truth);

        yield return Of(
            "A tenth more",
            explanation.WhatIf(ColumnChange.Times("Price", 1.1)),
            Change(rows, row => row with { Price = 1.1 * row.Price })
        );
        yield return Of(
            "A number set",
            explanation.WhatIf(ColumnChange.To("Age", 40)),
            Change(rows, row => row with { Age = 40 })
        );
        yield return Of(
            "A level and a flag set",
            explanation.WhatIf(ColumnChange.To("Plan", "gold"), ColumnChange.To("Member", true)),
            Change(rows, row => row with { Plan = "gold", Member = true })
        );
        yield return Of(
            "Other rows",
            explanation.WhatIf(
                ml.Data.LoadFromEnumerable(others),
                ColumnChange.Times("Price", 0.8),
                ColumnChange.To("Plan", "silver")
            ),
            Change(others, row => row with { Price = 0.8 * row.Price, Plan = "silver" })
        );
        yield return Of("An idle column", explanation.WhatIf(ColumnChange.By("Idle", 0.1)), 0);

        double scale = Nudge * rows.Average(world.Mean);
        if (explanation["Price"].Elasticity is { } ofPrice)
            yield return Of(
                Claim.Elasticity,
                ofPrice,
                Change(rows, row => row with { Price = (1 + Nudge) * row.Price }) / scale
            );
        if (explanation["Age"].Elasticity is { } ofAge)
            yield return Of(
                Claim.Elasticity,
                ofAge,
                Change(rows, row => row with { Age = (1 + Nudge) * row.Age }) / scale
            );
    }

    private static IEnumerable<Claim> OfOrdinaryTable(int seed)
    {
        const double Shift = 0.3; // In standard deviations.
        var table = new OrdinaryTable(seed);
        if (table.Subjects.Length > 0)
            return [];
        var ml = new MLContext(1);
        IDataView data = Views.Regression(
            ml,
            OrdinaryTable.Flat(table.Features),
            Array.ConvertAll(table.Values, value => (float)value)
        );
        Explanation explanation = ml.Explain(data, options: new ExplainOptions { InputColumnNames = ["Features"] });
        Claim Along(int feature) =>
            new(
                "steps, kinks, ridges and interactions",
                "A shift",
                explanation.WhatIf(ColumnChange.By($"f{feature}", Shift)),
                table.TrueChange(feature, _ => Shift)
            );
        return [.. Enumerable.Range(0, table.Width).Select(Along)];
    }

    private sealed record Claim(string Kind, string Question, RangedValue Range, double Truth)
    {
        public const string Elasticity = "An elasticity";

        public bool IsElasticity => Question == Elasticity;

        /// <summary>The error, in reaches of the range.</summary>
        public double Miss => Math.Abs(Range.Value - Truth) / Range.Reach;
    }

    private sealed record Customer
    {
        public double Price { get; init; }

        public double Age { get; init; }

        public string Plan { get; init; } = "";

        public bool Member { get; init; }

        public float Idle { get; init; }

        public float Number { get; set; }

        public string Class { get; set; } = "";
    }

    /// <summary>Customers whose plan goes with their price and age, and whose label follows none of the library's links.</summary>
    private sealed class World
    {
        private readonly Random _random;
        private readonly double[] _sizes;

        public World(int seed)
        {
            (_random, Kind) = (new Random(seed), Kinds[seed % Kinds.Length]);
            _sizes = [.. Enumerable.Range(0, 10).Select(_ => 0.5 * Synthetic.Normal(_random))];
            RowCount = (int)(200 * Math.Pow(20, _random.NextDouble()));
        }

        public string Kind { get; }

        public int RowCount { get; }

        public bool HasClasses => Kind is "yes or no" or "three classes";

        public Explanation Explain(MLContext ml, IDataView data) =>
            ml.Explain(
                data,
                HasClasses ? "Class" : "Number",
                new ExplainOptions { InputColumnNames = Inputs, PositiveClass = Kind == "yes or no" ? "first" : null }
            );

        public List<Customer> Draw(int count) => [.. Enumerable.Range(0, count).Select(_ => DrawOne())];

        /// <summary>The mean label, or the chance of the first class.</summary>
        public double Mean(Customer row)
        {
            double price = Math.Log(row.Price / 10) / 0.4;
            double age = (row.Age - 45) / 15;
            double index =
                _sizes[0] * price
                + _sizes[1] * Math.Tanh(2 * age)
                + 0.4 * _sizes[2] * age * age
                + _sizes[3 + Array.IndexOf(Plans, row.Plan)]
                + (row.Member ? _sizes[7] + 0.6 * _sizes[8] * price : 0)
                + 0.4 * _sizes[9] * price * age;
            return Kind switch
            {
                "number" => 20 + 2 * index,
                "count" or "spend" => 3 * Math.Log(1 + Math.Exp(index)),
                _ => Normal.CDF(0, 1, index - 0.3),
            };
        }

        private Customer DrawOne()
        {
            int plan = Math.Min(_random.Next(4), _random.Next(5));
            var row = new Customer
            {
                Price = 10 * Math.Exp(0.35 * Synthetic.Normal(_random) + 0.15 * (plan - 1)),
                Age = 20 + 3 * plan + 45 * _random.NextDouble(),
                Plan = Plans[plan],
                Member = _random.Next(3) == 0,
                Idle = _random.NextSingle(),
            };
            double mean = Mean(row);
            bool isFirst = _random.NextDouble() < mean;
            row.Class =
                isFirst ? "first"
                : Kind == "three classes" && _random.NextDouble() < row.Idle ? "third"
                : "second";
            row.Number = Kind switch
            {
                "number" => (float)(mean + StudentT.Sample(_random, 0, 1.5, 8)),
                "count" => Poisson.Sample(_random, mean),
                "spend" => _random.Next(3) == 0 ? 0 : (float)Gamma.Sample(_random, 2, 2 / (1.5 * mean)),
                _ => isFirst ? 1 : 0,
            };
            return row;
        }
    }
}
