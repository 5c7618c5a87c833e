using System.Globalization;
using System.Text.RegularExpressions;
using KnnGradient.Analysis.Columns;
using KnnGradient.Cli.Output;
using KnnGradient.Data.Sparse;
using KnnGradient.Validation;
using static KnnGradient.Cli.InputException;

namespace KnnGradient.Cli.Tables;

/// <summary>A training file in memory: its label, and the columns worth learning from.</summary>
internal sealed partial record Dataset(string Path, Column Label, Column[] Features)
{
    /// <summary>Where each level of a category is a feature of its own, only this many of the commonest are.</summary>
    public const int MostCategories = 64;

    private static readonly (string InLibrary, string InTool)[] Remedies =
    [
        ("set KeepOutliers", "pass --keep-outliers"),
        ("set KeepDerivedColumns", "pass --keep-derived"),
        ("raise MaximumNumberOfContrasts", "pass --levels"),
        ("the sampling key", "--group"),
        ("give them different sampling keys", "pass --group with a column that tells them apart"),
        ("encode it as a category", "name it in --text"),
        ("label is, leave it out.", "label is, leave it out with --ignore."),
        ("label is, leave them out.", "label is, leave them out with --ignore."),
        (" To keep it, name it in InputColumnNames.", ""),
    ];

    public int RowCount => Label.Values.Length;

    /// <summary>A number per row that rows of one subject share; empty without --group.</summary>
    public int[] Groups { get; private init; } = [];

    /// <summary>How much each row counts; empty without --weight.</summary>
    public float[] Weights { get; private init; } = [];

    /// <summary>When each row happened; null without --time.</summary>
    public Column? Time { get; private init; }

    /// <summary>The columns that are not learnt from, apart from the label, the group and the weight.</summary>
    public string[] LeftOut { get; private init; } = [];

    /// <summary>Each row's position among the file's rows, if some were dropped.</summary>
    private int[]? SourceRows { get; init; }

    public static Dataset Load(string path, string label, ReadOptions options, Terminal terminal)
    {
        using var file = TableFile.Open(path, options, [label], isTraining: true, terminal);
        file.RequireRows();

        int[] Named(string? column, string flag) => column is null ? [] : [file.FindOne(column, flag)];
        int labelIndex = file.Required[0];
        int[] ignored = file.Find(options.Ignored, "--ignore flag");
        int[] text = file.Find(options.Text, "--text flag");
        int[] numbers = file.Find(options.Numbers, "--number flag");
        int[] group = Named(options.Group, "--group flag");
        if (group.Contains(labelIndex))
            throw new InputException(
                "--group names the label. Name the column that tells subjects apart.",
                isUsage: true
            );
        int[] weight = Named(options.Weight, "--weight flag");
        if (weight.Intersect([labelIndex, .. group]).Any())
            throw new InputException("--weight names the label or the group. Name a column of its own.", isUsage: true);
        int[] time = Named(options.Time, "--time flag");
        if (time.Contains(labelIndex))
            throw new InputException(
                "--time names the label. Name the column that tells when each row happened.",
                isUsage: true
            );

        int[] unnamed = [.. Enumerable.Range(0, file.Header.Length).Where(column => file.Header[column] == "")];
        foreach (int column in unnamed.Where(column => file.SurveyOf(column).Count > 0))
            terminal.Warn($"Column {column + 1} has no name and is left out.");

        var roles = new ColumnRoles(file, text, numbers, time, options.UsesFreeText, terminal.Warn);
        int[] candidates =
        [
            .. Enumerable.Range(0, file.Header.Length).Except([labelIndex, .. unnamed, .. group, .. weight]),
        ];
        ColumnSpec[] specs = [.. candidates.Except(ignored).Select(roles.ForFeature)];
        ColumnSpec labelSpec = roles.ForLabel(labelIndex) with { IsWordy = false };
        IEnumerable<ColumnSpec> weights = weight.Select(column => file.Spec(column, ColumnKind.Number));
        IEnumerable<ColumnSpec> times = time.Select(roles.ForFeature);
        IEnumerable<ColumnSpec> keys = group.Select(column => file.Spec(column, ColumnKind.Text) with { IsKey = true });
        Column[] columns = file.ReadAll([labelSpec, .. specs, .. weights, .. times, .. keys]);

        Column[] features = roles.Features(columns[1..(1 + specs.Length)], specs);
        roles.WarnOfPlaceholder(columns[0]);
        if (features.Length == 0)
            throw new InputException(
                $"{path} has no column to learn from besides the label. If its columns were not told apart, pass --separator."
            );
        if (!columns[0].Present.Any())
            throw new InputException(
                $"{path}: the label {Quote(columns[0].Name)} is empty in every row. Name another column with --label."
            );
        int unlabelled = columns[0].Values.Count(double.IsNaN);
        if (unlabelled > 0 && !columns[0].IsOverflowing)
            terminal.Warn($"{unlabelled} rows have no label and are not learnt from.");
        return new Dataset(path, columns[0].FoldCase(), features)
        {
            LeftOut =
            [
                .. candidates.Select(column => file.Header[column]).Except(features.Select(column => column.Name)),
            ],
            Time = time.Length == 0 ? null : TimesOf(columns[1 + specs.Length + weight.Length], columns[0]),
            Groups = group.Length == 0 ? [] : NumberSubjects(columns[^1]),
            Weights = weight.Length == 0 ? [] : WeightsOf(columns[1 + specs.Length], columns[0]),
        };
    }

