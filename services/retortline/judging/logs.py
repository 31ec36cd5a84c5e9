"""A retort's exported log, of any length, as columns of numbers in order of time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from retortline.inputs.problems import BadInputError
from retortline.judging.phase_words import Phases
from retortline.plant.table_columns import LOG
from retortline.tables import log_cells
from retortline.tables.grids import first_grids, rows_of
from retortline.tables.headers import Header, find_header
from retortline.tables.log_times import NO_TIME, LogTimes, Rows, in_order
from retortline.tables.rows import Body, add_row
from retortline.tables.sheets import Source, account

ROWS_AT_ONCE = 3000
"""Few enough to stay in the processor's cache."""
ROWS_FOR_THE_UNITS = 3
MOST_UNREADABLE_SHARE, MOST_UNKNOWN_PHASES = 0.2, 3
"""More than these is no mishap of a logger, but a column that has been misunderstood."""
FAHRENHEIT_PLATEAUS = (200, 300)

Numbers = NDArray[np.float64]


@dataclass
class Log:
    """Of one retort. A cell is a number, or one of `log_cells`' EMPTY, FAULT and UNREADABLE."""

    retort: str | None
    seconds: Numbers
    """Since 1970."""
    rows: NDArray[np.int32]
    """Each one's number in the file."""
    columns: dict[str, list[Numbers]]
    """Only those that the file has. There may be several of `core_c`."""
    products: list[str]
    """What the numbers in `product` stand for."""

    def between(self, start: float, end: float) -> "Log":
        rows = slice(*np.searchsorted(self.seconds, (start, end)).tolist())
        columns = {name: [each[rows] for each in some] for name, some in self.columns.items()}
        return Log(self.retort, self.seconds[rows], self.rows[rows], columns, self.products)


@dataclass
class _Gathering:
    path: Path
    header: Header
    readers: dict[tuple[str, int], log_cells.CellReader]
    body: Body
    times: LogTimes = field(default_factory=LogTimes)
    first_rows: dict[int, tuple[int, Sequence[Any]]] = field(default_factory=dict)
    """By hour."""
    parts: dict[object, list[NDArray[Any]]] = field(default_factory=dict)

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
        columns = list(zip(*chunk, strict=True))
        days = columns[places["date"]] if "date" in places else None
        known = len(self.times.hours)
        numbers, seconds = self.times.split_all(days, columns[places["time"]])
        self.first_rows |= {
            hour: (first + (index := int(np.argmax(numbers == hour))), chunk[index])
            for hour in range(known, len(self.times.hours))
        }
        for index in np.flatnonzero(numbers == NO_TIME).tolist():
            cell = str(chunk[index][places["time"]] or "")
            why = f"{cell[:40]!a} is not a date with a time, such as 2027-03-01 06:30:05"
            self.leave_out(first + index, chunk[index], why)
        self._keep("hour", numbers)
        self._keep("seconds", seconds)
        for key, reader in self.readers.items():
            self._keep(
                key, np.fromiter(map(reader.__getitem__, columns[key[1]]), float, len(chunk))
            )

    def _keep(self, key: object, values: NDArray[Any]) -> None:
        self.parts.setdefault(key, []).append(values)

    def whole(self, key: object) -> NDArray[Any]:
        return np.concatenate(self.parts.pop(key))


def _reader(
    name: str, index: int, header: Header, body: Body, phases: Mapping[str, str]
) -> log_cells.CellReader:
    unit = header.headings[index].unit or body.units[name]
    match LOG.columns[name].kind:
        case "celsius":
            return log_cells.Temperatures(unit)
        case "bar":
            return log_cells.Pressures(unit)
        case "minutes":
            return log_cells.Durations(unit)
    return Phases(phases) if name == "phase" else log_cells.Words()


