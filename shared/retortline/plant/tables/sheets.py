"""A table's cells as values, with an account of how it was read."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field

from retortline.plant.model import Time
from retortline.plant.tables import cells, times
from retortline.plant.tables.columns import Kind, Table
from retortline.plant.tables.grids import Uncomputed, read_grids
from retortline.plant.tables.headers import Header, find_header
from retortline.plant.tables.rows import Body, body_of
from retortline.plant.tables.units import Unit
from retortline.plant.text import has_unknown_letters
from retortline.scheduling.fields import Frozen, Name, Place

NOTES_SHOWN = 20


class Source(Frozen):
    """Where a table is, and what a file may not tell of itself."""

    path: str
    encoding: str | None = None
    dates: times.DateOrder | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    """The header of each column that has one of its own. An empty one is not read."""


class Arrival(Frozen):
    time: Time
    line: Name
    product: Name


@dataclass
class Sheet:
    path: Path
    rows: list[dict[str, Any]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unreadable: dict[Place, str] = field(default_factory=dict)
    """By the row's index and the column."""

    def where(self, place: Place) -> str:
        if not place or not isinstance(place[0], int):
            return str(self.path)
        column = "".join(f", column {name}" for name in place[1:2])
        return f"{self.path}: row {self.numbers[place[0]]}{column}"


def read_sheet(
    source: Source, folder: Path, table: Table, zone: ZoneInfo, ids: Mapping[str, Collection[str]]
) -> Sheet:
    """A cell of a column in `ids` is matched to the plant's own spelling, whatever its case."""
    sheet = Sheet(folder / source.path.replace("\\", "/"))
    header = find_header(sheet.path, read_grids(sheet.path, source.encoding), table, source.columns)
    body = body_of(sheet.path, header, table)
    sheet.notes = [f"{sheet.path}: {note}" for note in account(header, table, body)]
    moment = next((name for name, column in table.columns.items() if column.kind == "time"), "")
    for row in body.rows:
        if (day := row.cells.pop("date", None)) is not None:
            row.cells[moment] = (
                day if moment not in row.cells else times.joined(day, row.cells[moment])
            )
    moments = [row.cells.get(moment) for row in body.rows]
    order = source.dates or times.date_order(moments)
    # XLS and ODS give midnight as a date alone, so the other rows tell what the column holds.
    has_clock = sheet.path.suffix.lower() != ".xlsx" and any(
        isinstance(m, datetime) for m in moments
    )
    spellings = {column: {name.casefold(): name for name in names} for column, names in ids.items()}
    for index, row in enumerate(body.rows):
        values: dict[str, Any] = {}
        for name, cell in row.cells.items():
            try:
                if isinstance(cell, Uncomputed):
                    raise ValueError(
                        f"the formula in {cell.cell} was never computed; "
                        "open the file in a spreadsheet program, and save it"
                    )
                if (
                    type(cell) is date
                    and name == moment
                    and table.needs_time_of_day
                    and not has_clock
                ):
                    raise ValueError(f"{cell} is only a date, and not a date with a time")
                if name == moment:
                    values[name] = times.as_time(cell, zone, order)
                else:
                    value = _value(table.columns[name].kind, cell, body.units[name])
                    values[name] = (
                        spellings[name].get(value.casefold(), value) if name in ids else value
                    )
            except (ValueError, OverflowError) as error:
                sheet.unreadable[index, name] = str(error)
        sheet.rows.append(values)
        sheet.numbers.append(row.number)
    return sheet


def _value(kind: Kind, cell: Any, unit: Unit | None) -> Any:
    match kind:
        case "minutes":
            return cells.as_minutes(cell, unit)
        case "celsius":
            return cells.as_celsius(cell, unit)
        case "whole":
            return cells.as_whole(cell)
        case "number":
            return cells.as_number(cell)
        case "codes":
            return cells.as_codes(cell)
    return cells.as_text(cell)


def account(header: Header, table: Table, body: Body) -> Iterator[str]:
    def how(name: str, index: int) -> str:
        is_quantity = table.columns[name].kind in ("minutes", "celsius")
        converted = is_quantity and body.units[name] not in (None, "minutes", "celsius")
        return f"{header.shown(index)} as {name}" + f", from {body.units[name]}" * converted

    places = sorted(header.places.items(), key=lambda pair: pair[1])
    yield f"read {'; '.join(how(name, index) for name, index in places)}"
    if header.ignored:
        yield f"ignored {'; '.join(map(header.shown, header.ignored))}"
    texts = (cell for row in header.grid.rows for cell in row if isinstance(cell, str))
    if any(not text.isascii() and has_unknown_letters(text) for text in texts):
        yield 'is not Unicode, and was read as Windows-1252; if that is wrong, give its "encoding"'
    for name, _ in places:
        empty = [str(row.number) for row in body.rows if name not in row.cells]
        if empty and table.columns[name].hints and table.may_list_bare_ids:
            yield f"there is no {name} in row {', '.join(empty[:NOTES_SHOWN])}" + " and more" * (
                len(empty) > NOTES_SHOWN
            )
    yield from body.left_out[:NOTES_SHOWN]
    if len(body.left_out) > NOTES_SHOWN:
        yield f"{len(body.left_out) - NOTES_SHOWN} more rows or cells are left out"
