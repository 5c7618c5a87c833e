using KnnGradient.Cli.Output;
using KnnGradient.Gradients;
using KnnGradient.Regressors;

namespace KnnGradient.Cli.Models;

/// <summary>Writes the value, the slopes and any standard errors of encoded rows.</summary>
/// <param name="model">The model.</param>
/// <param name="encoder">What encoded the rows.</param>
/// <param name="origin">What was taken off the labels.</param>
/// <param name="hasErrors">Whether to write standard errors.</param>
/// <param name="csv">The output.</param>
internal sealed class SlopeWriter(
    GradientModel model,
    ContrastEncoder encoder,
    double origin,
    bool hasErrors,
    CsvWriter csv
)
{
    /// <summary>Returns a sentence for each kind of row whose results are less sure.</summary>
    public List<string> Write(
        IEnumerable<float[]> blocks,
        long rowCount,
        bool excludeMatchingRows,
        int? threads,
        IProgress<double> progress
    )
    {
        (long done, int unsettled, int far, int unseen) = (0, 0, 0, 0);
        int width = model.Slots.Width;
        int[] categories = [.. Enumerable.Range(0, width).Where(model.Contrasts.IsCategory)];
        string[] prefixes = hasErrors ? ["d_", "se_"] : ["d_"];
        csv.WriteRow([
            "value",
            .. prefixes.SelectMany(prefix => encoder.Reported.Select(feature => prefix + feature.Name)),
        ]);
        foreach (float[] block in blocks)
        {
            var estimates = new LocalEstimate[block.Length / width];
            var gradients = new float[estimates.Length * model.Readout.Count];
            var errors = new float[hasErrors ? gradients.Length : 0];
            var workers = new Workers(
                threads,
                new Reporter(share => progress.Report((done + share * estimates.Length) / rowCount))
            );
            model.Estimate(
                block,
                gradients,
                errors,
                estimates,
                Wanted.For(gradients, errors) | Wanted.Value,
                excludeMatchingRows,
                workers
            );
            csv.WriteRows(
                row => origin + estimates[row].Value,
                origin != 0,
                hasErrors ? [gradients, errors] : [gradients],
                model.Readout.Count,
                encoder.Reported.Length,
                threads
            );

            done += estimates.Length;
            unsettled += estimates.Count(estimate => !estimate.Converged);
            far += estimates.Count(estimate => estimate.IsFar);
            unseen += Enumerable
                .Range(0, estimates.Length)
                .Count(row => categories.Any(j => block[row * width + j] == 0));
        }

        List<string> warnings = [];
        if (unsettled > 0)
            warnings.Add(
                $"{unsettled} fits did not converge, so their results are approximate. Raise --lambda or --neighbors."
            );
        if (far > 0)
            warnings.Add(
                $"{far:N0} of the rows lie far outside the training rows. Their values level off, and their errors are wide."
            );
        if (unseen > 0)
            warnings.Add(
                $"{unseen:N0} of the rows have a category that the training rows lack. They get the prediction across categories."
            );
        return warnings;
    }
}
