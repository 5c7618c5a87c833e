using KnnGradient.Numerics;
using KnnGradient.Optimization.Problem;

namespace KnnGradient.Optimization.State;

/// <summary>How far probes lie from the centre on each noise regime.</summary>
internal static class Radii
{
    public const double Widest = 0.5; // In scales. Wider probes would not be local.
    public const double Narrowest = 1e-10; // Narrower probes would be lost in the rounding of the variables.

    private const double WidestNoisy = 3; // Unless noise hides all that is nearer.
    private const double WidestSmooth = 1e-2; // One-sided differences are too biased beyond this.
    private const double UsualSmooth = 1e-8; // The root of a double's precision: the usual finite-difference step.
    private const double FirstNoisy = 0.02; // A first guess, which the probes' rise then corrects.

    /// <summary>The state at the start of work on a noise regime.</summary>
    public static SearchState Enter(SearchState state, NoiseRegime regime)
    {
        bool keepsShape = regime == NoiseRegime.Noisy && state.Descent.Shape.IsActive;
        state = state with { NoiseRegime = regime, Descent = state.Descent.WithoutSecantOrigin() };
        state = keepsShape ? state : state.Activate(state.Active);
        double stiffness = state.Descent.Memory.Stiffness;
        Descent descent = regime switch
        {
            NoiseRegime.Smooth => state.Descent with { Radius = Smooth(state) },
            NoiseRegime.Noisy => state.Descent with
            {
                Radius =
                    stiffness > 0
                        ? Math.Min(Widest, Math.Sqrt(state.Noise / stiffness))
                        : Math.Clamp(state.Descent.Radius, FirstNoisy, Widest),
            },
            _ => state.Descent.WithoutCurvature(Descent.FirstStep) with { Radius = Widest / 2 },
        };
        return state with { Descent = descent };
    }

    /// <summary>Balances the error from rounding against that from curvature: <c>2 √(noise / stiffness)</c>.</summary>
    public static double Smooth(SearchState state)
    {
        // Rounding shrinks with the value. Until there is curvature, the value stands in for the stiffness.
        CurvatureMemory memory = state.Descent.Memory;
        double size = Math.Abs(state.Value);
        double noise = memory.IsEmpty
            ? state.Resolution
            : Math.Max(SearchState.Epsilon * size, state.Noise * Math.Min(1, size / Math.Abs(state.SweepValue)));
        double radius = 2 * Math.Sqrt(noise / (memory.IsEmpty ? size : memory.Stiffness));
        return Math.Clamp(radius > 0 ? radius : UsualSmooth, Narrowest, WidestSmooth);
    }

    /// <summary>Probes should rise above the centre by a few noise deviations: much less and noise dominates, much more and curvature does.</summary>
    public static double Noisy(SearchState state)
    {
        // The rise goes with the square of the radius. A smaller power than a half keeps its own noise from jolting the radius.
        const double Damping = 0.35;
        double wanted = state.Noise * (2 + 2.5 * Math.Sqrt(Math.Min(LocalSlope.BlockSize, state.Active.Length)));
        double factor = Math.Clamp(
            Math.Pow(wanted / Math.Max(Math.Abs(state.Descent.Rise), state.Noise), Damping),
            0.3,
            2
        );
        return Math.Clamp(state.Descent.Radius * (double.IsNaN(factor) ? 0.5 : factor), Narrowest, WidestNoisy);
    }
}
