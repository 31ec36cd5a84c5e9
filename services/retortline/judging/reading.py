"""Reading one file of a logger or a historian."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from retortline.inputs.problems import BadInputError
from retortline.judging import quality
from retortline.judging.gathering import Gathering, Key
from retortline.judging.logs import Log, Numbers
from retortline.judging.phase_words import Phases
from retortline.judging.tags import Tags, tags_of
from retortline.plant.channels import CHANNELS
from retortline.plant.table_columns import LOG
from retortline.tables import log_cells
from retortline.tables.grids import first_grids, rows_of
from retortline.tables.headers import Header, find_header
from retortline.tables.log_times import Rows, in_order
from retortline.tables.rows import Body, add_row
from retortline.tables.sheets import Source, account
from retortline.tables.units import Unit
from retortline.tables.zones import zone_in

ROWS_AT_ONCE = 3000
"""Few enough to stay in the processor's cache."""
ROWS_FOR_THE_UNITS = 3
MOST_UNREADABLE_SHARE, MOST_UNKNOWN_PHASES = 0.2, 3
"""More than these is no mishap of a logger, but a column that has been misunderstood."""
OTHER_PLATEAUS = {"°F": (200, 300), "K": (370, 420)}
STANDING = ("phase", "product", "set_c", "set_minutes")
"""As tags, these are written when they change, and stand until then."""


@dataclass(frozen=True)
class Forms:
    """What the plant file and the flags say of all the logs."""

    zone: tzinfo
    is_zone_given: bool
    phases: Mapping[str, str]
    retorts: Sequence[str]
    tell: Callable[[str], None]
    good: str | None = None
    """The word for a row of good quality."""
    start: datetime | None = None


def _reader(name: str, unit: Unit | None, forms: Forms) -> log_cells.CellReader:
    match LOG.columns[name].kind:
        case "celsius":
            return log_cells.Temperatures(unit)
        case "bar":
            return log_cells.Pressures(unit)
        case "minutes":
            return log_cells.Durations(unit)
    if name in quality.COLUMNS:
        return quality.Quality(name, forms.good)
    return Phases(forms.phases) if name == "phase" else log_cells.Words()


def _readers(
    header: Header, body: Body, tags: Tags | None, forms: Forms
) -> dict[Key, log_cells.CellReader]:
    readers = {
        Key(name, index): _reader(name, header.headings[index].unit or body.units[name], forms)
        for name, found in header.candidates.items()
        for index in found
        if name not in ("time", "date")
    }
    if not tags:
        return readers
    values, cells = header.places["retort_c"], dict[tuple[str, Unit | None, Any], set[Any]]()
    del readers[Key("retort_c", values)]
    for cell, (name, _, unit) in tags.meanings.items():
        usual = body.units["retort_c"] if LOG.columns[name].kind == "celsius" else None
        cells.setdefault((name, unit or usual, name == "core_c" and cell), set()).add(cell)
    readers = {
        key: each for key, each in readers.items() if key.column not in {n for n, *_ in cells}
    }
    for (name, unit, _), own in cells.items():
        readers[Key(name, values, frozenset(own))] = _reader(name, unit, forms)
    return readers


def read_logs(source: Source, forms: Forms) -> list[Log]:
    """One for each retort that it names."""
    path = Path(source.path)
    grids = first_grids(path, source.encoding)
    tags = tags_of(source, grids, forms.retorts)
    header = find_header(path, grids, LOG, tags.headers if tags else source.columns, "--column")
    rows: Iterator[list[Any]] = islice(
        rows_of(path, header.grid, source.encoding), header.row + 1, None
    )
    top, number = list(islice(rows, ROWS_FOR_THE_UNITS)), header.row + 2
    body = Body(units={name: header.headings[index].unit for name, index in header.places.items()})
    for offset, row in enumerate(top):
        add_row(path, header, LOG, body, number + offset, row)
    skipped = body.rows[0].number - number if body.rows else len(top)
    rows, number = chain(top[skipped:], rows), number + skipped
    doubtful = (
        () if tags or "tag" in source.columns or "retort" in header.places else header.ignored
    )
    readers = _readers(header, body, tags, forms)
    gathering, first = Gathering(path, header, readers, body, forms.start, doubtful), number
    while chunk := list(islice(rows, ROWS_AT_ONCE)):
        gathering.add(number, chunk)
        number += len(chunk)
    logs = list(_by_retort(gathering, first, source, tags, forms)) if gathering.parts else []
    if not logs:
        raise BadInputError(f"{path}: has no rows below its header")
    for note in (*account(header, LOG, body), *gathering.notes, *(tags.notes if tags else ())):
        forms.tell(f"{path}: {note}")
    return logs


