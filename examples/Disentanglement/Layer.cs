using System.Numerics.Tensors;

namespace Disentanglement;

/// <summary>A dense layer, optionally followed by tanh, with its own backward pass and Adam state.</summary>
internal sealed class Layer
{
    private readonly int _inputs;
    private readonly bool _squashes;
    private readonly double[] _input,
        _output,
        _inputGradient,
        _firstMoments,
        _secondMoments;

    public Layer(int inputs, int outputs, bool squashes, Random random)
    {
        (_inputs, _squashes) = (inputs, squashes);
        (_input, _output, _inputGradient) = (new double[inputs + 1], new double[outputs], new double[inputs + 1]);
        Weights =
        [
            .. Enumerable
                .Range(0, outputs * (inputs + 1))
                .Select(_ => (2 * random.NextDouble() - 1) * Math.Sqrt(3.0 / inputs)),
        ];
        (Gradient, _firstMoments, _secondMoments) = (
            new double[Weights.Length],
            new double[Weights.Length],
            new double[Weights.Length]
        );

        // The last weight of each output is its bias.
        _input[inputs] = 1;
    }

    public double[] Weights { get; }

    /// <summary>The gradient summed over the backward passes since the last step.</summary>
    public double[] Gradient { get; }

    public double[] Forward(ReadOnlySpan<double> input)
    {
        input.CopyTo(_input);
        for (int o = 0; o < _output.Length; o++)
            _output[o] = TensorPrimitives.Dot<double>(Row(Weights, o), _input);
        if (_squashes)
            TensorPrimitives.Tanh(_output, _output);
        return _output;
    }

    public ReadOnlySpan<double> Backward(ReadOnlySpan<double> outputGradient)
    {
        Array.Clear(_inputGradient);
        for (int o = 0; o < _output.Length; o++)
        {
            double slope = outputGradient[o] * (_squashes ? 1 - _output[o] * _output[o] : 1);
            TensorPrimitives.MultiplyAdd(_input, slope, Row(Gradient, o), Row(Gradient, o));
            TensorPrimitives.MultiplyAdd(Row(Weights, o), slope, _inputGradient, _inputGradient);
        }

        return _inputGradient.AsSpan(0, _inputs);
    }

    /// <summary>Takes the given Adam step, counting from 1, and clears the gradient.</summary>
    public void Step(int step, double rate)
    {
        rate *= Math.Sqrt(1 - Math.Pow(0.999, step)) / (1 - Math.Pow(0.9, step));
        for (int i = 0; i < Weights.Length; i++)
        {
            _firstMoments[i] = 0.9 * _firstMoments[i] + 0.1 * Gradient[i];
            _secondMoments[i] = 0.999 * _secondMoments[i] + 0.001 * Gradient[i] * Gradient[i];
            Weights[i] -= rate * _firstMoments[i] / (Math.Sqrt(_secondMoments[i]) + 1e-8);
        }

        Array.Clear(Gradient);
    }

    private Span<double> Row(double[] matrix, int output) => matrix.AsSpan(output * _input.Length, _input.Length);
}
