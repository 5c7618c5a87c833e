using KnnGradient.Optimization;
using KnnGradient.Optimization.Phases;
using KnnGradient.Optimization.Problem;
using KnnGradient.Optimization.State;
using static KnnGradient.Tests.Optimization.Objectives;

namespace KnnGradient.Tests.Optimization;

/// <summary>Each phase of the default search alone, from a state that is set by hand.</summary>
public class PhaseTests
{
    [Fact]
    public void Start_draws_ever_wider_until_a_value_is_finite()
    {
        static double Beyond(ReadOnlySpan<double> x) => x[0] > 3 ? 7 : double.NaN;
        Phase phase = Run(new StartPhase(At([0], Beyond)), Beyond);
        for (int turn = 0; turn < 20 && phase.Outcome == Outcome.Again; turn++)
            phase = Run(new StartPhase(phase.Finish()), Beyond);
        Assert.Equal((Outcome.FewVariables, 7), (phase.Outcome, phase.State.Value));
    }

    [Fact]
    public void Noise_tells_smooth_from_stepped_from_random()
    {
        NoiseRegime RegimeOf(ObjectiveFunction f) => Run(new NoisePhase(At([3, 2], f)), f).State.NoiseRegime;
        int calls = 0;
        Assert.Equal(NoiseRegime.Smooth, RegimeOf(Bowl));
        Assert.Equal(NoiseRegime.Rough, RegimeOf(x => Math.Floor(Bowl(x) + 0.5)));
        Assert.Equal(NoiseRegime.Noisy, RegimeOf(x => Bowl(x) + Noise(calls++)));
    }

    [Fact]
    public void Support_finds_three_variables_among_300_with_far_fewer_probes()
    {
        int calls = 0;
        double Three(ReadOnlySpan<double> x) => (++calls, 1 + x[7] - 2 * x[100] + 3 * x[250]).Item2;
        SearchState state = At(new double[300], Three).Activate([]);
        Assert.Equal([7, 100, 250], Run(new SupportPhase(state), Three).State.Active);

        // A probe for each variable would take 300.
        Assert.InRange(calls, 1, 60);
    }

