"""The largest input that is read. docs/reference/data.md states the same figures."""

MIB = 1 << 20

LINE_BYTES = MIB
COLUMNS = 4096
JSON_DEPTH = 64
JSON_BYTES = 128 * MIB
DAMAGED_JSON_LINES = 100
UNPACKED_BYTES = 256 << 30
# Drive data packs about ten to one. Small files may pack as well as they like.
PACKING_RATIO = 200
ANY_RATIO_BYTES = 64 * MIB
ARCHIVE_DEPTH = 3
WORKBOOK_BYTES = 1024 * MIB
WORKBOOK_CELLS = 50_000_000

LARGEST_VALUE = (1 << 48) - 1
BATCH_ROWS = 1_000_000
BATCH_BYTES = 128 * MIB


def batch_rows(width: int) -> int:
    """How many rows of this many columns make a batch."""
    return min(BATCH_ROWS, BATCH_BYTES // (8 * (width + 2)))
