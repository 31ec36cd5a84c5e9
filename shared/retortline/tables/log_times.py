"""The times of a log with millions of rows. Each hour is read once, as any table's time is."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from operator import eq
from typing import Any

import numpy as np
from numpy.typing import NDArray

from retortline.tables import times

NO_TIME = -1
CACHE_LIMIT = 200_000
_WITHIN_THE_HOUR = re.compile(r"([0-5]\d)(?:[:.]([0-5]\d(?:[.,]\d+)?))?(\D.*)?")
_DOTTED = re.compile(r"(.*[\sT]\d{1,2}|\d{1,2})[.h](\d\d(?:\.\d\d(?:[.,]\d+)?)?(?:[^\d./-].*)?)")
_COUNTED = re.compile(r"[12]\d{9}(\d{3})?([.,]\d+)?")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")
DAY_ZERO = datetime.combine(date(1899, 12, 30), time())
"""From which spreadsheets count their days."""

Rows = slice | NDArray[np.intp]
"""A slice where that will do, since it copies nothing."""
Hour = tuple[Any, str, str]
"""The row's date cell, and what stands before the minutes and after the seconds."""
_SINCE_1970: Hour = (None, "1970-01-01 00", "Z")


def _following(cells: Sequence[Any]) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Which cells are like the one before but for their `:MM:SS`, and the seconds of that."""
    follows, within = np.zeros(len(cells), bool), np.zeros(len(cells))
    if set(map(type, cells)) != {str} or len(set(map(len, cells))) > 1:
        return follows, within
    text, colon = "".join(cells), cells[0].find(":")
    if colon < 0 or len(cells[0]) < colon + 6 or not text.isascii():
        return follows, within
    letters = np.frombuffer(text.encode(), np.uint8).reshape(len(cells), -1)
    places = [colon + 1, colon + 2, colon + 4, colon + 5]
    digits, rest = letters[:, places] - np.uint8(ord("0")), np.delete(letters, places, axis=1)
    is_plain = (digits < (6, 10, 6, 10)).all(axis=1) & (
        letters[:, [colon, colon + 3]] == ord(":")
    ).all(axis=1)
    follows[1:] = is_plain[1:] & is_plain[:-1] & (rest[1:] == rest[:-1]).all(axis=1)
    return follows, digits @ np.array((600.0, 60, 10, 1))


class LogTimes:
    def __init__(self) -> None:
        self.hours: dict[Hour, int] = {}
        self._tails: dict[str, tuple[float, str]] = {}

    def split_all(
        self, days: Sequence[Any] | None, cells: Sequence[Any]
    ) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """Where only the minutes and seconds differ from the row before, they alone are read."""
        follows, within = _following(cells)
        if days is not None:
            follows[1:] &= np.fromiter(map(eq, days[1:], days), bool, len(cells) - 1)
        firsts = np.flatnonzero(~follows)
        split = [self.split(days[n] if days else None, cells[n]) for n in firsts.tolist()]
        hours, seconds = (np.array(column) for column in zip(*split, strict=True))
        first_of = np.cumsum(~follows) - 1
        return hours[first_of].astype(np.int32), (seconds - within[firsts])[first_of] + within

    def since(
        self, start: datetime, minutes: NDArray[np.float64]
    ) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """The same for a log that counts the time since its start."""
        is_known = np.isfinite(minutes)
        hours = np.where(is_known, self._number(_SINCE_1970), NO_TIME).astype(np.int32)
        return hours, np.where(is_known, (start.timestamp() + 60 * minutes).round(2), 0)

    def split(self, day: Any, cell: Any) -> tuple[int, float]:
        """The number of its hour, and the seconds since. `NO_TIME` if it does not look like one."""
        head, _, tail = cell.partition(":") if type(cell) is str else ("", "", "")
        if (known := self._tails.get(tail)) is None:
            return self._split_anew(day, cell)
        hour = (day, head, known[1])
        number = self.hours.get(hour)
        return (self._number(hour) if number is None else number), known[0]

    def _number(self, hour: Hour) -> int:
        return self.hours.setdefault(hour, len(self.hours))

    def _split_anew(self, day: Any, cell: Any) -> tuple[int, float]:
        if type(cell) is date:  # XLS and ODS give midnight as a date alone.
            cell = datetime.combine(cell, time())
        if isinstance(cell, datetime):
            seconds = cell.minute * 60 + cell.second + cell.microsecond / 1e6
            return self._number((None, f"{cell:%Y-%m-%d %H}", f"{cell:%z}")), round(seconds, 2)
        text = cell.strip() if isinstance(cell, str) else str(times.joined("", cell)).strip()
        if counted := _COUNTED.fullmatch(text):
            seconds = float(text.replace(",", ".")) / (1000 if counted[1] else 1)
            return self._number(_SINCE_1970), seconds
        if _SERIAL.fullmatch(text):
            since = timedelta(seconds=round(86_400 * float(text.replace(",", "."))))
            return self._split_anew(None, DAY_ZERO + since)
        head, colon, tail = text.partition(":")
        if not colon and (dotted := _DOTTED.fullmatch(text)):
            head, tail = dotted.groups()
        if not (found := _WITHIN_THE_HOUR.fullmatch(tail)):
            return NO_TIME, 0
        seconds, suffix = (
            60 * int(found[1]) + float((found[2] or "0").replace(",", ".")),
            found[3] or "",
        )
        if colon and isinstance(cell, str):
            if len(self._tails) > CACHE_LIMIT:
                self._tails.clear()
            self._tails[cell.partition(":")[2]] = (seconds, suffix)
        return self._number((day, head, suffix)), seconds

    def starts(
        self, zone: tzinfo, order: times.DateOrder | None
    ) -> tuple[NDArray[np.float64], dict[int, str]]:
        """When each hour began, the first and the second time that it came; and why one did not."""
        texts = []
        for day, head, suffix in self.hours:
            text = f"{head.strip()}:00:00{suffix.rstrip()}"
            texts.append(text if day in (None, "") else times.joined(day, text))
        order = order or times.date_order(texts, "-/")
        starts, problems = np.full((len(texts) + 1, 2), np.nan), {}
        for number, text in enumerate(texts):
            try:
                starts[number] = [each.timestamp() for each in times.as_times(text, zone, order)]
            except (ValueError, OverflowError) as error:
                problems[number] = str(error)
        return starts, problems


def in_order(seconds: NDArray[np.float64], comes_twice: NDArray[np.bool_]) -> Rows:
    """Mends `seconds`, and returns the rows in order of time. The newest may have come first.

    In the hour that summer time repeats, the second time begins where the log steps back.
    """
    is_backwards = (seconds[1:] < seconds[:-1]).sum() > (seconds[1:] > seconds[:-1]).sum()
    rows, is_second, before = slice(None, None, -1 if is_backwards else 1), False, -np.inf
    for index in np.flatnonzero(comes_twice)[rows].tolist():
        at = float(seconds[index])
        is_second, before = at < before or (is_second and at - before < 3600), at
        seconds[index] += 3600 * is_second
    if (seconds[rows][1:] >= seconds[rows][:-1]).all():
        return rows
    return np.arange(len(seconds))[rows][np.argsort(seconds[rows], kind="stable")]
