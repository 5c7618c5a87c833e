namespace System.Runtime.CompilerServices;

/// <summary>The runtime recognises this name, and lets the assembly refer to internal types of the one given.</summary>
[AttributeUsage(AttributeTargets.Assembly, AllowMultiple = true)]
internal sealed class IgnoresAccessChecksToAttribute(string assemblyName) : Attribute
{
    public string AssemblyName { get; } = assemblyName;
}
