using KnnGradient.Numerics;
using KnnGradient.Optimization.Evolution;
using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;

namespace KnnGradient.Optimization.Phases;

/// <summary>
/// One generation of an evolution strategy. It needs only the ranks of values, so kinks, walls of NaN, whole numbers and
/// noise that shrinks with the value do not stop it. A <see cref="LocalQuadratic"/> proposes one draw, and ranks the rest
/// unevaluated for as long as it ranks the latest evaluations rightly (Hansen's lq-CMA-ES, 2019).
/// </summary>
internal sealed class EvolutionPhase(SearchState state) : Phase(state)
{
    // A quadratic in more takes too long to fit.
    private const int MostModelledVariables = 16;

    // The Kendall's τ from which the model is believed. Noise keeps a good one below 1.
    private const double SmallestAgreement = 0.6;

    // It is judged on about one generation of the latest evaluations.
    private const int RankedEvaluations = 8;

    // A model needs this many more evaluations than variables, to be tested at all.
    private const int SpareEvaluations = 3;

    // The evaluations kept, per term of the model.
    private const int KeptPerTerm = 5;

    private const double IntegerSize = 1; // The first σ among whole numbers, so that draws differ.
    private const double NoisySize = 0.2; // The first σ under noise, so that values differ by more than it.
    private const double NarrowSize = 0.02; // The first σ after smooth steps have ended, near a minimum.

    // An integer's draws have at least this deviation, over the root of the number of integers, so that it can still change.
    private const double IntegerDeviation = 0.45;

    private const double SpreadOverNoise = 1.5; // Draws must differ by this many deviations of the noise to be ranked.
    private const double NoisyGrowth = 1.3; // Until they do, σ grows by this factor.

    private const int Patience = 12; // It ends after this many generations without gain, plus one per variable.
    private const double SmallestDeviation = 1e-12; // It also ends when draws differ by little more than rounding.

    private const int NoisyPatience = 4; // Noise wastes generations, so it gets this many times the patience.
    private const int WallPatience = 3; // So do draws that land on NaN.

    // A smaller share of the value is rounding, and no gain.
    private const double SmallestGain = 1e-12;

    private readonly List<double[]> _points = [];
    private readonly List<double> _values = [];
    private Population _population = state.Population!;

    private SearchDistribution Distribution => _population.Distribution;

    private int Count => _population.Variables.Length;

    private bool IsNoisy => State.NoiseRegime == NoiseRegime.Noisy;

    public static bool CanRun(SearchState state) => VariablesOf(state).Length is > 0 and <= Population.MostVariables;

    public static bool CanModel(SearchState state) => VariablesOf(state).Length is > 0 and <= MostModelledVariables;

    /// <summary>Whether it should be tried at a point where smooth steps have ended.</summary>
    public static bool IsWorthTrying(SearchState state) =>
        !state.Has(SearchFlags.Evolved) && (state.Has(SearchFlags.Wall) ? CanRun(state) : CanModel(state));

    public override IEnumerable<Batch> Run()
    {
        if (State.Population is null && !CanRun(State))
            yield break;

        _population = State.Population ?? Begin();
        _points.AddRange(_population.Points);
        _values.AddRange(_population.Values);
        LocalQuadratic? model = Fit();
        List<double[]> waiting = Draw(model);
        List<(double[] Draw, double Value)> evaluated = [];
        bool isBelieved = false;
        while (waiting.Count > 0 && !isBelieved)
        {
            // The most promising come first, half as many again each time.
            waiting = model is null ? waiting : [.. waiting.OrderBy(draw => model.Predict(Rounded(draw)))];
            double[][] draws =
            [
                .. waiting.Take(model is null ? waiting.Count : Math.Max(1, (evaluated.Count + 1) / 2)),
            ];
            var batch = new Batch(Array.ConvertAll(draws, PointOf));
            yield return batch;
            waiting.RemoveRange(0, draws.Length);
            evaluated.AddRange(draws.Zip(batch.Values));
            Remember(draws, batch.Values);
            model = Fit();
            isBelieved =
                model?.Agreement(RankedEvaluations) >= SmallestAgreement
                && !State.Has(SearchFlags.Wall)
                && evaluated.All(drawn => !double.IsNaN(drawn.Value));
        }

        evaluated = [.. evaluated.OrderBy(drawn => double.IsNaN(drawn.Value) ? double.PositiveInfinity : drawn.Value)];
        IEnumerable<double[]> ranked = evaluated.Select(drawn => drawn.Draw);
        SearchDistribution next = Distribution.After([
            .. waiting.Count > 0 ? ranked.Concat(waiting).OrderBy(draw => model!.Predict(Rounded(draw))) : ranked,
        ]);
        double before = State.Value;
        foreach (
            Batch batch in IsNoisy
                ? Settle(evaluated, waiting.Count == 0)
                : MoveIfLower(PointOf(evaluated[0].Draw), evaluated[0].Value)
        )
            yield return batch;

        if (IsNoisy && waiting.Count == 0 && IsDrowned(evaluated))
            next = next with { Size = next.Size * NoisyGrowth };
        Conclude(next, hasGained: State.Value < before - SmallestGain * Math.Abs(before));
    }

    // Categories have no order to follow, so they are left to the survey. Of too many variables, only the whole numbers evolve.
    private static int[] VariablesOf(SearchState state)
    {
        int[] ordered = Array.FindAll(state.Domain.Free, j =>
            !state.Domain.IsCategorical(j)
            && (state.Active.Length == 0 || state.Domain.IsInteger(j) || state.Active.Contains(j))
        );
        return ordered.Length <= Population.MostVariables ? ordered : Array.FindAll(ordered, state.Domain.IsInteger);
    }

