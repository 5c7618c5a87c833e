using KnnGradient.ML.Data;
using Microsoft.ML;
using Microsoft.ML.Data;
using static KnnGradient.ML.Tests.Components;

namespace KnnGradient.ML.Tests;

/// <summary>What a server, and the rest of a long pipeline, may expect of the components.</summary>
public class HostTests
{
    private readonly MLContext _ml = new(1);

    [Fact]
    public void A_burst_of_requests_finishes_in_a_capped_pool_with_the_answers_of_one_at_a_time() =>
        Assert.Equal("same answers", LimitedHost.Run(LimitedHost.Burst, ("DOTNET_PROCESSOR_COUNT", "4")));

    [Fact]
    public void The_largest_exact_kernels_fit_and_give_errors_within_a_heap_of_256_megabytes() =>
        Assert.Matches(
            "^50 errors from .* 4096 centres",
            LimitedHost.Run(
                LimitedHost.LargeKernels,
                ("DOTNET_GCHeapHardLimit", "0x10000000"),
                ("DOTNET_PROCESSOR_COUNT", "2")
            )
        );

    [Fact]
    public void An_engine_computes_only_the_columns_that_it_reads()
    {
        IDataView data = Prepared(_ml, "gradients");
        var fitted = (FeatureTransformer)Fitted("gradients");
        var watched = new Watched(fitted.Function);
        using var engine = _ml.Model.CreatePredictionEngine<Cells, Slopes>(watched.ToTransformer(fitted.Settings));

        float[] slopes = engine.Predict(new Cells { Features = data.GetColumn<float[]>("Features").First() }).Gradient;

        Assert.Equal(["Gradient"], watched.Computed);
        Assert.Equal(fitted.Transform(data).GetColumn<float[]>("Gradient").First(), slopes);
    }

    [Fact]
    public void A_bad_row_that_a_later_filter_drops_is_no_error()
    {
        ITransformer model = Fitted("forest");
        IDataView scored = model.Transform(
            _ml.Data.LoadFromEnumerable(Numbered(100, row => row == 40 ? null : new float[Width]))
        );

        Assert.Equal(40, _ml.Data.FilterRowsByColumn(scored, "Row", upperBound: 40).Numbers("Score").Length);
        Assert.Contains("has 0 values", Assert.ThrowsAny<Exception>(() => scored.Numbers("Score")).Message);
    }

    [Theory]
    [InlineData("features")]
    [InlineData("another column")]
    [InlineData("moving on")]
    public void An_error_comes_at_its_own_row(string where)
    {
        const int BadRow = 150;
        ITransformer model = Fitted("forest");
        IEnumerable<Cells> rows = Numbered(300, row => row != BadRow || where == "another column" ? new float[Width]
            : where == "features" ? [1]
            : throw new IOException());
        IDataView scored = model.Transform(
            _ml.Data.LoadFromEnumerable(
                rows.Select(cells => new Fragile(cells.Features, cells.Row == BadRow && where == "another column"))
            )
        );
        using DataViewRowCursor cursor = scored.GetRowCursor([scored.Schema["Score"], scored.Schema["Note"]]);
        Func<float> score = NumberReader.Current<float>(cursor, scored.Schema["Score"]);
        Func<ReadOnlyMemory<char>> note = NumberReader.Current<ReadOnlyMemory<char>>(cursor, scored.Schema["Note"]);
        int read = 0;

        Assert.ThrowsAny<Exception>(() =>
        {
            while (cursor.MoveNext() && float.IsFinite(score()) && note().IsEmpty)
                read++;
        });

        Assert.Equal(BadRow, read);
    }

    [Fact]
    public void Long_texts_are_read_ahead_by_their_bytes()
    {
        ITransformer model = Fitted("forest");
        string text = new('x', 1 << 20);
        int made = 0;
        IEnumerable<Document> documents = Enumerable
            .Range(0, 500)
            .Select(row => new Document(new float[Width], text, made = row));

        IEnumerable<Scored> scored = _ml.Data.CreateEnumerable<Scored>(
            model.Transform(_ml.Data.LoadFromEnumerable(documents)),
            true
        );

        // A block holds 16 MB, and a text 2.
        Assert.InRange(scored.Select((_, row) => made - row).Max(), 1, 8);
    }

