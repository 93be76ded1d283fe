"""Gives every drive a serial number of its own, since all that follows is keyed on it."""

import polars as pl

from ...host.tally import Tally
from ..identity import is_blank_serial, same_model, tidied

PAIR = ("serial_number", "model")


class DriveNames:
    """Looks at each pair of serial number and model once, however many rows repeat it."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._seen = pl.Series(dtype=pl.UInt64)
        self._models: dict[str, list[str]] = {}
        self._renamed: dict[int, tuple[str | None, str | None]] = {}

    def apply(self, batch: pl.DataFrame) -> pl.DataFrame:
        keys = batch["serial_number"].hash(1) ^ batch["model"].hash(2)
        firsts = keys.arg_unique()
        firsts = firsts.filter(~keys.gather(firsts).is_in(self._seen.implode()))
        if len(firsts):
            fresh = keys.gather(firsts)
            self._seen = pl.concat([self._seen, fresh], rechunk=True)
            for key, pair in zip(fresh, batch.select(PAIR)[firsts].iter_rows(), strict=True):
                if (name := self._name(*pair)) != pair:
                    self._renamed[key] = name
        if not self._renamed:
            return batch
        old = pl.Series(list(self._renamed), dtype=pl.UInt64)
        batch = batch.with_columns(
            pl.lit(keys)
            .replace_strict(old, pl.Series(new, dtype=pl.String), default=pl.col(column))
            .alias(column)
            for column, new in zip(PAIR, zip(*self._renamed.values(), strict=True), strict=True)
        )
        if blank := batch["serial_number"].null_count():
            self._tally["rows with a blank, struck-out or rounded serial number dropped"] += blank
        return batch.drop_nulls("serial_number")

    def _name(self, serial: str | None, model: str | None) -> tuple[str | None, str | None]:
        serial, model = tidied(serial), tidied(model)
        if serial is None or is_blank_serial(serial):
            return None, model
        if model is None:
            return serial, None
        models = self._models.setdefault(serial, [])
        known = next((other for other in models if same_model(other, model)), None)
        if known is None:
            models.append(known := model)
            if len(models) > 1:
                self._tally["drives kept apart from another model with their serial number"] += 1
        return (serial if known == models[0] else f"{serial} ({known})"), model
