"""The time column of a table, in any spelling that can be read in one way only."""

import re
import unicodedata
from datetime import date, datetime, timedelta

import polars as pl

from ...edge.errors import PrefailError
from ..options import DATE_ORDERS, TIME_UNITS, ReadOptions
from ..problems import quoted
from ..reports.smartctl_text import MONTHS
from .header import column_key

EPOCH = datetime(1970, 1, 1)
SPREADSHEET_EPOCH = datetime(1899, 12, 30)
MICROSECONDS = pl.Datetime("us")
CLOCK = re.compile(
    r"(?:t|\b)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|gmt)?"
    r"(?:([-+])(\d\d):?(\d\d)?)?"
)
NUMBER = re.compile(r"-?\d{1,19}(?:[.,]\d*)?(?:e[-+]?\d\d?)?")


class Dates:
    """Reads one table's times. Whether days or months come first is settled once."""

    def __init__(self, place: str, name: str, stamp: datetime | None, options: ReadOptions) -> None:
        self._place, self._stamp = f"{place}, column {quoted(name)}", stamp
        self._key = column_key(name)
        self._order = options.date_order
        last_word = self._key.rpartition("_")[2]
        self._unit = options.time_unit or (last_word if last_word in TIME_UNITS else None)

    def read(self, column: pl.Series) -> pl.Series:
        """Date if every time is midnight, otherwise Datetime; null where there is no date."""
        if column.dtype == pl.Date:
            return column
        if isinstance(column.dtype, pl.Datetime):
            return _narrowed(column.dt.replace_time_zone(None).cast(MICROSECONDS))
        text = column.cast(pl.String)
        constant = text.null_count() == 0 and (text == text[0]).all()
        spellings = text.head(1) if constant else text.drop_nulls().unique(maintain_order=True)
        times = _narrowed(self._parsed(spellings))
        if constant:
            return times.new_from_index(0, len(text))
        return text.replace_strict(spellings, times, default=None, return_dtype=times.dtype)

    def _parsed(self, spellings: pl.Series) -> pl.Series:
        if (
            len(spellings) > 1000
            and spellings.str.contains(r"^\d{4}-.{5}[ T]\d\d:\d\d:\d\d$").all()
        ):
            iso = spellings.str.replace("T", " ")
            return iso.str.to_datetime("%Y-%m-%d %H:%M:%S", time_unit="us", strict=False)
        texts = [unicodedata.normalize("NFKC", text[:80]).strip().lower() for text in spellings]
        readings = [self._readings(text) for text in texts]
        open_ones = {text: ways for text, ways in zip(texts, readings) if ways and "" not in ways}  # noqa: B905
        order = self._order or self._settle(open_ones)
        for text, ways in open_ones.items():
            if order not in ways and ways.keys() != {"ymd"}:
                raise PrefailError(
                    f"{self._place}: {quoted(text)} is no date in the order {order} of the "
                    "others; write all dates in one way, or check --date-order"
                )
        return pl.Series([ways.get("", ways.get(order)) for ways in readings], dtype=MICROSECONDS)

    def _settle(self, open_ones: dict[str, dict[str, datetime]]) -> str:
        """The order that fits every date, with the file's name to choose between several."""
        if not open_ones:
            return ""
        every = list(open_ones.values())
        fits = {order: sum(order in ways for ways in every) for order in DATE_ORDERS}
        orders = [order for order in DATE_ORDERS if fits[order] == max(fits.values())]
        if self._stamp:
            day = self._stamp.date()
            named = [o for o in orders if any(o in w and w[o].date() == day for w in every)]
            orders = named or orders
        if len(orders) > 1 and not any("-" in text[:8] for text in open_ones):
            orders = [order for order in orders if order != "ymd"]  # rare with two-digit years
        if len(orders) == 1:
            self._order = orders[0]
        for text, ways in open_ones.items():
            if len({ways[order] for order in orders if order in ways}) > 1:
                choices = [f"--date-order {o} for {ways[o]:%Y-%m-%d}" for o in orders if o in ways]
                raise PrefailError(
                    f"{self._place}: the date {quoted(text)} is ambiguous, as day or month may "
                    f"come first; give {' or '.join(choices)}"
                )
        return orders[0]

    def _readings(self, text: str) -> dict[str, datetime]:
        """What the text means in each order of fields; under "" if the order is plain."""
        try:
            if NUMBER.fullmatch(text):
                return {"": self._from_number(text)}
            if compact := re.fullmatch(r"(\d{8})[-_t ](\d{6})z?", text):
                return {"": datetime.strptime(compact[1] + compact[2], "%Y%m%d%H%M%S")}
            return _calendar_readings(text)
        except (ValueError, OverflowError):
            return {}

    def _from_number(self, text: str) -> datetime:
        number = float(text.replace(",", "."))
        if self._unit:
            return EPOCH + timedelta(seconds=round(number * TIME_UNITS[self._unit]))
        if 19_000_000 < number < 22_000_000:
            return datetime.strptime(str(int(number)), "%Y%m%d")
        if re.fullmatch(r"20\d{12}", text):
            return datetime.strptime(text, "%Y%m%d%H%M%S")
        if "date" in self._key and 30_000 < number < 70_000:
            return SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))
        for per_second in (1, 1e3, 1e6, 1e9):
            if 6e8 < number / per_second < 5e9:
                return EPOCH + timedelta(seconds=int(number / per_second))
        raise PrefailError(
            f"{self._place}: {quoted(text)} is a number, not a date; say what it counts with "
            f"--time-unit ({', '.join(TIME_UNITS)})"
        )


def _calendar_readings(text: str) -> dict[str, datetime]:
    since_midnight = timedelta()
    if clock := CLOCK.search(text):
        hour, minute, second, zone_hours, zone_minutes = (
            int(n or 0) for n in clock.group(1, 2, 3, 6, 7)
        )
        if hour > 24 or minute > 59 or second > 60:
            return {}
        if clock[4]:
            hour = hour % 12 + (12 if clock[4] == "pm" else 0)
        since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
        if since_midnight:  # a bare local midnight stands for its day
            offset = timedelta(hours=zone_hours, minutes=zone_minutes)
            since_midnight += offset if clock[5] == "-" else -offset
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    fields = re.findall("[0-9]+", text)
    months = [MONTHS.index(w[:3]) + 1 for w in re.findall("[a-z]{3,}", text) if w[:3] in MONTHS]
    if len(months) == 1 and len(fields) == 2:
        day, year = fields[::-1] if len(fields[0]) == 4 else fields
        orders = {"": (year, str(months[0]), day)}
    elif len(fields) != 3:
        return {}
    elif len(fields[0]) == 4:
        orders = {"": tuple(fields)}
    else:
        orders = {order: tuple(fields[order.index(f)] for f in "ymd") for order in DATE_ORDERS}
    days = {order: _day(*parts) for order, parts in orders.items()}
    midnight = datetime.min.time()
    return {o: datetime.combine(day, midnight) + since_midnight for o, day in days.items() if day}


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _narrowed(times: pl.Series) -> pl.Series:
    days = times.cast(pl.Date)
    return days if (days.cast(MICROSECONDS) == times).all() else times
