using System.Text.Json;

namespace KnnGradient.ML.Tests;

public class OptionsTests
{
    public static TheoryData<Type> Kinds =>
        [
            .. new[] { typeof(FitOptions), typeof(ExplainOptions) }
                .SelectMany(type => type.Assembly.GetExportedTypes())
                .Where(type => type.Name.EndsWith("Options", StringComparison.Ordinal) && !type.IsAbstract),
        ];

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Options_go_to_JSON_and_come_back(Type kind)
    {
        string written = JsonSerializer.Serialize(Activator.CreateInstance(kind));

        object read = JsonSerializer.Deserialize(written, kind);

        Assert.Equal(written, JsonSerializer.Serialize(read));
    }

    [Fact]
    public void A_forests_options_are_read_from_JSON()
    {
        var options = JsonSerializer.Deserialize<GradientGuidedForestTrainer.Options>(
            """{ "LabelColumnName": "Sales", "FallingColumnNames": ["Price"], "TimeLimit": "00:00:30" }"""
        );

        Assert.Equal("Sales", options.LabelColumnName);
        Assert.Equal(["Price"], options.FallingColumnNames);
        Assert.Equal(TimeSpan.FromSeconds(30), options.TimeLimit);
    }
}
