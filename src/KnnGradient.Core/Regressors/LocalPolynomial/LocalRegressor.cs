using System.Runtime.InteropServices;
using KnnGradient.Gradients;
using KnnGradient.Neighbors;
using KnnGradient.Storage;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>A <see cref="LocalModel"/> as a member of a gradient model.</summary>
/// <param name="model">The hyperparameters and its rows.</param>
/// <param name="rowKeys">A hash of each row's features, by which equal rows are left out; or empty.</param>
/// <param name="subjects">Each row's subject, which takes the place of its key; or empty.</param>
internal sealed class LocalRegressor(LocalModel model, ulong[] rowKeys, int[] subjects) : Regressor
{
    private VertexTables? _vertices;

    public LocalModel Model => model;

    private ulong[] RowKeys => rowKeys;

    private int[] Subjects => subjects;

    public static LocalRegressor Read(ModelReader reader, int featureCount)
    {
        (float[] labels, float[]? weights) = ReadLabels(reader);
        ulong[] keys = reader.ReadArray<ulong>();
        int[] subjects = reader.ReadArray<int>();
        ModelReader.Check(
            keys.Length + subjects.Length == 0
                || (
                    Math.Max(keys.Length, subjects.Length) == labels.Length
                    && keys.Length + subjects.Length == labels.Length
                ),
            "the rows' keys"
        );
        LocalHyperparameters hyperparameters = LocalHyperparameters.Read(reader, featureCount, labels.Length);
        hyperparameters = hyperparameters with
        {
            PointMasses = [.. hyperparameters.Levels.Select(_ => reader.ReadFiniteArray<float>())],
        };
        ModelReader.Check(hyperparameters.PointMasses.All(mass => mass.Length is 0 or 3), "a point mass");
        return new LocalRegressor(ReadRows(reader, hyperparameters, labels, weights), keys, subjects);
    }

    public static (float[] Labels, float[]? Weights) ReadLabels(ModelReader reader)
    {
        float[] labels = reader.ReadFiniteArray<float>();
        float[] weights = reader.ReadFiniteArray<float>();
        ModelReader.Check(
            weights.Length == 0 || (weights.Length == labels.Length && weights.All(weight => weight > 0)),
            "a weight"
        );
        return (labels, weights.Length == 0 ? null : weights);
    }

    public static LocalModel ReadRows(
        ModelReader reader,
        LocalHyperparameters hyperparameters,
        float[] labels,
        float[]? weights
    )
    {
        ModelReader.Check(hyperparameters.PerQuery is null || labels.Length > 1, "the grid");
        return new LocalModel(
            hyperparameters,
            reader.ReadFiniteArray<float>((long)labels.Length * hyperparameters.Projection.Width),
            labels,
            weights
        );
    }

    public override RegressorEngine CreateEngine() => new Engine(this);

    public override RegressorEngine CreateEngineForBlend(bool isEarlier = false) =>
        subjects.Length > 0
        && VertexFits.Suit(model, model.Hyperparameters.ForSlope)
        && (!isEarlier || VertexFits.SuitedEarlier(model))
            ? new VertexEngine(
                model,
                LazyInitializer.EnsureInitialized(ref _vertices, () => new VertexTables(model, subjects)),
                CreateEngine(),
                readsVariances: !isEarlier
            )
            : CreateEngine();

    public override double[] FeatureWeights(double[] deviations) => model.Hyperparameters.FeatureWeights(deviations);

    public override string ToString()
    {
        LocalHyperparameters hyperparameters = model.Hyperparameters;
        if (hyperparameters.PerQuery is not null)
            return $"local Lasso, {hyperparameters.Metric} distance, k and lambda chosen at each query";
        if (double.IsPositiveInfinity(hyperparameters.ForSlope.Penalty))
            return $"mean of {hyperparameters.ForValue.Neighbors} neighbours, with no slope along any number";
        Projection projection = hyperparameters.Projection;
        string directions = projection.Rank > 0 ? $" and {projection.Rank} directions" : "";
        string fit = hyperparameters.IsPolynomial
            ? $"local polynomial of degree {hyperparameters.Degree(hyperparameters.ForSlope.TermCount - 1)} in {projection.Kept.Length} features{directions}"
            : FormattableString.Invariant($"local Lasso with lambda {hyperparameters.ForSlope.Penalty:G3}");
        string neighbors =
            $"k = {hyperparameters.ForSlope.Neighbors} for gradients and {hyperparameters.ForValue.Neighbors} for values";
        return $"{fit}, {hyperparameters.Metric} distance in {model.Space.Dimension} dimensions, {neighbors}, among {model.Labels.Length} rows";
    }

    /// <summary>Layout: labels, weights (or none), row keys, subjects, hyperparameters, each coordinate's point mass, projected rows.</summary>
    public override void Write(ModelWriter writer)
    {
        writer.WriteArray<float>(model.Labels);
        writer.WriteArray<float>(model.Weights);
        writer.WriteArray<ulong>(rowKeys);
        writer.WriteArray<int>(subjects);
        model.Hyperparameters.Write(writer);
        for (int c = 0; c < model.Width; c++)
            writer.WriteArray<float>(model.Hyperparameters.PointMassOf(c));
        writer.WriteArray<float>(model.Space.Points);
    }

    private sealed class Engine(LocalRegressor regressor) : RegressorEngine
    {
        private readonly LocalModel _model = regressor.Model;
        private readonly LocalEngine _engine = new(regressor.Model);
        private readonly List<NeighborQuery> _queries = [];
        private readonly float[] _coordinates = new float[regressor.Model.Width];

        public override void Estimate(
            ReadOnlySpan<float> points,
            ReadOnlySpan<Exclusion> exclusions,
            Wanted wanted,
            RegressorResults results,
            CancellationToken cancellation
        )
        {
            LocalHyperparameters hyperparameters = _model.Hyperparameters;
            if (wanted == Wanted.None)
            {
                results.Estimates.Fill(new LocalEstimate { Converged = true });
                return;
            }

            int width = points.Length / exclusions.Length;
            int needed = LocalEngine.NeighborsNeeded(hyperparameters, wanted);
            while (_queries.Count < exclusions.Length)
                _queries.Add(new NeighborQuery(_model.Space));
            for (int i = 0; i < exclusions.Length; i++)
            {
                hyperparameters.Projection.Apply(points.Slice(i * width, width), _coordinates);
                Start(_queries[i], needed, exclusions[i]);
            }

            _model.Index.Search(CollectionsMarshal.AsSpan(_queries)[..exclusions.Length]);
            for (int i = 0; i < exclusions.Length; i++)
            {
                cancellation.ThrowIfCancellationRequested();
                results.Estimates[i] = _engine.Estimate(_queries[i], wanted);
                if (wanted.HasAny(Wanted.Gradient))
                    hyperparameters.Projection.PullBack(_engine.Slopes, results.Gradient(i));
                if (wanted.HasAny(Wanted.Variance))
                    hyperparameters.Projection.PullBackVariances(_engine.Variances, results.Variances(i));
            }
        }

        private void Start(NeighborQuery query, int needed, Exclusion exclusion)
        {
            if (exclusion.Row >= 0)
            {
                _model.StartWithout(exclusion.Row, query, _coordinates, needed);
                return;
            }

            query.Start(_coordinates, needed);
            if (exclusion.Subject >= 0 && regressor.Subjects.Length > 0)
                query.SkipGroup(exclusion.Subject, regressor.Subjects);
            else if (exclusion.Key is { } key && regressor.RowKeys.Length > 0)
                query.SkipMatches(key, regressor.RowKeys);
        }
    }
}
