"""One drive's report, in any tool's format. Only the standard library is used here."""
