"""Removes what a log, a mail or a remote shell put before each line of a tool's output."""

import re

LONGEST_PREFIX = 1000
MOST_PREFIXES = 8
# The parts of a prefix that differ from line to line: numbers, and the names of days and months.
CHANGING = re.compile(
    r"(\d+|\s+|\b(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec|Mon|Tue|Wed|Thu|Fri|Sat|Sun)\b)"
)
TIMES = re.compile(
    r"\b[A-Z][a-z]{2} +\d\d?\b|\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)\b|\d{4}[-/]\d\d[-/]\d\d"
    r"|\d\d:\d\d:\d\d(?:[.,]\d+)?|\d+\.\d{3,}(?!\.)|\d{10,}|(?<![\w\[.-])\d+(?![\w\].])|\s+"
)


def pattern_of(prefix: str) -> re.Pattern[str]:
    """Matches this prefix as other lines have it, with another time or process id."""
    parts = CHANGING.split(prefix.strip())
    for at, part in enumerate(parts):
        if at % 2 == 0:
            # `cat -n` and the kernel's clock pad numbers on the left.
            parts[at] = re.escape(part)
        elif part.isdigit():
            parts[at] = r"[ \t]*+\d++"
        else:
            parts[at] = r"[ \t]*+" if part.isspace() else "[A-Z][a-z]{2}"
    return re.compile(r"^[ \t]*+" + "".join(parts), re.MULTILINE)


class Prefixes:
    """Learns each prefix from a line that only the tool would write."""

    def __init__(self, anchor: re.Pattern[str]) -> None:
        self._anchor = anchor
        self._known: list[re.Pattern[str]] = []

    def split(self, line: str) -> tuple[str, str]:
        """Who wrote the line, since a log mixes hosts and processes, and the line itself."""
        anchor = self._anchor.search(line, 0, 2 * LONGEST_PREFIX)
        prefix = line[: anchor.start()] if anchor else ""
        if prefix.strip() and not any(known.fullmatch(prefix.rstrip()) for known in self._known):
            self._known = [pattern_of(prefix), *self._known[: MOST_PREFIXES - 1]]
        matches = (match for known in self._known if (match := known.match(line)))
        end = max((match.end() for match in matches), default=0)
        return TIMES.sub("", line[:end]), line[end:].lstrip("> ")
