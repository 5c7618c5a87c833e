namespace KnnGradient.Forests.Training;

/// <summary>
/// Weighs members by held-out error. It adds them greedily, with repeats, on resamples of the held-out rows and
/// averages the results, so that on little data several good members share the weight instead of the luckiest taking it.
/// </summary>
internal static class Blend
{
    private const int Resamples = 32,
        Steps = 10;

    // A member must earn its scoring time, and the local model's is far longer than a forest's unless it has few rows to search.
    private const double SmallestWeight = 0.06,
        LocalModelGain = 0.01;
    private const int CheapLocalRows = 1000;

    public static Member[] Weigh(Problem problem, Member[] members)
    {
        Member[] weighed = Weigh(problem, members, _ => true);
        if (problem.RowCount <= CheapLocalRows || !weighed.Any(member => member is { FitLocal: not null, Weight: > 0 }))
            return weighed;
        Member[] without = Weigh(problem, members, member => member.FitLocal is null);
        return problem.Loss(HeldOut(weighed)) < (1 - LocalModelGain) * problem.Loss(HeldOut(without))
            ? weighed
            : without;
    }

    /// <summary>The blend's held-out predictions.</summary>
    public static double[] HeldOut(Member[] members)
    {
        var blend = new double[members[0].HeldOut.Length];
        foreach (Member member in members.Where(member => member.Weight > 0))
            ShortVectors.AddScaled(member.HeldOut, member.Weight, blend);
        return blend;
    }

    private static Member[] Weigh(Problem problem, Member[] members, Func<Member, bool> isAllowed)
    {
        var picks = new Member[Resamples][];
        problem.Workers.Silent.For(Resamples, resample =>
            picks[resample] = Pick(
                problem,
                [.. members.Where(isAllowed)],
                problem.Random(Problem.Stage.Blend, 0, resample)
            )
        );
        double[] shares =
        [
            .. members.Select(member =>
                picks.Sum(picked => picked.Count(other => ReferenceEquals(other, member))) / (double)(Resamples * Steps)
            ),
        ];
        double kept = shares.Where(share => share >= SmallestWeight).Sum();
        return
        [
            .. members.Zip(shares, (member, share) =>
                member with
                {
                    Weight = share >= SmallestWeight ? share / kept : 0,
                }
            ),
        ];
    }

    private static Member[] Pick(Problem problem, Member[] members, SeededRandom random)
    {
        int outputs = problem.Outputs;
        int[] positions = random.Sample(problem.ValidationRows.Length, Math.Max(8, problem.ValidationRows.Length / 4));
        (double[] sums, double[] mean, Member[] picked) = (
            new double[members[0].HeldOut.Length],
            new double[outputs],
            new Member[Steps]
        );
        for (int step = 0; step < Steps; step++)
        {
            picked[step] = members.MinBy(member =>
            {
                double loss = 0;
                foreach (int position in positions)
                {
                    for (int o = 0; o < outputs; o++)
                        mean[o] = (sums[position * outputs + o] + member.HeldOut[position * outputs + o]) / (step + 1);
                    loss +=
                        problem.Weights[problem.ValidationRows[position]]
                        * problem.Loss(mean, problem.ValidationRows[position]);
                }

                return double.IsNaN(loss) ? double.MaxValue : loss;
            })!;
            ShortVectors.AddScaled(picked[step].HeldOut, 1, sums);
        }

        return picked;
    }
}
