using KnnGradient.Validation;

namespace KnnGradient.Regressors.LocalPolynomial;

/// <summary>A local model's <see cref="VertexFits"/>, to all its rows and without each fold of its subjects. Each is fitted when it is first read.</summary>
internal sealed class VertexTables
{
    // As many as inducing points have.
    private const int FoldCount = 6;

    private readonly Once<VertexFits?>[] _forSlope;
    private readonly Once<VertexFits?>[] _forValue;

    public VertexTables(LocalModel model, int[] subjects)
    {
        Once<VertexFits?>[] Tables(Smoothing smoothing) =>
            [
                .. Enumerable
                    .Range(0, 1 + FoldCount)
                    .Select(table => new Once<VertexFits?>(() =>
                        VertexFits.Suit(model, smoothing)
                            ? VertexFits.Fit(model, smoothing, row => TableWithout(subjects[row]) == table)
                            : null
                    )),
            ];

        _forSlope = Tables(model.Hyperparameters.ForSlope);
        _forValue =
            model.Hyperparameters.ForValue == model.Hyperparameters.ForSlope
                ? _forSlope
                : Tables(model.Hyperparameters.ForValue);
    }

    public VertexFits? ForSlope(int excludedSubject) => _forSlope[TableWithout(excludedSubject)].Value;

    public VertexFits? ForValue(int excludedSubject) => _forValue[TableWithout(excludedSubject)].Value;

    private static int TableWithout(int subject) => subject < 0 ? 0 : 1 + RowSplitter.FoldOf(subject, FoldCount);
}
