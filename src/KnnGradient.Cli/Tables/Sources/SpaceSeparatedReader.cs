namespace KnnGradient.Cli.Tables;

/// <summary>Presents columns that are aligned by spaces as separated by tabs. Blanks inside quotation marks are kept.</summary>
internal sealed class SpaceSeparatedReader(TextReader text, bool hasQuotes) : TextReader
{
    private bool _isQuoted;
    private bool _isAfterCell;
    private bool _hasPassedBlanks;
    private int _held = -1;

    public override int Read()
    {
        if (_held >= 0)
            return Interlocked.Exchange(ref _held, -1);

        int next;
        while ((next = text.Read()) is ' ' or '\t' && !_isQuoted)
            _hasPassedBlanks = true;

        bool isLineEnd = next is -1 or '\r' or '\n';
        bool needsSeparator = _hasPassedBlanks && _isAfterCell && !isLineEnd;
        _isQuoted ^= hasQuotes && next == '"';
        _isAfterCell = !isLineEnd;
        _hasPassedBlanks = false;
        _held = needsSeparator ? next : -1;
        return needsSeparator ? '\t' : next;
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing)
            text.Dispose();
        base.Dispose(disposing);
    }
}
