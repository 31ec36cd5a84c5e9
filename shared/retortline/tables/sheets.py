"""A table's cells as values, with an account of how it was read."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field

from retortline.inputs.fields import Frozen, Place
from retortline.inputs.problems import BadInputError
from retortline.inputs.text import has_unknown_letters
from retortline.tables import cells, times
from retortline.tables.columns import Kind, Table
from retortline.tables.grids import Grid, Uncomputed, read_grids
from retortline.tables.groups import groups_of
from retortline.tables.headers import (
    Header,
    find_header,
    in_the_plant_file,
    refuse_unread_limits,
)
from retortline.tables.moments import Moments
from retortline.tables.paces import CanMinutes, as_pace
from retortline.tables.rows import Body, TableRow, body_of, trimmed
from retortline.tables.spellings import Spellings
from retortline.tables.statuses import Status, leave_out_those_over, question_about
from retortline.tables.units import Unit, plain
from retortline.tables.zones import zone_in

NOTES_SHOWN = 20
PADDED_FROM_DIGITS = 10
"""An order's number of this length has been padded by its system. A shorter one keeps its zeros."""


class Source(Frozen):
    """Where a table is, and what a file may not tell of itself."""

    path: str
    encoding: str | None = None
    dates: times.DateOrder | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    """The header of each column that has one of its own. An empty one is not read."""
    ignore: tuple[str, ...] = ()
    """Headers that look like a limit, and are not to be read."""
    statuses: dict[str, Status] = Field(default_factory=dict)
    """What the planning system's own words for an order's status mean."""

    @property
    def file(self) -> str:
        return self.path.replace("\\", "/")


@dataclass(frozen=True)
class Names:
    """What a table may refer to."""

    spellings: dict[str, Spellings]
    """By column."""
    cans_per_cart: dict[str, Any]

    @classmethod
    def of(cls, plant: Mapping[str, Any]) -> "Names":
        """Takes raw data, since a plant's tables are read before it is checked."""

        def listed_in(section: str, key: str) -> list[dict[str, Any]]:
            given = plant[section] if isinstance(plant.get(section), list | tuple) else ()
            return [row for row in given if isinstance(row, dict) and isinstance(row.get(key), str)]

        rows = {kind: listed_in(f"{kind}s", "id") for kind in ("line", "product")}
        rows["retort_type"] = [{"id": row["type"]} for row in listed_in("retorts", "type")]
        spellings = {
            kind: Spellings((row["id"], row.get("name") and str(row["name"])) for row in listed)
            for kind, listed in rows.items()
        }
        return cls(spellings, {row["id"]: row.get("cans_per_cart") for row in rows["product"]})