    /// <summary>What the library said of the rows, with the tool's flags, and with rows numbered as a reader of the file would count them.</summary>
    public string InFlags(string warning)
    {
        string RowOf(Match match)
        {
            int row = int.Parse(match.Groups[1].Value, CultureInfo.InvariantCulture);
            return $"row {(SourceRows?[row] ?? row) + 1} below the header";
        }
        foreach ((string inLibrary, string inTool) in Remedies)
            warning = warning.Replace(inLibrary, inTool, StringComparison.Ordinal);
        return RowNumber().Replace(warning, RowOf);
    }

    /// <summary>Says which columns have more levels than a model with a slot for each tells apart.</summary>
    public void WarnOfCutCategories(Terminal terminal)
    {
        foreach (
            Column column in Features.Where(column =>
                column.Use == TextUse.Categories && column.Levels.Length > MostCategories
            )
        )
            terminal.Warn(
                $"Column {Quote(column.Name)} has {column.Levels.Length} categories; the {MostCategories} commonest are told apart."
            );
    }

    /// <summary>The rows that have a label.</summary>
    public Dataset Labelled()
    {
        int[] rows = [.. Enumerable.Range(0, RowCount).Where(row => !double.IsNaN(Label.Values[row]))];
        return rows.Length == RowCount
            ? this
            : this with
            {
                Label = Label.Take(rows),
                Features = Array.ConvertAll(Features, column => column.Take(rows)),
                Groups = Groups.Length == 0 ? [] : Array.ConvertAll(rows, row => Groups[row]),
                Weights = Weights.Length == 0 ? [] : Array.ConvertAll(rows, row => Weights[row]),
                Time = Time?.Take(rows),
                SourceRows = rows,
            };
    }

    /// <summary>A number per row that its subject's rows and its copies share, so that no fold splits them.</summary>
    public int[] Inseparable(double[] labels) =>
        PreparedData.Of(AsCells(labels), new Workers(1), keepOutliers: true).Data.Groups
        ?? [.. Enumerable.Range(0, RowCount)];

    /// <summary>Warns of a column that gives the label away, and of whole numbers that behave as codes.</summary>
    public void CheckColumns(double[] labels, bool hasClasses, int? threads, Terminal terminal)
    {
        FeatureKind[] kinds = Array.ConvertAll(Features, column => new FeatureKind(
            column.Levels.Length,
            column.Kind == ColumnKind.Date
        ));
        foreach (DataNote note in ColumnChecks.Find(AsCells(labels).WithKinds(kinds), hasClasses, new Workers(threads)))
            terminal.Warn(InFlags(note.Text));
    }

    // A text is the position of its level.
    private TrainingData AsCells(double[] labels)
    {
        var cells = new float[RowCount * Features.Length];
        foreach ((int j, Column column) in Features.Index())
        {
            double origin = column.Origin();
            for (int row = 0; row < RowCount; row++)
                cells[row * Features.Length + j] = (float)(column.Values[row] - origin);
        }

        return new TrainingData(
            cells,
            Features.Length,
            Array.ConvertAll(labels, label => (float)label),
            featureNames: Array.ConvertAll(Features, column => column.Name),
            samplingKeys: Groups
        );
    }

    [GeneratedRegex(@"row (\d+) \(counting from 0\)")]
    private static partial Regex RowNumber();

    private static float[] WeightsOf(Column column, Column label)
    {
        float[] weights =
        [
            .. column.Values.Select((weight, row) => double.IsNaN(label.Values[row]) ? 0 : (float)weight),
        ];
        int bad = Array.FindIndex(weights, weight => !float.IsFinite(weight) || weight < 0);
        if (bad >= 0)
            throw new InputException(
                $"The weight {Quote(column.Name)} is missing, negative or too large in row {bad + 1} below the header. Give it a number, or 0 to leave the row out."
            );
        if (!weights.AsSpan().ContainsAnyExcept(0))
            throw new InputException(
                $"The weight {Quote(column.Name)} is 0 in every row with a label. Name another column with --weight."
            );
        return weights;
    }

    private static Column TimesOf(Column column, Column label)
    {
        if (column.Kind == ColumnKind.Text)
            throw new InputException(
                $"The time {Quote(column.Name)} holds text. Name a column of dates or numbers with --time."
            );
        int bad = Enumerable
            .Range(0, label.Values.Length)
            .FirstOrDefault(row => double.IsNaN(column.Values[row]) && !double.IsNaN(label.Values[row]), -1);
        return bad < 0
            ? column
            : throw new InputException(
                $"The time {Quote(column.Name)} is missing in row {bad + 1} below the header. Give it one, or remove the row."
            );
    }

    // A row with no subject stands alone.
    private static int[] NumberSubjects(Column key) =>
        [.. key.Values.Select((level, row) => double.IsNaN(level) ? -1 - row : (int)level)];
}