def _by_retort(
    gathered: Gathering, first_row: int, source: Source, tags: Tags | None, forms: Forms
) -> Iterator[Log]:
    zone = forms.zone
    if not forms.is_zone_given:
        zone = zone_in(gathered.path, gathered.header, LOG, zone)
    starts, problems = gathered.times.starts(zone, source.dates)
    for hour, why in problems.items():
        gathered.leave_out(*gathered.first_rows[hour], why.replace('"dates"', "--dates"))
    hours, seconds = gathered.whole("hour"), gathered.whole("seconds")
    seconds += starts[:, 0][hours]
    has_time, comes_twice = ~np.isnan(seconds), (starts[:, 0] < starts[:, 1])[hours]
    numbers = np.arange(first_row, first_row + len(seconds), dtype=np.int32)
    columns = {key: gathered.whole(key) for key in gathered.readers}
    is_bad = _of_bad_quality(gathered, columns, has_time, first_row, forms.tell)
    for key, values in columns.items():
        spoilt = is_bad & ~np.isnan(values) & (key.column not in ("retort", "tag", "product"))
        values[~has_time | spoilt] = np.nan
        _check(gathered, key, values, first_row, forms.tell)
        values[spoilt] = log_cells.FAULT if key.column in CHANNELS else log_cells.UNREADABLE
    words = {
        key.column: list(reader.words)
        for key, reader in gathered.readers.items()
        if isinstance(reader, log_cells.Words)
    }
    for retort, is_own in _rows_by_retort(gathered, columns, words, has_time, first_row, tags):
        own: Rows = slice(None) if is_own.all() else np.flatnonzero(is_own)
        if (at := seconds[own]).size:
            order, by_name = in_order(at, comes_twice[own]), dict[str, list[Numbers]]()
            for key, values in columns.items():
                cells = values[own][order]
                if not key.tags or key.column == "retort_c" or not np.isnan(cells).all():
                    stands = key.tags and key.column in STANDING
                    by_name.setdefault(key.column, []).append(_standing(cells) if stands else cells)
            for some in by_name.values():  # Tags in other units have columns of their own.
                some.sort(key=lambda cells: bool(np.isnan(cells).all()))
            yield Log(retort, at[order], numbers[own][order], by_name, words.get("product", []))


def _standing(cells: Numbers) -> Numbers:
    return np.asarray(cells[np.maximum.accumulate(np.arange(len(cells)) * ~np.isnan(cells))])


def _of_bad_quality(
    gathered: Gathering,
    columns: dict[Key, Numbers],
    has_time: NDArray[np.bool_],
    first_row: int,
    tell: Callable[[str], None],
) -> NDArray[np.bool_]:
    """It takes their columns out."""
    is_bad = np.zeros(len(has_time), bool)
    for key, reader in gathered.readers.items():
        if (
            isinstance(reader, quality.Quality)
            and (bad := has_time & (columns.pop(key) == 0)).any()
        ):
            shown, is_bad = gathered.header.shown(key.place), is_bad | bad
            if bad.sum() == has_time.sum():
                raise BadInputError(
                    f"{gathered.path}: no row is known to be of good quality in {shown}. Say which "
                    f"value is good, as --good VALUE, or give --column {key.column}="
                )
            tell(
                f"{gathered.path}: rows that {shown} does not call good prove nothing: "
                f"{bad.sum():,}, the first in row {first_row + np.argmax(bad)}"
            )
    return is_bad


def _rows_by_retort(
    gathered: Gathering,
    columns: dict[Key, Numbers],
    words: dict[str, list[str]],
    has_time: NDArray[np.bool_],
    first_row: int,
    tags: Tags | None,
) -> Iterator[tuple[str | None, NDArray[np.bool_]]]:
    """By its own column, or else by the tags. It takes those columns out."""
    own = {
        key.column: (key, columns.pop(key)) for key in [*columns] if key.column in ("retort", "tag")
    }
    codes: dict[str | None, list[float]] = {}
    if tags:
        key, named = own["tag"]
        for cell, meaning in tags.meanings.items():
            codes.setdefault(meaning.retort, []).append(gathered.readers[key][cell])
        has_time = has_time & np.isin(named, [code for some in codes.values() for code in some])
    elif "tag" in own and len(np.unique(own["tag"][1][has_time & np.isfinite(own["tag"][1])])) > 1:
        raise BadInputError(
            f"{gathered.path}: has several tags; name the column of their values, as --column "
            "value=HEADER"
        )
    if "retort" in own:
        named, codes = own["retort"][1], {}
        if (unnamed := np.flatnonzero(has_time & np.isnan(named))).size:
            row = first_row + unnamed[0]
            raise BadInputError(f"{gathered.path}: row {row}, column retort: is empty")
        for number, name in enumerate(words["retort"]):
            spelt = next((e for e in codes if e and e.casefold() == name.casefold()), name)
            codes.setdefault(spelt, []).append(number)
    if not codes:
        yield None, has_time
    for retort, some in codes.items():
        yield retort, has_time & np.isin(named, some)


def _check(
    gathered: Gathering, key: Key, values: Numbers, first_row: int, tell: Callable[[str], None]
) -> None:
    name, reader = key.column, gathered.readers[key]
    bad, filled = np.flatnonzero(values == log_cells.UNREADABLE), int((~np.isnan(values)).sum())
    most = {"phase": MOST_UNKNOWN_PHASES, "retort": 0, "product": 0}.get(name)
    if bad.size:
        where = f"{gathered.path}: row {first_row + bad[0]}, column {name}: {reader.why}"
        if bad.size > (MOST_UNREADABLE_SHARE * filled if most is None else min(most, filled - 1)):
            raise BadInputError(where)
        tell(f"{where}; cells that cannot be read prove nothing, and there are {bad.size:,}")
    for unit, (low, high) in OTHER_PLATEAUS.items() if name == "retort_c" else ():
        if ((low < values) & (values < high)).sum() > 0.05 * filled:
            header = gathered.header.shown(key.place)
            raise BadInputError(
                f"{gathered.path}: {header} looks like {unit}; add ({unit}) to its header"
            )