    [Fact]
    public void Scale_widens_a_faint_variable_and_narrows_an_overwhelming_one()
    {
        static double Uneven(ReadOnlySpan<double> x) => 1 + x[0] * x[0] + 1e-12 * x[1] * x[1] + 1e12 * x[2] * x[2];
        double[] scales = Run(new ScalePhase(At([0, 0, 0], Uneven)), Uneven).State.Domain.Scales;

        // The scales that make the three alike are 1, 1e6 and 1e-6.
        Assert.InRange(scales[0], 0.1, 10);
        Assert.InRange(scales[1], 1e3, 1e8);
        Assert.InRange(scales[2], 1e-7, 1e-4);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void NoiseGrowth_sees_whether_the_noise_goes_with_the_value(bool isRelative)
    {
        int calls = 0;
        double Noisy(ReadOnlySpan<double> x) =>
            1 + 1000 * Bowl(x) is var value ? value + 0.1 * Noise(calls++) * (isRelative ? value : 1) : 0;
        SearchState state = At([1, 1], Noisy) with { Noise = 0.1 };
        Assert.Equal(isRelative ? Outcome.NoiseShrinks : Outcome.Done, Run(new NoiseGrowthPhase(state), Noisy).Outcome);
    }

    [Fact]
    public void Gradient_measures_the_slopes_on_smooth_and_on_rough_objectives() =>
        Assert.All([NoiseRegime.Smooth, NoiseRegime.Rough], regime =>
        {
            Phase phase = Run(new GradientPhase(Radii.Enter(At([3, 2, 0], Bowl), regime)), Bowl);
            Assert.Equal([4, 4, -6], phase.State.Descent.Gradient, (a, b) => Math.Abs(a - b) < 1e-3);
        });

    [Fact]
    public void Gradient_asks_for_more_variables_when_only_inactive_ones_have_a_slope() =>
        Assert.Equal(Outcome.NeedsVariables, Run(new GradientPhase(At([1, 5], Bowl).Activate([0])), Bowl).Outcome);

    [Fact]
    public void Line_goes_downhill_and_stalls_when_the_gradient_is_wrong()
    {
        SearchState state = At([4], Bowl);
        Phase Along(double slope) =>
            Run(new LinePhase(state with { Descent = state.Descent with { Gradient = [slope] } }), Bowl);

        // At least half of the way to the minimum.
        Assert.InRange(Along(6).State.Value, 0, state.Value / 4);
        Assert.Equal((Outcome.Stalled, state.Value), (Along(-6).Outcome, Along(-6).State.Value));
    }

    [Fact]
    public void Stall_narrows_rough_probes_and_gives_up_after_fruitless_sweeps()
    {
        SearchState state = Radii.Enter(At([1], Bowl), NoiseRegime.Rough);
        Assert.InRange(
            Run(new StallPhase(state with { Descent = state.Descent with { Rise = 1 } }), Bowl).State.Descent.Radius,
            0,
            state.Descent.Radius / 2
        );
        Assert.Equal(Outcome.Done, Run(new StallPhase(state), Bowl).Outcome);
        Assert.Equal(Outcome.Exhausted, Run(new StallPhase(state with { Failures = 2 }), Bowl).Outcome);
    }

    [Fact]
    public void Evolution_solves_a_kink_from_ranks_alone_and_then_ends()
    {
        static double Kink(ReadOnlySpan<double> x) => Math.Abs(x[0] - 1) + 5 * Math.Abs(x[0] + x[1]);
        Phase phase = Run(new EvolutionPhase(At([3, 2], Kink)), Kink);
        for (int generation = 0; generation < 2000 && phase.Outcome == Outcome.Again; generation++)
            phase = Run(new EvolutionPhase(phase.Finish()), Kink);
        Assert.Equal(Outcome.Done, phase.Outcome);

        // The start has 27.
        Assert.InRange(phase.State.Value, 0, 1e-3);
    }

    [Fact]
    public void Survey_finds_a_variable_that_matters_only_far_away_and_accepts_a_true_minimum()
    {
        static double Distant(ReadOnlySpan<double> x) => x[0] * x[0] - (x[1] > 500 ? 1 : 0);
        Phase phase = Run(new SurveyPhase(At([0, 0], Distant)), Distant);
        Assert.Equal((Outcome.Improved, -1), (phase.Outcome, phase.State.Value));
        Assert.Equal(Outcome.Done, Run(new SurveyPhase(At([1, 1], Bowl)), Bowl).Outcome);
    }

    [Fact]
    public void Restart_ends_the_search_unless_asked_and_otherwise_remembers_the_old_minimum()
    {
        SearchState state = At([1, 1], Bowl);
        Assert.Equal(PhaseKind.End, Transitions.Next(PhaseKind.Restart, Run(new RestartPhase(state), Bowl).Outcome));
        SearchState next = Run(new RestartPhase(state.With(SearchFlags.Restarts)), Bowl).State;
        Assert.Equal([1, 1], next.Earlier.Value.Point);
        Assert.NotEqual([1, 1], next.Centre);
    }

    [Fact]
    public void The_running_noise_follows_the_truth_and_one_outlier_at_most_doubles_it()
    {
        double noise = 0.01;
        double[] estimates =
        [
            .. Enumerable
                .Range(0, 2000)
                .Select(i => noise = RunningNoise.After(noise, 3 * (Noise(2 * i) - Noise(2 * i + 1)))),
        ];

        // Three standard errors of a deviation from 1,950 differences.
        Assert.Equal(3, Math.Sqrt(estimates.Skip(50).Average(estimate => estimate * estimate)), 0.15);
        Assert.Equal(2, RunningNoise.After(1, 1e9), 1e-9);
    }

    // A smooth search at a point, with scales of 1 and every variable active.
    private static SearchState At(double[] start, ObjectiveFunction objective)
    {
        var options = new ZerothOrderOptions { Scales = All(start.Length, 1) };
        SearchState state = SearchState.AtStart(Domain.Create(start, options), options, budget: 100_000);
        state = state with { Value = objective(start), SweepValue = objective(start), Active = state.Domain.Free };
        return Radii.Enter(state, NoiseRegime.Smooth);
    }

    private static Phase Run(Phase phase, ObjectiveFunction objective)
    {
        foreach (Batch batch in phase.Run())
            batch.Values = Array.ConvertAll(batch.Points, point => objective(point));
        return phase;
    }
}
