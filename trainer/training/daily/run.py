"""One run of `learn`: lock the checkpoint, take in what is new, and store it whole."""

import glob
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from ....edge.errors import PrefailError
from ....edge.fixed import SCORE_MAX
from ....edge.model import Model
from ....host.files import write_all
from ....host.tally import Tally, log
from ...fleet.histories import Histories
from ...fleet.opening import Data
from ...fleet.options import DataOptions
from ...learners.base.options import TrainOptions
from ...learners.base.settings import parse_settings
from ...learners.orf.settings import Settings
from ..recipe import Recipe
from .checkpoint import PREFIX, decode, encode
from .intake import first_pipeline, no_readings, read_readings, refuse_a_leap, with_failures
from .learning import Learning, Terms

WAIT_SECONDS = 600.0


@dataclass(frozen=True, eq=False)
class Update:
    model: Model
    at_risk: pl.DataFrame
    """`serial_number`, and the `date` and `score` of its latest reading; the worst first."""
    drives: int
    """Being followed."""
    good_readings: int
    failing_readings: int
    trees_replaced: int
    """Like the readings, counted since the checkpoint began."""

    @property
    def ready(self) -> bool:
        """False while the model never alarms, for want of failures or of good drives' service."""
        return self.model.alarm.threshold != SCORE_MAX


def learn(
    checkpoint: str | Path,
    data: Data | None = None,
    data_options: DataOptions | None = None,
    *,
    output: str | Path | None = None,
    far: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
    horizon_days: float | None = None,
    attributes: Sequence[str] | None = None,
    preset: str | None = None,
    settings: Mapping[str, object] | None = None,
    wait_seconds: float = WAIT_SECONDS,
) -> Update:
    """Update the checkpoint, or start it, and write the fresh blob to `output`.

    An option left out keeps its stored value. Only `far` and `budget` may change.
    """
    options, path = data_options or DataOptions(), Path(checkpoint).resolve()
    if options.whole_drive_labels:
        raise PrefailError("learn needs the day of each failure; leave --whole-drive-labels out")
    if options.clock != "calendar":
        raise PrefailError("learn follows a fleet by the calendar; leave --clock out")
    if path.exists() and not path.is_file():
        raise PrefailError(f"{checkpoint}: is not a file; name a checkpoint, or a new file")
    if output is not None and Path(output).resolve() == path:
        raise PrefailError(f"{output}: is the checkpoint too; give the model a file of its own")
    recipe = Recipe.of(
        TrainOptions(kind="orf", attributes=attributes, preset=preset, settings=settings or {})
    )
    chosen = {
        "far": far,
        "budget": budget,
        "seed": seed,
        "horizon_days": horizon_days,
        "drive_model": options.drive_model,
    }
    given: dict[str, Any] = {name: value for name, value in chosen.items() if value is not None}
    usual = recipe.options
    terms = replace(
        Terms(recipe.settings, usual.seed, usual.horizon_days, None, usual.far, None), **given
    )

    with _locked(path, wait_seconds):
        if stored := _read(path):
            learning = _decoded(checkpoint, stored)
            named = {**recipe.learner.presets.get(preset or "", {}), **(settings or {})}
            given["settings"] = parse_settings(Settings, asdict(learning.terms.settings) | named)
            histories = _resume(learning, given, attributes, data, options)
        elif data is None:
            raise PrefailError(f"{checkpoint}: no such checkpoint; give DATA to start one")
        else:
            histories = read_readings(recipe, data, options)
            learning = Learning.begin(terms, first_pipeline(histories, attributes, terms.settings))
        refuse_a_leap(histories, learning)
        tally = Tally()
        if options.reading.failures is not None:
            histories = with_failures(histories, learning, options.reading, tally)
        learning.feed(histories, tally)
        tally.announce()
        model, encoded = learning.model(), encode(learning)
        # The last is put in place first. If a kill comes between them, a rerun writes the blob.
        files = {} if output is None else {Path(output): model.blob}
        write_all(files | ({} if encoded == stored else {path: encoded}))
    forest = learning.forest
    return Update(
        model, learning.at_risk(model), len(learning.roster), *forest.readings, forest.replacements
    )


def _resume(
    learning: Learning,
    given: dict[str, Any],
    attributes: Sequence[str] | None,
    data: Data | None,
    options: DataOptions,
) -> Histories:
    """Hold the options against the stored ones, and read as the first run did."""
    before, pipeline = learning.terms, learning.pipeline
    learning.terms = replace(before, **given)
    stored, asked = (asdict(terms) | asdict(terms.settings) for terms in (before, learning.terms))
    stored |= {"attributes": sorted(pipeline.columns), "cadence": pipeline.cadence_seconds}
    asked["attributes"] = sorted(set(attributes or pipeline.columns))
    asked["cadence"] = options.cadence_seconds or pipeline.cadence_seconds
    for name, value in stored.items():
        if name not in ("far", "budget", "settings") and asked[name] != value:
            raise PrefailError(
                f"the checkpoint began with {name} {value}, not {asked[name]};"
                " leave that option out, or start a new checkpoint"
            )
    if data is None:
        return no_readings(pipeline.cadence_seconds)
    options = replace(
        options, cadence_seconds=pipeline.cadence_seconds, drive_model=before.drive_model
    )
    recipe = Recipe.of(TrainOptions(kind="orf", attributes=pipeline.columns))
    return read_readings(recipe, data, options)


def _read(path: Path) -> bytes:
    """Nothing if there is no such file. One of another kind is not read to its end."""
    try:
        with path.open("rb") as file:
            start = file.read(len(PREFIX))
            return start + file.read() if start == PREFIX else start or b"\0"
    except FileNotFoundError:
        return b""
    except OSError as error:
        raise PrefailError(f"{path}: {error.strerror}; name a checkpoint file") from error


def _decoded(name: str | Path, stored: bytes) -> Learning:
    try:
        return decode(stored)
    except PrefailError as error:
        raise PrefailError(f"{name}: {error}") from error


@contextmanager
def _locked(path: Path, wait_seconds: float) -> Iterator[None]:
    """The system releases the lock when its holder dies, so a kill leaves none stale."""
    lock = FileLock(f"{path}.lock")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            log.info("waiting for another run to finish with %s", path.name)
            lock.acquire(timeout=wait_seconds)
    except Timeout as error:
        raise PrefailError(
            f"{path}: another run is using it; try later, or raise --wait"
        ) from error
    except OSError as error:
        raise PrefailError(
            f"{path}: cannot be locked ({error.strerror}); keep it elsewhere"
        ) from error
    try:
        # Under the lock, a half-written checkpoint can only be that of a run which was killed.
        if len(path.name) < 64:
            for partial in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.partial"):
                partial.unlink(missing_ok=True)
        yield
    finally:
        lock.release()
