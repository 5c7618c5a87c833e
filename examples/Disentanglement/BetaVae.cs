namespace Disentanglement;

/// <summary>A variational autoencoder whose loss is the pixels' log-loss plus beta times the latents' divergence from a unit Gaussian.</summary>
internal sealed class BetaVae
{
    public const int Latents = 8;

    private const int Hidden = 64,
        Pixels = Sprite.Side * Sprite.Side,
        BatchSize = 32;

    private readonly double _beta;
    private readonly Random _random;
    private readonly Layer[] _encoder,
        _decoder;

    public BetaVae(double beta, int seed)
    {
        (_beta, _random) = (beta, new Random(seed));
        _encoder =
        [
            new(Pixels, Hidden, true, _random),
            new(Hidden, Hidden, true, _random),
            new(Hidden, 2 * Latents, false, _random),
        ];
        _decoder =
        [
            new(Latents, Hidden, true, _random),
            new(Hidden, Hidden, true, _random),
            new(Hidden, Pixels, false, _random),
        ];
    }

    public void Train(Sprite[] sprites, int steps)
    {
        for (int step = 1; step <= steps; step++)
        {
            for (int i = 0; i < BatchSize; i++)
                Learn(sprites[_random.Next(sprites.Length)].Pixels, Noise());
            foreach (Layer layer in _encoder.Concat(_decoder))
                layer.Step(step, 0.004 * Math.Min(1, 3.0 * (steps - step) / steps));
        }
    }

    /// <summary>A draw from an image's latent distribution. An unused latent's mean still follows the image faintly, and would look steep; its draws do not.</summary>
    public float[] Encode(double[] pixels) =>
        Array.ConvertAll(Sample(Run(_encoder, pixels), Noise()), value => (float)value);

    public double[] Decode(float[] latents) =>
        Array.ConvertAll(Run(_decoder, Array.ConvertAll(latents, value => (double)value)), Sigmoid);

    /// <summary>The largest difference between the backward pass and central differences, over some weights of every layer, relative to the gradient's size.</summary>
    public double CheckGradients(double[] pixels)
    {
        const double Nudge = 1e-5;
        double[] noise = Noise();
        Learn(pixels, noise);
        var analytic = _encoder
            .Concat(_decoder)
            .Select(layer => (Layer: layer, Gradient: layer.Gradient.ToArray()))
            .ToList();
        return analytic.Max(pair =>
            Enumerable
                .Range(0, 20)
                .Max(_ =>
                {
                    int i = _random.Next(pair.Gradient.Length);
                    double weight = pair.Layer.Weights[i];
                    pair.Layer.Weights[i] = weight + Nudge;
                    double above = Learn(pixels, noise);
                    pair.Layer.Weights[i] = weight - Nudge;
                    double below = Learn(pixels, noise);
                    pair.Layer.Weights[i] = weight;
                    return Math.Abs((above - below) / (2 * Nudge) - pair.Gradient[i]);
                }) / pair.Gradient.Max(Math.Abs)
        );
    }

    private static double Sigmoid(double logit) => 1 / (1 + Math.Exp(-logit));

    private static double[] Run(Layer[] layers, double[] input) =>
        layers.Aggregate(input, (values, layer) => layer.Forward(values));

    // The encoder gives each latent's mean, then the log of each one's variance.
    private static double[] Sample(double[] posterior, double[] noise) =>
        [.. noise.Select((draw, j) => posterior[j] + Math.Exp(posterior[Latents + j] / 2) * draw)];

    private static ReadOnlySpan<double> Backward(Layer[] layers, ReadOnlySpan<double> gradient)
    {
        for (int i = layers.Length - 1; i >= 0; i--)
            gradient = layers[i].Backward(gradient);
        return gradient;
    }

    private double[] Noise() =>
        [
            .. Enumerable
                .Range(0, Latents)
                .Select(_ =>
                    Math.Sqrt(-2 * Math.Log(1 - _random.NextDouble())) * Math.Cos(2 * Math.PI * _random.NextDouble())
                ),
        ];

    // Adds one image's gradient to the layers, and returns its loss.
    private double Learn(double[] pixels, double[] noise)
    {
        double[] posterior = Run(_encoder, pixels),
            logits = Run(_decoder, Sample(posterior, noise));
        (double[] pixelGradient, double[] posteriorGradient, double loss) = (
            new double[Pixels],
            new double[2 * Latents],
            0
        );
        for (int p = 0; p < Pixels; p++)
        {
            double probability = Sigmoid(logits[p]);
            loss += (1 - pixels[p]) * logits[p] - Math.Log(probability);
            pixelGradient[p] = probability - pixels[p];
        }

        ReadOnlySpan<double> latentGradient = Backward(_decoder, pixelGradient);
        for (int j = 0; j < Latents; j++)
        {
            (double mean, double logVariance, double variance) = (
                posterior[j],
                posterior[Latents + j],
                Math.Exp(posterior[Latents + j])
            );
            loss += _beta * (mean * mean + variance - 1 - logVariance) / 2;
            posteriorGradient[j] = latentGradient[j] + _beta * mean;
            posteriorGradient[Latents + j] =
                (latentGradient[j] * noise[j] * Math.Sqrt(variance) + _beta * (variance - 1)) / 2;
        }

        Backward(_encoder, posteriorGradient);
        return loss;
    }
}
