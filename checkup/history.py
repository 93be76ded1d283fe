"""Each drive's past readings, one JSON file a drive.

Readings are kept, not a predictor's state, so that a new model starts with the whole history.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from ..edge.errors import PrefailError
from ..host.files import write_whole
from ..host.tally import log
from ..readers.limits import LARGEST_VALUE

FORMAT_VERSION = 1
KEPT_READINGS = 750  # over a year, even with the recent ones by the hour
KEPT_HOURLY = timedelta(days=14)
LOCK_SECONDS = 30


class Reading(NamedTuple):
    time: datetime
    values: dict[str, int]


def default_folder() -> Path:
    base = os.environ.get("XDG_STATE_HOME")
    return Path(base or os.path.expanduser("~/.local/state"), "prefail")  # noqa: PTH111


def thinned(readings: Iterable[Reading]) -> list[Reading]:
    """By time: the last of each recent hour, and of each earlier day."""
    ordered = sorted(readings, key=lambda reading: reading.time)
    slots: dict[object, Reading] = {}
    for reading in ordered:
        recent = ordered[-1].time - reading.time < KEPT_HOURLY
        slots[reading.time.date(), reading.time.hour if recent else None] = reading
    return list(slots.values())[-KEPT_READINGS:]


class HistoryStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def path_of(self, key: str) -> Path:
        """The hash tells drives apart; the words before it are only for people."""
        digest = hashlib.sha256(key.encode()).hexdigest()[:12]
        words = re.sub("[^a-z0-9]+", "-", key).strip("-")[-60:]
        return self._folder / f"drive-{words}-{digest}.json"

    def add(self, key: str, readings: list[Reading]) -> list[Reading]:
        """Store new readings and return all. If that fails, say so: the check must go on."""
        from filelock import FileLock  # slow to import, and of no use without a serial number

        path = self.path_of(key)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self._folder / ".lock", timeout=LOCK_SECONDS):
                stored = _load(path)
                readings = stored + readings
                if (kept := thinned(readings)) != stored:
                    write_whole(path, encode(key, kept))
        except (OSError, PrefailError) as error:
            log.warning("the history was not saved (%s); name another folder with --state", error)
        return readings


def encode(key: str, readings: list[Reading]) -> str:
    names = sorted({name for reading in readings for name in reading.values})
    rows = [[time.isoformat(), *map(values.get, names)] for time, values in readings]
    document = {"version": FORMAT_VERSION, "drive": key, "attributes": names, "readings": rows}
    return json.dumps(document, separators=(",", ":")) + "\n"


def decode(text: str | bytes) -> list[Reading]:
    document = json.loads(text)
    if document["version"] > FORMAT_VERSION:
        raise PrefailError("it was written by a newer Prefail")
    readings = []
    for time, *row in document["readings"]:
        pairs = zip(document["attributes"], row, strict=True)
        values = {name: value for name, value in pairs if value is not None}
        if not all(type(v) is int and 0 <= v <= LARGEST_VALUE for v in values.values()):
            raise ValueError("a value is out of range")
        readings.append(Reading(datetime.fromisoformat(time).replace(tzinfo=None), values))
    return readings


def _load(path: Path) -> list[Reading]:
    try:
        content = path.read_bytes()
        return decode(content)
    except FileNotFoundError:
        return []
    except (ValueError, LookupError, TypeError, RecursionError):
        aside = path.with_suffix(f".{datetime.now():%Y%m%d-%H%M%S}.damaged")
        path.replace(aside)
        log.warning("%s is damaged; it is kept as %s, and the history restarts", path, aside.name)
        return []