    private Population Begin()
    {
        int[] variables = VariablesOf(State);
        double size =
            IsNoisy ? NoisySize
            : State.Has(SearchFlags.NoiseMeasured) ? NarrowSize
            : IntegerSize;
        return new Population(variables, SearchDistribution.Sphere(variables.Length, size), State.Centre, State.Value)
        {
            Points = [new double[variables.Length]],
            Values = [State.Value],
            NoiseShare = IsNoisy ? Math.Min(1, State.Noise / Math.Abs(State.Value)) : 0,
        };
    }

    private LocalQuadratic? Fit() =>
        Count <= MostModelledVariables && _points.Count >= Count + SpareEvaluations
            ? LocalQuadratic.Fit(Distribution, _points, _values)
            : null;

    private List<double[]> Draw(LocalQuadratic? model)
    {
        int integers = _population.Variables.Count(Domain.IsInteger);
        double[] RandomDraw()
        {
            double[] draw = Distribution.Colour([.. Enumerable.Range(0, Count).Select(_ => Random.NextGaussian())]);
            foreach ((int i, int j) in _population.Variables.Index().Where(place => Domain.IsInteger(place.Item)))
            {
                double missing =
                    Math.Pow(IntegerDeviation / Domain.Scales[j], 2) / integers
                    - Math.Pow(Distribution.Deviation(i), 2);
                draw[i] += missing > 0 ? Math.Sqrt(missing) * Random.NextGaussian() : 0;
            }

            return draw;
        }

        return
        [
            .. Enumerable
                .Range(0, Distribution.DrawCount)
                .Select(k =>
                    WithinBounds(k == 0 && model is not null ? model.Minimum(Distribution.LongestDraw) : RandomDraw())
                ),
        ];
    }

    private double[] WithinBounds(double[] draw) =>
        [
            .. _population.Variables.Select(
                (j, i) =>
                    Math.Clamp(
                        draw[i],
                        -Domain.Room(_population.Origin[j], j, -1),
                        Domain.Room(_population.Origin[j], j, 1)
                    )
            ),
        ];

    private double[] PointOf(double[] draw)
    {
        double[] point = [.. _population.Origin];
        foreach ((int i, int j) in _population.Variables.Index())
            point[j] = Domain.Step(point[j], j, draw[i]);
        return point;
    }

    // A draw as it is evaluated, with its integers whole.
    private double[] Rounded(double[] draw) =>
        [
            .. _population.Variables.Select(
                (j, i) =>
                    Domain.IsInteger(j)
                        ? (Domain.Step(_population.Origin[j], j, draw[i]) - _population.Origin[j]) / Domain.Scales[j]
                        : draw[i]
            ),
        ];

    private void Remember(double[][] draws, double[] values)
    {
        foreach (
            (double[] draw, double value) in draws
                .Zip(values)
                .Where(pair => !double.IsNaN(pair.Second) && Count <= MostModelledVariables)
        )
        {
            _points.Add(Rounded(draw));
            _values.Add(value);
        }
    }

    // Under noise the lowest value is partly luck, so the centre follows each generation's best while that is not clearly worse.
    // When the model has failed, the best is read again, which tracks the noise.
    private IEnumerable<Batch> Settle(List<(double[] Draw, double Value)> evaluated, bool measuresNoise)
    {
        // A value within this many deviations of the noise is not clearly worse.
        const double ClearDeviations = 3;
        double[] point = PointOf(evaluated[0].Draw);
        double value = evaluated[0].Value;
        double share = _population.NoiseShare;
        if (measuresNoise && double.IsFinite(value))
        {
            var repeat = new Batch(NoisePhase.Line(State, point, 2, Random)[1]);
            yield return repeat;
            double difference = (repeat.Values[0] - value) / value;
            _population = _population with { NoiseShare = Math.Min(1, RunningNoise.After(share, difference)) };
            (point, value) = repeat.Values[0] > value ? (repeat.Points[0], repeat.Values[0]) : (point, value);
        }

        if (value < Math.Min(_population.OriginValue, State.Value + ClearDeviations * share * Math.Abs(State.Value)))
            State = State.MovedTo(point, value) with { Noise = _population.NoiseShare * Math.Abs(value) };
    }

    // The gap between the quartiles of normal noise is 1.35 deviations.
    private bool IsDrowned(List<(double[] Draw, double Value)> evaluated)
    {
        double[] sorted = [.. evaluated.Select(drawn => drawn.Value)];
        double low = Quantiles.OfSorted<double>(sorted, 0.25);
        double high = Quantiles.OfSorted<double>(sorted, 0.75);
        return (high - low) / 1.35 < SpreadOverNoise * _population.NoiseShare * Math.Abs(low);
    }

    private void Conclude(SearchDistribution next, bool hasGained)
    {
        int stagnation = hasGained ? 0 : _population.Stagnation + 1;
        int kept = KeptPerTerm * LocalQuadratic.TermCount(Count);
        bool hasShrunk = Enumerable.Range(0, Count).All(i => next.Deviation(i) < SmallestDeviation);
        bool isOver =
            !next.IsUsable
            || hasShrunk
            || stagnation
                > (
                    IsNoisy ? NoisyPatience
                    : State.Has(SearchFlags.Wall) ? WallPatience
                    : 1
                ) * (Patience + Count);
        Population population = _population with
        {
            Distribution = next,
            Points = [.. _points.TakeLast(kept)],
            Values = [.. _values.TakeLast(kept)],
            Stagnation = stagnation,
        };
        State = isOver
            ? State.With(SearchFlags.Evolved) with
            {
                Population = null,
            }
            : State with
            {
                Population = population,
            };
        Outcome = isOver ? Outcome.Done : Outcome.Again;
    }
}
