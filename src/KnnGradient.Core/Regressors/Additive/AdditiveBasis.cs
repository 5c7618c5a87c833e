using System.Runtime.CompilerServices;
using KnnGradient.Data;
using KnnGradient.Numerics;
using KnnGradient.Storage;

namespace KnnGradient.Regressors.Additive;

/// <summary>
/// The columns of an additive model. Its index is the weighted sum of <paramref name="Terms"/> and <paramref name="Sparse"/>,
/// and its linear predictor is the index plus the weighted sum of <paramref name="LinkTerms"/> at that index. A vector of
/// coefficients holds the terms', then the link's, then the sparse ones.
/// </summary>
/// <param name="FeatureCount">The length of a row.</param>
/// <param name="Inputs">What is read off a row. The numbers come first.</param>
/// <param name="Terms">The constant, and then the functions of the inputs that are solved for together.</param>
/// <param name="LinkTerms">The bends of the link.</param>
/// <param name="Sparse">The terms that are too many for that.</param>
internal sealed record AdditiveBasis(
    int FeatureCount,
    AdditiveInput[] Inputs,
    AdditiveTerm[] Terms,
    AdditiveTerm[] LinkTerms,
    SparseTerms[] Sparse
)
{
    /// <summary>The number of coefficients that are solved for together.</summary>
    public int DenseCount => Terms.Length + LinkTerms.Length;

    public int SparseCount => Sparse is [.., var last] ? last.First + last.Count : 0;

    /// <summary>Whether it is more than a plain regression.</summary>
    public bool Bends => LinkTerms.Length > 0 || Terms.Any(term => term.Kind is TermKind.Curve or TermKind.Product);

    public bool HasOffsets => Inputs.Any(input => input.IsOffset);

    /// <summary>The inputs that are numbers with a dense term.</summary>
    public int[] Numbers =>
        [
            .. Terms
                .Where(term => term.Kind is TermKind.Line or TermKind.Level)
                .Select(term => term.Input)
                .Where(input => Inputs[input].Kind == InputKind.Number),
        ];

    /// <summary>The plain regression: a constant and a line in each number.</summary>
    /// <param name="featureCount">The length of a row.</param>
    /// <param name="numbers">The numbers.</param>
    /// <param name="sparseCount">How many of them, at the end, are rare yes-or-no features.</param>
    public static AdditiveBasis Lines(int featureCount, AdditiveInput[] numbers, int sparseCount = 0)
    {
        int dense = numbers.Length - sparseCount;
        IEnumerable<AdditiveTerm> lines = Enumerable
            .Range(0, dense)
            .Select(i => new AdditiveTerm(numbers[i].IsYesOrNo ? TermKind.Level : TermKind.Line, i, i));
        SparseTerms[] flags = [.. Enumerable.Range(0, sparseCount).Select(i => SparseTerms.OfFlag(dense + i, i))];
        return new AdditiveBasis(
            featureCount,
            numbers,
            [new AdditiveTerm(TermKind.Constant, 0, 0), .. lines],
            [],
            flags
        );
    }

    public static AdditiveBasis Read(ModelReader reader, int featureCount)
    {
        int count = reader.ReadInt32(1, reader.Remaining);
        AdditiveInput[] inputs = [.. Enumerable.Range(0, count).Select(_ => AdditiveInput.Read(reader, featureCount))];
        AdditiveTerm[] terms = reader.ReadArray<AdditiveTerm>();
        AdditiveTerm[] linkTerms = reader.ReadArray<AdditiveTerm>();

        // Before version 5, the only sparse terms were those of the last inputs.
        var sparse = new SparseTerms[reader.ReadInt32(0, reader.Version < 5 ? count : reader.Remaining / sizeof(long))];
        for (int i = 0, first = 0; i < sparse.Length; first += sparse[i++].Count)
            sparse[i] =
                reader.Version < 5
                    ? SparseTerms.OfFlag(count - sparse.Length + i, first)
                    : SparseTerms.Read(reader, first);
        IEnumerable<AdditiveTerm> all = terms
            .Concat(sparse.Select(block => block.Term))
            .Concat(inputs.Select(input => input.Source));
        ModelReader.Check(all.All(term => (uint)term.Input < count && (uint)term.Other < count), "an additive term");
        return new AdditiveBasis(featureCount, inputs, terms, linkTerms, sparse);
    }

    /// <summary>The same with more inputs, and a line in each.</summary>
    public AdditiveBasis With(TermKind kind, IEnumerable<AdditiveInput> inputs)
    {
        AdditiveInput[] all = [.. Inputs, .. inputs];
        IEnumerable<int> added = Enumerable.Range(Inputs.Length, all.Length - Inputs.Length);
        return this with { Inputs = all, Terms = [.. Terms, .. added.Select(i => new AdditiveTerm(kind, i, i))] };
    }

    /// <summary>The term of each coefficient. Sparse ones share theirs.</summary>
    public AdditiveTerm[] TermOfEach() =>
        [.. Terms, .. LinkTerms, .. Sparse.SelectMany(block => Enumerable.Repeat(block.Term, block.Count))];

    /// <summary>Copies a value per coefficient to its place among those of a basis that was made by adding to this one.</summary>
    public void CopyInto(double[] values, AdditiveBasis wider, double[] destination)
    {
        Array.Copy(values, destination, Terms.Length);
        Array.Copy(values, Terms.Length, destination, wider.Terms.Length, LinkTerms.Length);
        Array.Copy(values, DenseCount, destination, wider.DenseCount, SparseCount);
    }

    /// <summary>Writes a row's inputs.</summary>
    /// <param name="row">The row.</param>
    /// <param name="group">Its group in training, or -1.</param>
    /// <param name="inputs">Receives them.</param>
    /// <param name="reach">What holds a far cell, or null. A date's cycles go on however far it is.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ReadInputs(ReadOnlySpan<float> row, int group, Span<double> inputs, Reach? reach = null)
    {
        for (int i = 0; i < Inputs.Length; i++)
        {
            AdditiveInput input = Inputs[i];
            float cell = input.Feature == AdditiveInput.SamplingKey ? group : row[input.Feature];
            bool isHeld = reach is not null && !input.IsOffset;
            inputs[i] = input.At(isHeld ? reach!.Hold(input.Feature, cell) : cell, inputs);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void WriteTerms(ReadOnlySpan<double> inputs, Span<double> terms)
    {
        for (int t = 0; t < Terms.Length; t++)
            terms[t] = Terms[t].At(inputs);
    }

    /// <summary>The index at some inputs. It writes their terms.</summary>
    public double Index(ReadOnlySpan<double> inputs, Span<double> terms, ReadOnlySpan<double> coefficients)
    {
        WriteTerms(inputs, terms);
        return ShortVectors.Dot(terms, coefficients) + SparseSum(Sparse, inputs, coefficients);
    }

    /// <summary>What some of the sparse terms add to the index.</summary>
    public double SparseSum(SparseTerms[] some, ReadOnlySpan<double> inputs, ReadOnlySpan<double> coefficients)
    {
        double sum = 0;
        foreach (SparseTerms terms in some)
        {
            (int position, double value) = terms.At(inputs);
            sum += position == SparseTerms.None ? 0 : coefficients[DenseCount + position] * value;
        }
        return sum;
    }

    /// <summary>The linear predictor at an index.</summary>
    public double Predictor(double index, ReadOnlySpan<double> coefficients)
    {
        double predictor = index;
        for (int k = 0; k < LinkTerms.Length; k++)
            predictor += coefficients[Terms.Length + k] * LinkTerms[k].Bend(index);
        return predictor;
    }

    /// <summary>The derivative of <see cref="Predictor"/> by the index.</summary>
    public double PredictorSlope(double index, ReadOnlySpan<double> coefficients)
    {
        double slope = 1;
        for (int k = 0; k < LinkTerms.Length; k++)
            slope += coefficients[Terms.Length + k] * LinkTerms[k].BendSlope(index);
        return slope;
    }

    /// <summary>Layout: the number of inputs, the inputs, the terms, the link's terms, the number of sets of sparse terms and, from version 5, those.</summary>
    public void Write(ModelWriter writer)
    {
        writer.Write(Inputs.Length);
        foreach (AdditiveInput input in Inputs)
            input.Write(writer);
        writer.WriteArray<AdditiveTerm>(Terms);
        writer.WriteArray<AdditiveTerm>(LinkTerms);
        writer.Write(Sparse.Length);
        foreach (SparseTerms terms in Sparse)
            terms.Write(writer);
    }
}
