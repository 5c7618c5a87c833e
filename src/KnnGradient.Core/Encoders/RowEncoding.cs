using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Encoders;

/// <summary>
/// Turns a row of numbers, categories and dates into the plain numbers that a model's members read, which are called its
/// inputs. It also carries results per input back to the features.
/// </summary>
/// <param name="featureCount">The length of a row.</param>
/// <param name="encoders">What writes the inputs, in order. With none, the inputs are the features.</param>
internal sealed class RowEncoding(int featureCount, Encoder[] encoders)
{
    public Encoder[] Encoders => encoders;

    public int FeatureCount => featureCount;

    public int InputCount { get; } = encoders.Length == 0 ? featureCount : encoders.Sum(encoder => encoder.Width);

    public static RowEncoding Read(ModelReader reader, int featureCount)
    {
        Encoder[] encoders =
        [
            .. Enumerable
                .Range(0, reader.ReadInt32(0, reader.Remaining))
                .Select(_ => Encoder.Read(reader, featureCount)),
        ];
        ModelReader.Check(
            encoders.Length == 0 || encoders.Sum(encoder => (long)encoder.Width) is > 0 and <= int.MaxValue,
            "the number of inputs"
        );
        return new RowEncoding(featureCount, encoders);
    }

    /// <summary>The inputs of some rows: the rows themselves, or a block in <paramref name="scratch"/>.</summary>
    public ReadOnlySpan<float> Apply(ReadOnlySpan<float> rows, ref float[] scratch)
    {
        if (encoders.Length == 0)
            return rows;
        Span<float> inputs = Buffers.Reserve(ref scratch, rows.Length / featureCount * InputCount);
        for (int first = 0, at = 0; first < rows.Length; first += featureCount)
        {
            foreach (Encoder encoder in encoders)
            {
                encoder.Apply(rows.Slice(first, featureCount), inputs[at..]);
                at += encoder.Width;
            }
        }

        return inputs;
    }

    /// <summary>The same rows, with their inputs as features. Each is named after the feature that it comes from.</summary>
    public TrainingData Apply(TrainingData data)
    {
        if (encoders.Length == 0)
            return data;
        Limits.Check(data.RowCount, InputCount);
        var inputs = new float[data.RowCount * InputCount];
        Apply(data.Features, ref inputs);
        return data.WithInputs(
            inputs,
            [.. encoders.SelectMany(encoder => Enumerable.Repeat(data.FeatureNames[encoder.Feature], encoder.Width))]
        );
    }

    /// <summary>The position of an encoder's first input.</summary>
    public int FirstInputOf(Encoder encoder) => encoders.TakeWhile(other => other != encoder).Sum(other => other.Width);

    /// <summary>Adds an amount per input to its feature. The two features of a pair get half each.</summary>
    public void AddByFeature(ReadOnlySpan<double> byInput, Span<double> byFeature)
    {
        if (encoders.Length == 0)
            ShortVectors.AddScaled(byInput, 1, byFeature);
        foreach (Encoder encoder in encoders)
        {
            double half = ShortVectors.Sum(byInput[..encoder.Width]) / 2;
            byFeature[encoder.Feature] += half;
            byFeature[encoder.Other] += half;
            byInput = byInput[encoder.Width..];
        }
    }

    /// <summary>Layout: the number of encoders, and then each.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(encoders.Length);
        foreach (Encoder encoder in encoders)
            encoder.Write(writer);
    }
}