@dataclass
class Sheet:
    path: Path | str
    """Or where in a document the list stands."""
    rows: list[dict[str, Any]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unreadable: dict[Place, str] = field(default_factory=dict)
    """By the row's index and the column."""
    headings: Mapping[str, str] = field(default_factory=dict)

    def row(self, index: int) -> str:
        number = self.numbers[index]
        return f"row {number}" if isinstance(self.path, Path) else f"[{number}]"

    def where(self, place: Place) -> str:
        if not place or not isinstance(place[0], int):
            return str(self.path)
        if not isinstance(self.path, Path):
            return ".".join([f"{self.path}{self.row(place[0])}", *map(str, place[1:2])])
        column = "".join(f", column {name}" for name in place[1:2])
        return f"{self.path}: {self.row(place[0])}{column}"


def read_sheet(
    source: Source, folder: Path, table: Table, zone: ZoneInfo, names: Names, flag: str = ""
) -> Sheet:
    """`flag` is how columns are named, where that is not in the plant file."""
    path = folder / source.file
    grids = read_grids(path, source.encoding)
    groups = list(groups_of(path, grids, table, source.columns)) if table.grouped_by else []
    if not groups:
        return _read(path, grids, source, table, zone, names, flag)
    whole, of_a_group = Sheet(path), table.without_needing(table.grouped_by)
    for name, grid in groups:
        try:
            part = _read(path, [grid], source, of_a_group, zone, names, flag)
        except BadInputError as error:
            raise BadInputError(*(f"{each} (under {name!r})" for each in error.problems)) from None
        first, kind = len(whole.rows), {table.grouped_by: _spelt(table.grouped_by, name, names)}
        whole.unreadable |= {
            (first + int(n), *at): why for (n, *at), why in part.unreadable.items()
        }
        whole.rows += (row | kind for row in part.rows)
        whole.numbers += part.numbers
        whole.notes += (f"{note} (under {name!r})" for note in part.notes)
    return whole


def _read(
    path: Path,
    grids: list[Grid],
    source: Source,
    table: Table,
    zone: ZoneInfo,
    names: Names,
    flag: str,
) -> Sheet:
    header = find_header(path, grids, table, source.columns, flag)
    if table.needs_one_of and not header.candidates.keys() & set(table.needs_one_of):
        last, either = table.needs_one_of[-1], " or ".join(map(repr, table.needs_one_of))
        remedy = f"name it, as {flag} {last}=HEADER" if flag else in_the_plant_file(last)
        raise BadInputError(
            f"{path}: row {header.row + 1}: no column {either}. If one has another header, {remedy}"
        )
    refuse_unread_limits(path, header, table, source.ignore, source.columns)
    body = body_of(path, header, table)
    leave_out_those_over(body, source.statuses)
    moments = Moments(
        table, body, zone_in(path, header, table, zone), source.dates, path.suffix.lower()
    )
    headings = {name: header.headings[index].text for name, index in header.places.items()}
    notes = [f"{path}: {note}" for note in account(header, table, body)]
    return _filled(Sheet(path, notes=notes, headings=headings), body, moments, names)


def listed(
    rows: Sequence[Mapping[str, Any]], where: str, table: Table, zone: ZoneInfo, names: Names
) -> Sheet:
    """A key that is no column stays as it is, for the model to refuse."""
    body = Body()
    for number, row in enumerate(rows):
        body.rows.append(
            TableRow(number, {k: c for k, v in row.items() if (c := trimmed(v)) != ""})
        )
    leave_out_those_over(body, {})
    moments = Moments(table, body, zone, None, ".xlsx")
    return _filled(
        Sheet(where, notes=[f"{where}: {n}" for n in body.left_out]), body, moments, names
    )


def _filled(sheet: Sheet, body: Body, moments: Moments, names: Names) -> Sheet:
    columns, firsts = moments.table.columns, dict[object, int]()
    for index, row in enumerate(body.rows):
        values: dict[str, Any] = {}
        sheet.rows.append(values)
        sheet.numbers.append(row.number)
        # The pace comes last, since it may need the product.
        for name, cell in sorted(row.cells.items(), key=lambda each: each[0] == "minutes_per_cart"):
            kind, unit = columns[name].kind if name in columns else None, body.units.get(name)
            try:
                if isinstance(cell, Uncomputed):
                    raise ValueError(
                        f"the formula in {cell.cell} was never computed; "
                        "open the file in a spreadsheet program, and save it"
                    )
                if name == "status" and kind:
                    raise ValueError(question_about(cell))
                if kind == "time":
                    values[name] = moments.read(name, cell)
                elif kind and columns[name].words:
                    values[name] = _one_of(columns[name].words, cell)
                elif kind == "pace":
                    pace = as_pace(cell, sheet.headings.get(name, ""), unit)
                    values[name] = _for_a_cart(pace, values.get("product"), names)
                else:
                    values[name] = _spelt(name, _value(kind, cell, unit), names) if kind else cell
            except (ValueError, OverflowError) as error:
                sheet.unreadable[index, name] = str(error)
        order = values.get("order", "")
        key = (order.casefold(), values.get("line") if moments.table.numbers_each_line else None)
        if order and firsts.setdefault(key, index) != index:
            first = sheet.row(firsts[key])
            sheet.unreadable[index, "order"] = f"{order!r} is listed twice, first in {first}"
    return sheet


def _one_of(words: Mapping[str, str], cell: Any) -> str:
    said = plain(cells.as_text(cell))
    if found := [value for value, pattern in words.items() if re.fullmatch(pattern, said)]:
        return found[0]
    raise ValueError(f"{said[:40]!a} should be {' or '.join(words)}")


def _for_a_cart(pace: float | CanMinutes, product: Any, names: Names) -> float:
    if not isinstance(pace, CanMinutes):
        return pace
    if not isinstance(cans := names.cans_per_cart.get(product), int | float):
        raise ValueError(f"is in cans, and no cans_per_cart is known for product {product}")
    return round(pace.minutes * cans, 6)


def _spelt(name: str, value: Any, names: Names) -> Any:
    if name == "lines":
        return [names.spellings["line"].of(each) for each in value]
    if name in ("after", "before"):
        return [_spelt("order", each, names) for each in value]
    if name == "order" and re.fullmatch(r"\d+\.0", value):  # As data tools write a whole number.
        value = value.removesuffix(".0")
    if name == "order" and value.isdigit() and len(value) >= PADDED_FROM_DIGITS:
        return value.lstrip("0") or "0"
    return names.spellings[name].of(value) if name in names.spellings else value


def _value(kind: Kind, cell: Any, unit: Unit | None) -> Any:
    match kind:
        case "minutes":
            return cells.as_minutes(cell, unit)
        case "celsius":
            return cells.as_celsius(cell, unit)
        case "bar":
            return cells.as_bar(cell, unit)
        case "whole":
            return cells.as_whole(cell)
        case "number":
            return cells.as_number(cell)
        case "codes":
            return cells.as_codes(cell)
        case "label":
            return cells.as_label(cell)
        case "flag":
            return cells.as_flag(cell)
        case "names":
            return cells.as_names(cell)
    return cells.as_text(cell)


def account(header: Header, table: Table, body: Body) -> Iterator[str]:
    def how(name: str, index: int) -> str:
        is_quantity = table.columns[name].kind in ("minutes", "celsius", "bar", "pace")
        converted = is_quantity and body.units[name] not in (None, "minutes", "celsius", "bar")
        converted &= table.columns[name].kind != "pace" or "/" not in header.headings[index].text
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