    [Theory]
    [InlineData("forest")]
    [InlineData("columns")]
    public async Task A_cancelled_fit_stops_reading_and_its_task_counts_as_cancelled(string name)
    {
        using var source = new CancellationTokenSource();
        int made = 0;
        IDataView data = _ml.Data.LoadFromEnumerable(Numbered(100_000, _ =>
            {
                if (++made == 50)
                    source.Cancel();
                return new float[Width];
            }));
        IEstimator<ITransformer> estimator =
            name == "forest"
                ? _ml.Regression.Trainers.GradientGuidedForest(
                    new GradientGuidedForestTrainer.Options
                    {
                        LabelColumnName = "Row",
                        CancellationToken = source.Token,
                    }
                )
                : _ml.Transforms.FeaturizeColumns(
                    new ColumnFeaturizingEstimator.Options
                    {
                        InputColumnNames = ["Row"],
                        CancellationToken = source.Token,
                    }
                );

        Task fit = Task.Run(
            () =>
            {
                estimator.Fit(data);
            },
            source.Token
        );

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => fit);
        Assert.Equal(TaskStatus.Canceled, fit.Status);
        Assert.Equal(50, made);
    }

    [Fact]
    public void Classes_that_are_times_with_an_offset_map_back_after_loading()
    {
        DateTimeOffset[] times =
        [
            .. Enumerable.Range(0, 3).Select(hour => new DateTimeOffset(2024, 5, 1, hour, 0, 0, TimeSpan.FromHours(2))),
        ];
        IDataView data = _ml.Data.LoadFromEnumerable(
            Enumerable.Range(0, 60).Select(row => new Shift([row % 3, 0, 0, 0], times[row % 3])).ToList()
        );
        IDataView keyed = _ml.Transforms.Conversion.MapValueToKey("Label", "Start").Fit(data).Transform(data);

        ITransformer model = Create(_ml, "forest-multiclass").Fit(keyed);

        IDataView scored = Load(Save(_ml, model, keyed.Schema)).Transform(data);
        scored = _ml.Transforms.Conversion.MapKeyToValue("PredictedLabel").Fit(scored).Transform(scored);
        Assert.Equal(times, scored.GetColumn<DateTimeOffset>("PredictedLabel").Take(3));
    }

    [Fact]
    public void A_selection_stays_normalised_and_declares_so()
    {
        IDataView data = Prepared(_ml, "selection");
        var pipeline = _ml.Transforms.NormalizeMinMax("Features").Append(Create(_ml, "selection"));

        DataViewSchema.Column real = pipeline.Fit(data).Transform(data).Schema["Selected"];

        SchemaShape.Column declared = pipeline
            .GetOutputSchema(ColumnRules.ShapeOf(data.Schema))
            .Single(column => column.Name == "Selected");
        Assert.True(real.IsNormalized());
        Assert.Equal(
            real.Annotations.Schema.Select(annotation => annotation.Name).Order(),
            declared.Annotations.Select(annotation => annotation.Name).Order()
        );
    }

    [Theory]
    [InlineData(50, true)]
    [InlineData(25, false)]
    public void A_column_whose_values_all_differ_is_a_warning(int addresses, bool warns)
    {
        List<string> log = [];
        _ml.Log += (_, entry) => log.Add(entry.RawMessage);
        IEnumerable<Noted> rows = Enumerable
            .Range(0, 50)
            .Select(row => new Noted { Note = $"user{row % addresses}@example.com" });

        _ml.Transforms.FeaturizeColumns("Features", "Note").Fit(_ml.Data.LoadFromEnumerable(rows));

        Assert.Equal(warns, log.Any(text => text.Contains("Every value of column 'Note' is different")));
    }

    [Fact]
    public void One_versus_all_shares_its_time_limit_among_the_classes()
    {
        IDataView data = Prepared(_ml, "one-versus-all");
        var binary = new Budgeted(_ml);

        _ml.MulticlassClassification.Trainers.OneVersusAll(binary).Fit(data);

        Assert.Equal([1.0 / 3, 1.0 / 3, 1.0 / 3], binary.Shares);
    }

    private static IEnumerable<Cells> Numbered(int count, Func<int, float[]> featuresOf) =>
        Enumerable.Range(0, count).Select(row => new Cells { Features = featuresOf(row), Row = row });

    private sealed class Watched(RowFunction inner) : RowFunction
    {
        public SortedSet<string> Computed { get; } = [];

        public override KnnGradient.Data.Sparse.SlotMap Slots => inner.Slots;

        public override OutputColumn[] Outputs => inner.Outputs;

        public override string Summary => inner.Summary;

        public override BlockScorer CreateScorer(ComponentLog log) =>
            (features, results) =>
            {
                for (int output = 0; output < Outputs.Length; output++)
                    Computed.UnionWith(results[output].IsEmpty ? [] : [Outputs[output].Name]);
                inner.CreateScorer(log)(features, results);
            };

        public override FeatureTransformer ToTransformer(TransformerSettings settings) =>
            new Interop.ChainPredictor<object>(settings, this, this);

        public override void Write(Storage.ModelWriter writer) => inner.Write(writer);
    }

    private sealed class Budgeted(MLContext ml)
        : Trainer<Optimization.LinearModel>(
            ml,
            ml.BinaryClassification.Trainers.ZerothOrder().Columns,
            new ZerothOrderTrainer.Options()
        )
    {
        public List<double> Shares { get; } = [];

        internal override RowFunction Fit(FitContext context)
        {
            Shares.Add(context.TimeShare);
            return ml.BinaryClassification.Trainers.ZerothOrder().Fit(context);
        }

        private protected override IEnumerable<OutputColumn> DeclareOutputs(
            SchemaShape.Column features,
            SchemaShape.Column label
        ) => [];
    }

    private sealed class Cells
    {
        [VectorType(Width)]
        public float[] Features { get; set; }

        public float Row { get; set; }
    }

    private sealed class Slopes
    {
        public float[] Gradient { get; set; }
    }

    private sealed class Noted
    {
        public string Note { get; set; }
    }

    private sealed class Scored
    {
        public float Score { get; set; }

        public string Text { get; set; }
    }

    private sealed record Document([property: VectorType(Width)] float[] Features, string Text, int Row);

    private sealed record Fragile([property: VectorType(Width)] float[] Features, bool Breaks)
    {
        public string Note => Breaks ? throw new IOException() : "";
    }

    private sealed record Shift([property: VectorType(Width)] float[] Features, DateTimeOffset Start);
}
