using System.Runtime.InteropServices;
using KnnGradient.Cli;
using KnnGradient.Cli.Commands;
using KnnGradient.Cli.Minimizing;
using KnnGradient.Cli.Output;

using StartupProfile? profile = StartupProfile.Begin(args);

// Results reach their files only by a rename, so an interrupt can end the process at once.
using PosixSignalRegistration interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, _ => Stop(130, profile));
using PosixSignalRegistration terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, _ => Stop(143, profile));
return Tool.Run(
    args,
    new Streams(new BufferedStream(Console.OpenStandardOutput(), 1 << 16), Console.Error, !Console.IsErrorRedirected)
);

static void Stop(int exitCode, StartupProfile? profile)
{
    const string ShowCursor = "\e[?25h\n";
    ProgramRun.StopAll();
    OutputFile.AbandonAll();
    Console.Error.WriteLine(
        $"{(Console.IsErrorRedirected ? "" : ShowCursor)}Stopped. {(ProgramRun.HasStarted ? "The finished runs are in --checkpoint and --out, if those were given." : "No file was changed.")}"
    );
    profile?.Dispose();
    Environment.Exit(exitCode);
}
