using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Regressors.Additive;
using KnnGradient.Regressors.LocalPolynomial.Tuning;

namespace KnnGradient.Gradients;

/// <summary>
/// A row as the local and kernel members read it: the numbers in their places, some on a logarithmic scale, 0 for each category, and then a 0 or 1 for the
/// levels of those small categories that change other slopes.
/// </summary>
/// <param name="Contrasts">The model's contrasts.</param>
/// <param name="Indicators">The results whose levels get a 0 or 1.</param>
internal sealed record MemberInputs(LevelContrasts Contrasts, int[] Indicators)
{
    private const int MostLevels = 16; // A member's time grows with every input.
    private const int SampledRows = 2000; // Among this many values, rounding merges next to none by chance.
    private const double KeptShare = 0.97; // If it merges more than the rest, a cluster of them has lost its detail.

    private readonly int[] _categories = [.. Enumerable.Range(0, Contrasts.Width).Where(Contrasts.IsCategory)];

    /// <summary>The numbers whose effects are simpler on a logarithmic scale.</summary>
    public AdditiveInput[] Logarithms { get; init; } = [];

    private bool IsIdentity => _categories.Length + Logarithms.Length == 0;

    public int Width => Contrasts.Width + Indicators.Length;

    /// <summary>With the levels of every small category, for a screen to choose among.</summary>
    public static MemberInputs ForScreen(LevelContrasts contrasts)
    {
        IEnumerable<int> levels = Enumerable.Range(contrasts.Width, contrasts.Levels.Length);
        return new MemberInputs(
            contrasts,
            [
                .. levels
                    .GroupBy(contrasts.FeatureOf)
                    .Where(category => category.Count() < MostLevels)
                    .SelectMany(category => category),
            ]
        );
    }

    /// <summary>With the logarithms that an additive model took, but for those under which single precision would merge far values.</summary>
    public MemberInputs WithLogarithms(AdditiveBasis basis, FitRows rows)
    {
        bool KeepsValuesApart(AdditiveInput log)
        {
            float[] values = [.. rows.Sample(SampledRows).Select(row => rows.Data.Row(row)[log.Feature]).Distinct()];
            return values.DistinctBy(value => (float)log.At(value, [])).Count() >= KeptShare * values.Length;
        }
        IEnumerable<AdditiveInput> taken = basis.Inputs.Where(input =>
            input.Kind == InputKind.Logarithm && float.IsNaN(input.Marked)
        );
        return this with { Logarithms = [.. taken.Where(KeepsValuesApart)] };
    }

    /// <summary>The result that an input's slope belongs to.</summary>
    public int ResultOf(int input) => input < Contrasts.Width ? input : Indicators[input - Contrasts.Width];

    /// <summary>Only the categories that a screen of these inputs found in a product, and that screen for what is left.</summary>
    public (MemberInputs Inputs, Screening Screening) KeepInteracting(Screening screening)
    {
        int FeatureOf(int input) => Contrasts.FeatureOf(ResultOf(input));
        HashSet<int> interacting =
        [
            .. Enumerable.Range(0, Width).Where(input => screening.Variation[input] > 0).Select(FeatureOf),
        ];
        int[] kept =
        [
            .. Enumerable
                .Range(0, Width)
                .Where(input => input < Contrasts.Width || interacting.Contains(FeatureOf(input))),
        ];
        return (this with { Indicators = [.. kept.Skip(Contrasts.Width).Select(ResultOf)] }, screening.Only(kept));
    }

    /// <summary>The inputs of some rows: the rows themselves, or a block in <paramref name="scratch"/>.</summary>
    public ReadOnlySpan<float> Apply(ReadOnlySpan<float> rows, ref float[] scratch)
    {
        if (IsIdentity)
            return rows;
        int width = Contrasts.Width;
        Span<float> all = Buffers.Reserve(ref scratch, rows.Length / width * Width);
        for (int i = 0; i < rows.Length / width; i++)
        {
            ReadOnlySpan<float> row = rows.Slice(i * width, width);
            Span<float> inputs = all.Slice(i * Width, Width);
            row.CopyTo(inputs);
            foreach (int category in _categories)
                inputs[category] = 0;
            foreach (AdditiveInput log in Logarithms)
                inputs[log.Feature] = log.IsPresent(row[log.Feature]) ? (float)log.At(row[log.Feature], []) : float.NaN;
            for (int k = 0; k < Indicators.Length; k++)
                inputs[width + k] = Contrasts.CellIn(row, Indicators[k]);
        }
        return all;
    }

    public TrainingData Apply(TrainingData data)
    {
        if (IsIdentity)
            return data;
        Limits.Check(data.RowCount, Width);
        var cells = new float[data.RowCount * Width];
        Apply(data.Features, ref cells);
        return data.WithInputs(
            cells,
            [.. data.FeatureNames, .. Indicators.Select(result => data.FeatureNames[Contrasts.FeatureOf(result)])]
        );
    }
}
