using System.Globalization;
using System.Text;
using KnnGradient.Cli.Output;

namespace KnnGradient.Cli.Tests;

public class FloatTextTests
{
    [Fact]
    public void Every_size_is_written_as_the_framework_writes_it()
    {
        var random = new Random(1);
        var room = new byte[32];
        IEnumerable<float> numbers = Enumerable
            .Range(0, 200_000)
            .Select(_ => (float)((random.NextDouble() - 0.5) * Math.Pow(10, random.Next(-6, 10))));
        foreach (
            float number in numbers
                .SelectMany(value => new[] { value, MathF.Round(value, 2) })
                .Concat([0, 1, 10, 0.001f, 999_999.94f, 0.5f, 1024])
        )
            Assert.Equal(
                number.ToString(CultureInfo.InvariantCulture),
                Encoding.UTF8.GetString(room, 0, FloatText.Write(number, room))
            );
    }
}
