using System.Globalization;
using System.Reflection;
using KnnGradient.Benchmarks;

CultureInfo.DefaultThreadCurrentCulture = CultureInfo.InvariantCulture;
var experiments = (
    from type in Assembly.GetExecutingAssembly().GetTypes()
    from method in type.GetMethods(BindingFlags.Static | BindingFlags.Public)
    let attribute = method.GetCustomAttribute<ExperimentAttribute>()
    where attribute is not null
    orderby attribute.Name
    select (attribute.Name, attribute.Summary, Run: method.CreateDelegate<Action<Arguments>>())
).ToList();

if (experiments.Find(e => e.Name == args.FirstOrDefault()).Run is not { } run)
{
    Console.Error.WriteLine(
        "Usage: dotnet run -c Release --project tests/KnnGradient.Benchmarks -- EXPERIMENT [--option value ...]"
    );
    foreach (var experiment in experiments)
        Console.Error.WriteLine($"  {experiment.Name, -20}{experiment.Summary}");
    return 2;
}

run(new Arguments(args[1..]));
return 0;
