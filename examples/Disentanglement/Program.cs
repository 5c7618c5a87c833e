// The paper's disentanglement experiment on generated sprites: trains a beta-VAE for several betas, scores how far one
// latent axis carries each factor, and edits images along a factor. Usage: [OUTPUT_FOLDER]
using Disentanglement;
using KnnGradient;
using KnnGradient.Analysis;
using ScottPlot;

const int Seeds = 3,
    Steps = 2500,
    SizeFactor = 2;
double[] betas = [0.5, 1, 2, 4, 8];
string folder = Directory.CreateDirectory(args.FirstOrDefault() ?? "artifacts").FullName;
var random = new Random(1);
Sprite[] sprites = [.. Enumerable.Range(0, 4000).Select(_ => Sprite.Draw(random))];

Console.WriteLine("Does an image model keep a shape's place and size in separate numbers, so that each can be edited?");
Console.WriteLine("This trains 15 small models, in a few minutes, and scores each by its gradients.\n");
double mismatch = new BetaVae(4, 0).CheckGradients(sprites[0].Pixels);
Console.WriteLine($"Backpropagation against central differences: relative error {mismatch:E1}");
if (!(mismatch < 1e-5))
    return 1;

var runs = betas
    .SelectMany(_ => Enumerable.Range(1, Seeds), (beta, seed) => (beta, seed))
    .AsParallel()
    .AsOrdered()
    .Select(run =>
    {
        var vae = new BetaVae(run.beta, run.seed);
        vae.Train(sprites, Steps);
        float[] latents = [.. sprites.SelectMany(sprite => vae.Encode(sprite.Pixels))];
        GradientAnalysis[] analyses =
        [
            .. Sprite.FactorNames.Select(
                (_, factor) =>
                    GradientAnalysis.Fit(
                        new TrainingData(
                            latents,
                            BetaVae.Latents,
                            [.. sprites.Select(sprite => (float)sprite.Factors[factor])]
                        ),
                        new AnalysisOptions { NumberOfBootstraps = 0, NumberOfThreads = 1 }
                    )
            ),
        ];
        return (
            Beta: run.beta,
            Vae: vae,
            Analyses: analyses,
            Scores: Array.ConvertAll(analyses, analysis => analysis.MeasureDisentanglement().Score)
        );
    })
    .ToList();

Console.WriteLine(
    $"\nScore, mean of {Seeds} seeds (1: one axis; {1 / Math.Sqrt(BetaVae.Latents):F2}: all {BetaVae.Latents} equally)\nBeta  {string.Concat(Sprite.FactorNames.Select(name => $"{name, 8}"))}"
);
double[][] means =
[
    .. betas.Select(beta =>
        Sprite
            .FactorNames.Select((_, factor) => runs.Where(run => run.Beta == beta).Average(run => run.Scores[factor]))
            .ToArray()
    ),
];
foreach ((double beta, double[] scores) in betas.Zip(means))
    Console.WriteLine($"{beta, -6}{string.Concat(scores.Select(score => $"{score, 8:F2}"))}");

using var plot = new Plot();
foreach ((int factor, string name) in Sprite.FactorNames.Index())
    plot.Add.Scatter(betas, Array.ConvertAll(means, scores => scores[factor])).LegendText = name;
plot.XLabel("Beta");
plot.YLabel("Disentanglement score");
plot.Axes.SetLimitsY(0.3, 1.02);
plot.SavePng(Path.Combine(folder, "disentanglement.png"), 560, 380);

// A row per sprite, from small to large. Its place should stay put.
var best = runs.MaxBy(run => run.Scores[SizeFactor]);
var editor = new LatentEditor(best.Analyses[SizeFactor].Model);
double[][][] edited =
[
    .. sprites
        .Take(3)
        .Select(sprite => best.Vae.Encode(sprite.Pixels))
        .Select(start =>
            Enumerable
                .Range(0, 7)
                .Select(step => best.Vae.Decode(editor.MoveTo(start, 0.08 + 0.14 * step).Point))
                .ToArray()
        ),
];
const int Pitch = Sprite.Side + 1,
    Zoom = 5;
var strip = new byte[edited.Length * Pitch * Zoom, edited[0].Length * Pitch * Zoom];
for (int y = 0; y < strip.GetLength(0); y++)
{
    for (int x = 0; x < strip.GetLength(1); x++)
    {
        (int row, int column) = (y / Zoom % Pitch, x / Zoom % Pitch);
        strip[y, x] = (byte)(
            row == Sprite.Side || column == Sprite.Side
                ? 90
                : 255 * edited[y / Zoom / Pitch][x / Zoom / Pitch][row * Sprite.Side + column]
        );
    }
}

using var image = new Image(strip);
image.SavePng(Path.Combine(folder, "edits.png"));
Console.WriteLine($"\nWrote disentanglement.png and edits.png (beta {best.Beta}) to {folder}");
return 0;
