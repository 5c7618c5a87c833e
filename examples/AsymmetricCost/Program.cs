// A whole training script for a cost that no built-in trainer can take. Refusing a good loan loses its fee, and granting a bad
// one loses its amount. Pass a CSV file with the columns of Loan, or nothing for made-up loans.
using KnnGradient.ML;
using KnnGradient.Optimization;
using Microsoft.ML;
using Microsoft.ML.Data;

const double Fee = 400;
var ml = new MLContext(seed: 1);
string folder = Directory.CreateTempSubdirectory().FullName;

// Load
string path = args.FirstOrDefault() ?? MadeUpLoans(Path.Combine(folder, "loans.csv"));
IDataView data = ml.Data.LoadFromTextFile<Loan>(path, separatorChar: ',', hasHeader: true);
DataOperationsCatalog.TrainTestData split = ml.Data.TrainTestSplit(data, testFraction: 0.3);

// Train
IEstimator<ITransformer> features = ml
    .Transforms.Categorical.OneHotEncoding("PurposeSlots", "Purpose")
    .Append(ml.Transforms.Concatenate("Features", "Income", "Debt", "Amount", "PurposeSlots"));
Func<LossRows, double> cost = RowLosses.Cost(falsePositive: Fee, falseNegativeColumnName: "Amount");
FineTuneTrainer onCost = ml.BinaryClassification.Trainers.FineTune(
    ml.BinaryClassification.Trainers.GradientGuidedForest("Defaulted"),
    new FineTuneTrainer.Options { RowLoss = cost, CorrectionColumnNames = ["Amount"] }
);
var model = features.Append(onCost).Fit(split.TrainSet);
ITransformer fastTree = features.Append(ml.BinaryClassification.Trainers.FastTree("Defaulted")).Fit(split.TrainSet);
ScoreCorrectionTransformer correction = model.LastTransformer.LastTransformer;
Console.WriteLine($"Refuse a loan if {correction} is above 0.");
Console.WriteLine($"Its {correction.Search}.");

// Evaluate. Our score ranks loans by what is at stake, so its AUC for defaults is lower than its probability's.
Console.WriteLine("On loans that training did not see:");
Console.WriteLine("                      AUC   Log-loss   F1   Cost per loan");
Evaluate("FastTree", fastTree);
Evaluate("Forest, fine-tuned", model);

// Save, load and predict
string file = Path.Combine(folder, "loans.zip");
ml.Model.Save(model, data.Schema, file);
using var engine = ml.Model.CreatePredictionEngine<Loan, Decision>(ml.Model.Load(file, out _));
foreach (float amount in (float[])[500, 20_000])
{
    Decision decision = engine.Predict(
        new Loan
        {
            Income = 50_000,
            Debt = 15_000,
            Purpose = "car",
            Amount = amount,
        }
    );
    Console.WriteLine(
        $"A loan of {amount:N0} defaults with a chance of {decision.Probability:P0}: {(decision.PredictedLabel ? "refuse" : "grant")} it."
    );
}
Directory.Delete(folder, recursive: true);

void Evaluate(string name, ITransformer trained)
{
    IDataView scored = trained.Transform(split.TestSet);
    CalibratedBinaryClassificationMetrics metrics = ml.BinaryClassification.Evaluate(scored, "Defaulted");
    double[] Column(string column) => [.. scored.GetColumn<float>(column).Select(value => (double)value)];
    var rows = new LossRows(
        Column("Score"),
        [.. scored.GetColumn<bool>("Defaulted").Select(defaulted => defaulted ? 1.0 : 0)],
        columns: new Dictionary<string, double[]> { ["Amount"] = Column("Amount") }
    );
    Console.WriteLine(
        $"{name, -20} {metrics.AreaUnderRocCurve:F3}   {metrics.LogLoss:F3}   {metrics.F1Score:F3}   {cost(rows):F0}"
    );
}

static string MadeUpLoans(string path)
{
    var random = new Random(1);
    string[] purposes = ["car", "home", "study", "travel"];
    string Line(int _)
    {
        double income = 20_000 * Math.Exp(2 * random.NextDouble());
        double debt = income * random.NextDouble();
        int purpose = random.Next(purposes.Length);
        double amount = 200 * Math.Exp(5 * random.NextDouble());
        double logOdds = -3.5 + 3 * Math.Pow(debt / income, 2) + 0.4 * purpose;
        bool defaulted = random.NextDouble() < 1 / (1 + Math.Exp(-logOdds));
        return FormattableString.Invariant($"{income:F0},{debt:F0},{purposes[purpose]},{amount:F0},{defaulted}");
    }
    File.WriteAllLines(path, ["Income,Debt,Purpose,Amount,Defaulted", .. Enumerable.Range(0, 4000).Select(Line)]);
    return path;
}

internal sealed class Loan
{
    [LoadColumn(0)]
    public float Income { get; set; }

    [LoadColumn(1)]
    public float Debt { get; set; }

    [LoadColumn(2)]
    public string Purpose { get; set; } = "";

    [LoadColumn(3)]
    public float Amount { get; set; }

    [LoadColumn(4)]
    public bool Defaulted { get; set; }
}

internal sealed class Decision
{
    public bool PredictedLabel { get; set; }

    public float Probability { get; set; }
}
