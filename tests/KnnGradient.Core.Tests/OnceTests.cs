namespace KnnGradient.Tests;

public class OnceTests
{
    [Fact]
    public void A_failure_is_not_kept_and_a_value_is()
    {
        int calls = 0;
        var once = new Once<int>(() => ++calls == 1 ? throw new InsufficientMemoryException() : calls);

        Assert.Throws<InsufficientMemoryException>(() => once.Value);
        Assert.Equal([2, 2], new[] { once.Value, once.Value });
    }
}
