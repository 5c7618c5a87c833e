using KnnGradient.Cli.Tables;
using Microsoft.ML;
using Microsoft.ML.Data;
using Microsoft.ML.Transforms.Text;

namespace KnnGradient.Cli.Models;

/// <summary>Builds, from ML.NET's own transforms, the part of a saved model that turns raw columns into "Features".</summary>
internal static class Featurizer
{
    public static IEstimator<ITransformer> For(MLContext ml, Column[] columns)
    {
        var chain = new EstimatorChain<ITransformer>();
        foreach (IEstimator<ITransformer> step in columns.SelectMany(column => Steps(ml, column)))
            chain = chain.Append(step);
        return chain.Append<ITransformer>(
            ml.Transforms.Concatenate("Features", Array.ConvertAll(columns, column => column.Name))
        );
    }

    private static IEnumerable<IEstimator<ITransformer>> Steps(MLContext ml, Column column)
    {
        string name = column.Name;
        if (column.Use == TextUse.Words)
            return [ml.Transforms.Text.FeaturizeText(name)];
        if (column.Use == TextUse.Presence)
            return [Expression($"x => single(len(x) > 0 ? 1 : 0)")];
        if (column.Kind == ColumnKind.Text)
        {
            string[] categories = [.. Dataset.Categories(column).Select(Names.Folded).Order(StringComparer.Ordinal)];
            return
            [
                ml.Transforms.Text.NormalizeText(
                    name,
                    caseMode: TextNormalizingEstimator.CaseMode.Lower,
                    keepDiacritics: true
                ),
                ml.Transforms.Categorical.OneHotEncoding(
                    name,
                    keyData: new TableView(
                        categories.Length,
                        TableView.Of("Category", TextDataViewType.Instance, row => categories[row].AsMemory())
                    )
                ),
            ];
        }

        // A date converts to its ticks, which are 0 for a missing one.
        if (column.Kind == ColumnKind.Date)
        {
            double first = DateTime.UnixEpoch.AddDays(column.Present.DefaultIfEmpty().Min()).Ticks;
            return
            [
                ml.Transforms.Conversion.ConvertType(name, outputKind: DataKind.Double),
                Expression($"x => single(x == 0 ? na(x) : (x - {first:E16}d) / {(double)TimeSpan.TicksPerDay:E16}d)"),
            ];
        }

        return column.Origin() is var origin and not 0 ? [Expression($"x => single(x - ({origin:E16}d))")] : [];

        IEstimator<ITransformer> Expression(FormattableString text) =>
            ml.Transforms.Expression(name, FormattableString.Invariant(text), name);
    }
}
