"""The reports in a file, whichever tool wrote it. Nothing here loads Polars."""

from collections.abc import Iterator

from ...host.tally import Tally
from ..formats import Format
from ..sources import Source
from ..text import text_lines
from .attrlog import attrlog_reports
from .json_documents import json_items
from .raw_page import page_report
from .report import Report
from .smartctl_json import Document
from .smartctl_text import text_reports

REPORT_FORMATS = (Format.JSON, Format.TOOL_TEXT, Format.ATTRLOG, Format.PAGE)


def read_reports(
    source: Source, kind: Format, encoding: str | None, tally: Tally
) -> Iterator[Report | Document]:
    """JSON may hold the rows of a table instead, and those come as they are."""
    if kind == Format.JSON:
        return json_items(source, encoding, tally)
    if kind == Format.ATTRLOG:
        return attrlog_reports(source, encoding, tally)
    if kind == Format.PAGE:
        return iter([page_report(source)])
    return text_reports(text_lines(source, encoding))
