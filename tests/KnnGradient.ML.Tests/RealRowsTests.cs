using KnnGradient.Analysis;
using KnnGradient.Testing;
using Microsoft.ML;
using Microsoft.ML.Data;

namespace KnnGradient.ML.Tests;

/// <summary>Standard errors, sampling keys and warnings, as ML.NET users meet them.</summary>
public class RealRowsTests
{
    private static readonly AnalysisOptions Quick = new() { NumberOfBootstraps = 0 };

    private readonly MLContext _ml = new(1);

    [Fact]
    public void A_Boolean_label_gives_the_gradient_of_the_probability()
    {
        var random = new Random(1);
        float[] features = Synthetic.Gaussian(3000, 2, 1);
        float[] labels =
        [
            .. features.Chunk(2).Select(x => random.NextDouble() < 1 / (1 + Math.Exp(-2 * x[0])) ? 1f : 0),
        ];
        GradientTransformer fitted = _ml
            .Transforms.EstimateGradients(new GradientEstimator.Options())
            .Fit(Views.Binary(_ml, features, labels));

        // The slope is 2 p (1 - p): 0.5 at the middle, and 0.09 where the log-odds are 3.
        float[] gradients = fitted.Transform(Views.Binary(_ml, [0, 0, 1.5f, 0], [0, 0])).Numbers("Gradient");

        // At the middle, 0.06 is three standard errors of a logistic regression.
        Assert.Equal([0.5f, 0, 0.09f, 0], gradients, (a, b) => Math.Abs(a - b) < 0.06);
    }

    [Fact]
    public void The_standard_error_column_has_the_features_slots_and_the_cores_values()
    {
        IDataView data = Components.Prepared(_ml, "gradients");
        GradientTransformer fitted = _ml
            .Transforms.EstimateGradients(new GradientEstimator.Options { StandardErrorColumnName = "Error" })
            .Fit(data);
        float[] features = data.Numbers("Features");
        var expected = new float[features.Length];
        fitted.Model.EstimateWithErrors(features, [], expected, excludeMatchingRows: true);

        Assert.Equal(expected, fitted.Transform(data).Numbers("Error"));
        Assert.Equal(data.Schema["Features"].SlotNames(), fitted.Transform(data).Schema["Error"].SlotNames());
        Assert.Contains(
            "different names",
            Assert
                .Throws<ArgumentException>(() =>
                    _ml.Transforms.EstimateGradients(
                        new GradientEstimator.Options { StandardErrorColumnName = "Gradient" }
                    )
                )
                .Message
        );
    }

    [Theory]
    [InlineData("forest", nameof(Visit.Patient))]
    [InlineData("local-linear", nameof(Visit.Number))]
    [InlineData("analysis", "Key")]
    public void A_sampling_key_of_any_type_makes_the_reported_error_honest(string component, string column)
    {
        IDataView visits = _ml.Data.LoadFromEnumerable(Visits());
        IDataView data = _ml
            .Transforms.Conversion.MapValueToKey("Key", nameof(Visit.Patient))
            .Fit(visits)
            .Transform(visits);
        var trainers = _ml.Regression.Trainers;

        double error = component switch
        {
            "forest" => trainers
                .GradientGuidedForest(
                    new GradientGuidedForestTrainer.Options { SamplingKeyColumnName = column, NumberOfTrees = 5 }
                )
                .Fit(data)
                .Model.OutOfBagError,
            "local-linear" => trainers
                .LocalLinear(new LocalLinearTrainer.Options { SamplingKeyColumnName = column })
                .Fit(data)
                .Model.LeaveOneOutError,
            _ => _ml
                .Regression.AnalyzeGradients(data, options: Quick, samplingKeyColumnName: column)
                .Model.LeaveOneOutError,
        };

        // A new patient is missed by 0.5² = 0.25, which 80 patients measure to within 0.04.
        Assert.InRange(error, 0.15, 0.4);
    }

    [Fact]
    public void Without_a_sampling_key_a_patients_other_visits_flatter_the_error()
    {
        IDataView data = _ml.Data.LoadFromEnumerable(Visits());

        // Less than half of the 0.25 by which a new patient is missed.
        Assert.InRange(_ml.Regression.AnalyzeGradients(data, options: Quick).Model.LeaveOneOutError, 0, 0.1);
    }

    [Fact]
    public void A_sampling_key_that_is_absent_or_a_vector_is_refused_with_the_fix()
    {
        IDataView data = _ml.Data.LoadFromEnumerable(Visits());
        string Refusal(string name) =>
            Assert
                .Throws<ArgumentOutOfRangeException>(() =>
                    _ml
                        .Transforms.EstimateGradients(new GradientEstimator.Options { SamplingKeyColumnName = name })
                        .Fit(data)
                )
                .Message;
        Assert.Contains("SamplingKeyColumnName", Refusal("Nobody"));
        Assert.Contains("names each row's subject", Refusal("Features"));
    }

    [Theory]
    [InlineData("gradients")]
    [InlineData("local-linear")]
    [InlineData("forest")]
    [InlineData("selection")]
    [InlineData("subspace")]
    public void The_log_names_a_wild_cell_and_a_wild_label(string name)
    {
        List<Row> rows = Components.Rows();
        (rows[11].A, rows[20].Number) = (-999, 5000);
        var log = new System.Collections.Concurrent.ConcurrentQueue<string>();
        _ml.Log += (_, entry) => log.Enqueue(entry.Message);
        Components.Create(_ml, name).Fit(Components.Prepared(_ml, name, rows));
        Assert.Single(log, line => line.Contains("'A' has 1 value far from all the others: -999 in row 11"));
        Assert.Single(log, line => line.Contains("label has 1 value far from all the others: 5000 in row 20"));
    }

    // Each patient is seen five times with nearly the same features, and always with the same error.
    private static List<Visit> Visits()
    {
        var random = new Random(1);
        return
        [
            .. from patient in Enumerable.Range(0, 80)
            let features = Synthetic.Uniform(1, 2, patient * 7919)
            let error = 0.5 * Synthetic.Normal(random)
            from visit in Enumerable.Range(0, 5)
            select new Visit(
                $"p{patient}",
                patient,
                [.. features.Select(value => value + 0.002f * random.NextSingle())],
                (float)(features[0] + error)
            ),
        ];
    }

    private sealed record Visit(string Patient, long Number, [property: VectorType(2)] float[] Features, float Label);
}
