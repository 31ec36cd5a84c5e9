"""A log's rows, a few thousand at a time, gathered into columns of numbers."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import repeat
from operator import eq
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from retortline.inputs.problems import BadInputError
from retortline.plant.table_columns import LOG
from retortline.tables import log_cells
from retortline.tables.headers import Header
from retortline.tables.log_times import NO_TIME, LogTimes
from retortline.tables.rows import Body, add_row
from retortline.tables.units import plain

MOST_ROWS_OF_A_SUMMARY = 50
ROWS_THAT_SHOW_TAGS = 3
_SUMMARY = re.compile(
    r"(m[ai][xn]\w*|mean|avg|media\w*|std\w*|(number of |no\.? of )?(readings|samples|records)"
    r"|count|lecturas|muestras|registros|summary|resumen|duration|duracion|f0|end of \w+)\b.*"
)


class Key(NamedTuple):
    column: str
    place: int
    tags: frozenset[Any] = frozenset()
    """Only their rows count for it."""


@dataclass
class Gathering:
    path: Path
    header: Header
    readers: dict[Key, log_cells.CellReader]
    body: Body
    start: datetime | None
    """Of a log that counts the time since then."""
    may_hide_tags: Collection[int]
    times: LogTimes = field(default_factory=LogTimes)
    first_rows: dict[int, tuple[int, Sequence[Any]]] = field(default_factory=dict)
    """By hour."""
    parts: dict[object, list[NDArray[Any]]] = field(default_factory=dict)
    _last_timed: int = 0
    _last_blank: int = 0
    _summary: list[tuple[int, str]] = field(default_factory=list)
    """Rows without a time, which may stand only below the last that has one."""

    def leave_out(self, number: int, row: Sequence[Any], why: str) -> None:
        """A row without a time must be one that holds no data."""
        add_row(self.path, self.header, LOG, self.body, number, row)
        if self.body.rows and self.body.rows[-1].number == number:
            raise BadInputError(f"{self.path}: row {number}, column time: {why}")

    def add(self, first: int, chunk: list[list[Any]]) -> None:
        width, places = len(self.header.headings), self.header.places
        beyond = self.header.last + 1
        for index in () if {*map(len, chunk)} == {width} == {beyond} else range(len(chunk)):
            row = chunk[index]
            if any(row[beyond:]):
                add_row(
                    self.path, self.header, LOG, Body(units=self.body.units), first + index, row
                )
            if len(row) != width:
                chunk[index] = [*row, *repeat("", width - len(row))][:width]
        columns, known = list(zip(*chunk, strict=True)), len(self.times.hours)
        numbers, seconds = self._times(columns)
        self.first_rows |= {
            hour: (first + (index := int(np.argmax(numbers == hour))), chunk[index])
            for hour in range(known, len(self.times.hours))
        }
        self._sort_out(first, chunk, numbers == NO_TIME)
        self._refuse_hidden_tags(columns)
        self._keep("hour", numbers)
        self._keep("seconds", seconds)
        for key, reader in self.readers.items():
            cells = columns[key.place]
            if key.tags:
                pairs = zip(cells, columns[places["tag"]], strict=True)
                cells = tuple(cell if tag in key.tags else "" for cell, tag in pairs)
            self._keep(key, np.fromiter(map(reader.__getitem__, cells), float, len(chunk)))

    def _times(self, columns: list[tuple[Any, ...]]) -> tuple[NDArray[np.int32], NDArray[Any]]:
        places = self.header.places
        cells = columns[places["time"]]
        if not self.start:
            return self.times.split_all(
                columns[places["date"]] if "date" in places else None, cells
            )
        unit = self.header.headings[places["time"]].unit
        if not (unit or any(re.fullmatch(r"\d+:\d\d:\d\d", str(cell)) for cell in cells)):
            raise BadInputError(f"{self.path}: put the unit of its times in their header, as (min)")
        elapsed = log_cells.Durations(unit)
        return self.times.since(self.start, np.array([elapsed[cell] for cell in cells]))

    def _sort_out(self, first: int, chunk: list[list[Any]], lacks_time: NDArray[np.bool_]) -> None:
        """Further rows of the header may stand above the data, and a summary below it."""
        timed = first + np.flatnonzero(~lacks_time)
        for index in np.flatnonzero(lacks_time).tolist():
            number, row = first + index, chunk[index]
            before = timed[timed < number]
            last = int(before[-1]) if before.size else self._last_timed
            cell = str(row[self.header.places["time"]] or "")
            why = f"{cell[:40]!a} is not a date with a time, such as 2027-03-01 06:30:05"
            if re.fullmatch(r"[\d.,:]+", cell) and not last:
                why += "; if the log counts the time since it began, give --start"
            words = [plain(str(each)) for each in row if each not in ("", None)]
            self._last_blank = self._last_blank if words else number
            is_summary = words and (self._last_blank > last or _SUMMARY.fullmatch(words[0]))
            is_prose = not any(re.match(r"[-+]?\d", word) for word in words)
            if words and not last and is_prose:
                self.body.left_out.append(f"row {number} is left out: it is part of the header")
            elif last and is_summary and not re.match(r"\d", cell) and self._is_data(number, row):
                self._summary.append((number, why))
            else:
                self.leave_out(number, row, why)
        self._last_timed = int(timed[-1]) if timed.size else self._last_timed
        summary = self._summary
        if summary and (summary[0][0] < self._last_timed or summary[MOST_ROWS_OF_A_SUMMARY:]):
            raise BadInputError(f"{self.path}: row {summary[0][0]}, column time: {summary[0][1]}")

    def _is_data(self, number: int, row: Sequence[Any]) -> bool:
        trial = Body(self.body.rows[:1], self.body.units)
        add_row(self.path, self.header, LOG, trial, number, row)
        return bool(trial.rows) and trial.rows[-1].number == number

    def _refuse_hidden_tags(self, columns: list[tuple[Any, ...]]) -> None:
        """Rows of one time that another column tells apart are not all the retort's."""
        if not self.may_hide_tags:
            return
        cells = columns[self.header.places["time"]]
        again = np.flatnonzero(list(map(eq, cells[1:], cells))).tolist()
        for place in self.may_hide_tags if again else ():
            pairs = ((str(columns[place][n]), str(columns[place][n + 1])) for n in again)
            named = sum(a != b and all(re.match(r"[^\W\d]", x) for x in (a, b)) for a, b in pairs)
            if named >= ROWS_THAT_SHOW_TAGS:
                raise BadInputError(
                    f"{self.path}: rows of one time differ in {self.header.shown(place)}. If it "
                    "names what each row measures, give --column tag=HEADER; if not, --column tag="
                )

    @property
    def notes(self) -> list[str]:
        return [f"row {number} is left out: it is part of a summary" for number, _ in self._summary]

    def _keep(self, key: object, values: NDArray[Any]) -> None:
        self.parts.setdefault(key, []).append(values)

    def whole(self, key: object) -> NDArray[Any]:
        return np.concatenate(self.parts.pop(key))
