using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Forests.Scoring;

/// <summary>The last step of a prediction: from the blend of the parts to label units or calibrated probabilities.</summary>
/// <param name="Outputs">The number of outputs: 1, or the number of classes for the multiclass task.</param>
/// <param name="IsProbability">Whether the blend is a probability. A regression on two distinct values is treated as one.</param>
/// <param name="Offset">The label that an output of 0 stands for.</param>
/// <param name="Scale">The label's change per unit of output.</param>
/// <param name="Floor">The least probability, which keeps log-loss finite.</param>
/// <param name="InverseTemperature">The power that probabilities are raised to before they are normalised. It is 1 except in files of format versions 1 to 3.</param>
internal sealed record OutputScale(
    int Outputs,
    bool IsProbability,
    double Offset,
    double Scale,
    double Floor = 0,
    double InverseTemperature = 1
)
{
    /// <summary>Keeps <see cref="LogOdds"/> finite.</summary>
    public const double SmallestOdds = 1e-12;

    /// <summary>Every leaf holds a value per class, so more classes would not fit in memory.</summary>
    public const int MaximumClasses = 1000;

    public static OutputScale Read(ModelReader reader)
    {
        int outputs = reader.ReadInt32(1, MaximumClasses);
        bool isProbability = reader.ReadBoolean();
        double[] numbers = reader.ReadFiniteArray<double>(4);
        return new OutputScale(outputs, isProbability, numbers[0], numbers[1], numbers[2], numbers[3]);
    }

    public void Write(ModelWriter writer)
    {
        writer.Write(Outputs);
        writer.Write(IsProbability);
        writer.WriteArray<double>([Offset, Scale, Floor, InverseTemperature]);
    }

    /// <summary>Turns one row's raw outputs into what the blend adds up: log-odds become probabilities.</summary>
    public void Link(Span<double> sums)
    {
        if (!IsProbability)
            return;
        if (sums.Length == 1)
        {
            sums[0] = 1 / (1 + Math.Exp(-sums[0]));
            return;
        }

        double largest = TensorPrimitives.Max<double>(sums);
        foreach (ref double sum in sums)
            sum = Math.Exp(sum - largest);
        Normalize(sums);
    }

    /// <summary><see cref="Link"/> for many rows at once, with the exponentials vectorised.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void LinkAll(ReadOnlySpan<double> sums, Span<double> probabilities)
    {
        // Each log-odds becomes its distance below its row's largest, which for one output is the larger of itself and 0.
        const double Farthest = 100;
        for (int at = 0; at < sums.Length; at += Outputs)
        {
            double largest = sums[at];
            for (int o = 1; o < Outputs; o++)
                largest = double.MaxNative(largest, sums[at + o]);
            for (int o = 0; o < Outputs; o++)
                probabilities[at + o] = double.MinNative(
                    Farthest,
                    Outputs == 1 ? Math.Abs(largest) : largest - sums[at + o]
                );
        }

        Span<Vector<double>> vectors = MemoryMarshal.Cast<double, Vector<double>>(probabilities);
        foreach (ref Vector<double> vector in vectors)
            vector = Exponential.Decay(vector);
        foreach (ref double distance in probabilities[(vectors.Length * Vector<double>.Count)..])
            distance = Math.Exp(-distance);
        for (int at = 0; at < sums.Length; at += Outputs)
        {
            if (Outputs == 1)
                probabilities[at] = (sums[at] >= 0 ? 1 : probabilities[at]) / (1 + probabilities[at]);
            else
                Normalize(probabilities.Slice(at, Outputs));
        }
    }

    /// <summary>The score of a binary task. It is finite even at a probability of 0 or 1.</summary>
    public static double LogOdds(double probability) =>
        Math.Log((probability + SmallestOdds) / (1 + SmallestOdds - probability));

    /// <summary>Calibrates one row's blend.</summary>
    public void Calibrate(Span<double> blend)
    {
        if (!IsProbability)
            return;
        if (blend.Length == 1)
        {
            double yes = Temper(blend[0]);
            blend[0] = yes / (yes + Temper(1 - blend[0]));
            return;
        }

        foreach (ref double probability in blend)
            probability = Temper(probability);
        Normalize(blend);
    }

    /// <summary>The log-loss of a probability, or else the squared error.</summary>
    public double Loss(double target, double output) =>
        IsProbability
            ? -Math.Log(Math.Max(target > 0 ? output : 1 - output, Floor))
            : (output - target) * (output - target);

    public float ToLabel(double output) => (float)(Offset + Scale * output);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Normalize(Span<double> values)
    {
        double total = ShortVectors.Sum(values);
        foreach (ref double value in values)
            value /= total;
    }

    private double Temper(double probability)
    {
        double floored = Math.Clamp(probability, 0, 1) + Floor;
        return InverseTemperature == 1 ? floored : Math.Pow(floored, InverseTemperature);
    }
}