def read_logs(
    source: Source, zone: ZoneInfo, phases: Mapping[str, str], tell: Callable[[str], None]
) -> list[Log]:
    """One for each retort that it names."""
    path = Path(source.path)
    header = find_header(path, first_grids(path, source.encoding), LOG, source.columns, "--column")
    rows: Iterator[list[Any]] = islice(
        rows_of(path, header.grid, source.encoding), header.row + 1, None
    )
    top, number = list(islice(rows, ROWS_FOR_THE_UNITS)), header.row + 2
    body = Body(units={name: header.headings[index].unit for name, index in header.places.items()})
    for offset, row in enumerate(top):
        add_row(path, header, LOG, body, number + offset, row)
    skipped = body.rows[0].number - number if body.rows else len(top)
    rows, number = chain(top[skipped:], rows), number + skipped
    readers = {
        (name, index): _reader(name, index, header, body, phases)
        for name, found in header.candidates.items()
        for index in found
        if name not in ("time", "date")
    }
    gathering, first = _Gathering(path, header, readers, body), number
    while chunk := list(islice(rows, ROWS_AT_ONCE)):
        gathering.add(number, chunk)
        number += len(chunk)
    logs = list(_by_retort(gathering, first, zone, source, tell)) if gathering.parts else []
    if not logs:
        raise BadInputError(f"{path}: has no rows below its header")
    for note in account(header, LOG, body):
        tell(f"{path}: {note}")
    return logs


def _by_retort(
    gathered: _Gathering,
    first_row: int,
    zone: ZoneInfo,
    source: Source,
    tell: Callable[[str], None],
) -> Iterator[Log]:
    starts, problems = gathered.times.starts(zone, source.dates)
    for hour, why in problems.items():
        gathered.leave_out(*gathered.first_rows[hour], why.replace('"dates"', "--dates"))
    hours, seconds = gathered.whole("hour"), gathered.whole("seconds")
    seconds += starts[:, 0][hours]
    has_time, comes_twice = ~np.isnan(seconds), (starts[:, 0] < starts[:, 1])[hours]
    numbers = np.arange(first_row, first_row + len(seconds), dtype=np.int32)
    columns = {key: gathered.whole(key) for key in gathered.readers}
    for key, values in columns.items():
        values[~has_time] = np.nan
        _check(gathered, key, values, first_row, tell)
    words = {
        name: list(reader.words)
        for (name, _), reader in gathered.readers.items()
        if isinstance(reader, log_cells.Words)
    }
    named = next((columns.pop(key) for key in list(columns) if key[0] == "retort"), None)
    if named is not None and (unnamed := np.flatnonzero(has_time & np.isnan(named))).size:
        raise BadInputError(
            f"{gathered.path}: row {first_row + unnamed[0]}, column retort: is empty"
        )
    spellings: dict[str | None, list[int]] = {None: []} if named is None else {}
    for number, name in enumerate(words.get("retort", ())):
        spelt = next(
            (each for each in spellings if each and each.casefold() == name.casefold()), name
        )
        spellings.setdefault(spelt, []).append(number)
    for retort, codes in spellings.items():
        is_own = has_time if named is None else has_time & np.isin(named, codes)
        own: Rows = slice(None) if is_own.all() else np.flatnonzero(is_own)
        if (at := seconds[own]).size:
            order, by_name = in_order(at, comes_twice[own]), dict[str, list[Numbers]]()
            for (name, _), values in columns.items():
                by_name.setdefault(name, []).append(values[own][order])
            yield Log(retort, at[order], numbers[own][order], by_name, words.get("product", []))


def _check(
    gathered: _Gathering,
    key: tuple[str, int],
    values: Numbers,
    first_row: int,
    tell: Callable[[str], None],
) -> None:
    name, reader = key[0], gathered.readers[key]
    bad, filled = np.flatnonzero(values == log_cells.UNREADABLE), int((~np.isnan(values)).sum())
    most = {"phase": MOST_UNKNOWN_PHASES, "retort": 0, "product": 0}.get(name)
    if bad.size:
        where = f"{gathered.path}: row {first_row + bad[0]}, column {name}: {reader.why}"
        if bad.size > (MOST_UNREADABLE_SHARE * filled if most is None else min(most, filled - 1)):
            raise BadInputError(where)
        tell(f"{where}; cells that cannot be read prove nothing, and there are {bad.size:,}")
    low, high = FAHRENHEIT_PLATEAUS
    if name == "retort_c" and ((low < values) & (values < high)).sum() > 0.05 * filled:
        header = gathered.header.shown(key[1])
        raise BadInputError(f"{gathered.path}: {header} looks like °F; add (°F) to its header")
