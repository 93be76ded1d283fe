"""Gives every drive a serial number of its own, since all that follows is keyed on it."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..identity import is_blank_serial, same_model, tidied

PAIR = ("serial_number", "model")
_NO_PAIRS = pl.DataFrame(schema=dict.fromkeys(PAIR, pl.String))
# A serial number like this is not blank and needs no tidying, so Python need not look at it.
_PLAIN = r"^[A-Za-z_-]*[0-9][A-Za-z0-9_-]*$"

Numbers = NDArray[np.uint32]


class DriveNames:
    """Numbers each pair of serial number and model in order of appearance, and names it once.

    Where two models share a serial number, the first keeps it and the second becomes
    "SERIAL (MODEL)". So a name depends on the pairs that came before.
    """

    def __init__(self, earlier: pl.DataFrame = _NO_PAIRS) -> None:
        self.written = _NO_PAIRS
        """By number: the pair as the files have it."""
        self.named = _NO_PAIRS
        """By number: the pair as it is used. The serial number is null if it was blank."""
        self.is_renaming = False
        self._pairs, self._serials = _Numbering(), _Numbering()
        self._first_models = pl.Series(dtype=pl.String)
        self._models: dict[str, list[str]] = {}
        self.numbers(earlier)

    @property
    def kept_apart(self) -> int:
        return sum(len(models) - 1 for models in self._models.values())

    def numbers(self, rows: pl.DataFrame) -> Numbers:
        numbers, firsts = self._pairs.of(
            rows["serial_number"].hash(1) ^ _model_hashes(rows["model"])
        )
        if len(firsts):
            written = rows.select(PAIR)[firsts]
            named = self._told_apart(_tidied(written))
            self.is_renaming |= not named.equals(written)
            self.written = pl.concat([self.written, written], rechunk=True)
            self.named = pl.concat([self.named, named], rechunk=True)
        return numbers

    def _told_apart(self, pairs: pl.DataFrame) -> pl.DataFrame:
        whole = pairs.with_row_index().drop_nulls()
        numbers, firsts = self._serials.of(whole["serial_number"].hash(1))
        self._first_models = pl.concat([self._first_models, whole["model"][firsts]], rechunk=True)
        later = np.delete(np.arange(len(whole)), firsts)
        renamed: dict[int, str] = {}
        for (row, serial, model), first in zip(
            whole[later].iter_rows(), self._first_models[numbers[later]], strict=True
        ):
            models = self._models.setdefault(serial, [first])
            known = next((other for other in models if same_model(other, model)), None)
            if known is None:
                models.append(known := model)
            if known != first:
                renamed[row] = f"{serial} ({known})"
        serials = pairs["serial_number"]
        return pairs.with_columns(_replaced(serials, list(renamed), list(renamed.values())))


class _Numbering:
    """Numbers 64-bit hashes. Among a million, the chance that two collide is 1 in 37 million."""

    def __init__(self) -> None:
        self._known = pl.DataFrame(schema={"key": pl.UInt64, "number": pl.UInt32})

    def of(self, hashes: pl.Series) -> tuple[Numbers, NDArray[np.intp]]:
        """A number for each, and the places at which new ones first stand."""
        every = hashes.to_numpy()
        opens_run = np.ones(len(every), bool)
        np.not_equal(every[1:], every[:-1], out=opens_run[1:])
        places = np.flatnonzero(opens_run)  # data sorted by drive has few runs to look up
        keys = pl.Series("key", every[places])
        numbers = self._looked_up(keys)
        fresh = np.zeros(0, np.intp)
        if numbers.null_count():
            unknown = numbers.is_null().arg_true()
            fresh = unknown[keys[unknown].arg_unique()].to_numpy()
            count = len(self._known)
            added = np.arange(count, count + len(fresh), dtype=np.uint32)
            self._known = pl.concat(
                [self._known, pl.DataFrame({"key": keys[fresh], "number": added})], rechunk=True
            )
            is_all_new = len(fresh) == len(unknown)
            numbers = numbers.scatter(unknown, added) if is_all_new else self._looked_up(keys)
        found = numbers.to_numpy()
        if len(places) < len(every):
            found = np.repeat(found, np.diff(places, append=len(every)))
        return found, places[fresh]

    def _looked_up(self, keys: pl.Series) -> pl.Series:
        return keys.to_frame().join(self._known, "key", "left", maintain_order="left")["number"]


def _model_hashes(models: pl.Series) -> pl.Series:
    """One will do for all if they are equal, and comparing text is quicker than hashing it."""
    is_constant = len(models) > 1 and models.eq_missing(models[:1]).all()
    return (models[:1] if is_constant else models).hash(2)


def _tidied(pairs: pl.DataFrame) -> pl.DataFrame:
    serials, models = pairs["serial_number"], pairs["model"]
    odd = (~serials.str.contains(_PLAIN)).arg_true()
    mended = [None if is_blank_serial(s) else s for s in map(tidied, serials[odd])]
    spellings = {m: tidied(m) for m in models.unique().drop_nulls() if tidied(m) != m}
    return pl.DataFrame([_replaced(serials, odd.to_list(), mended), models.replace(spellings)])


def _replaced(texts: pl.Series, places: list[int], new: list[str] | list[str | None]) -> pl.Series:
    if not places:
        return texts
    choice = np.arange(len(texts))
    choice[places] = np.arange(len(texts), len(texts) + len(places))
    return pl.concat([texts, pl.Series(new, dtype=pl.String)])[choice]
