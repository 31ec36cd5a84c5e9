"""Which rows below a header hold data: not units, totals, notes or the header again."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from retortline.inputs.problems import BadInputError
from retortline.inputs.text import as_western
from retortline.tables.cells import says_none
from retortline.tables.columns import Table
from retortline.tables.grids import column_letters
from retortline.tables.headers import Header, headings_of
from retortline.tables.units import Unit, plain, unit_of

_TOTAL = re.compile(
    r"((sub|grand? )?total(s|es)?( general)?|suma?|average|promedio)\s*:?( [\d(].*)?"
)
_UNSEEN = str.maketrans("\udca0", " ", "\u200b\ufeff")
_NUMBER_KINDS = ("number", "whole", "minutes", "celsius", "bar", "pace")


@dataclass(frozen=True)
class TableRow:
    number: int
    cells: dict[str, Any]
    """Only the known columns, and of those only the cells that are not empty."""


@dataclass
class Body:
    rows: list[TableRow] = field(default_factory=list)
    units: dict[str, Unit | None] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)


def body_of(path: Path, header: Header, table: Table) -> Body:
    body = Body(units={name: header.headings[index].unit for name, index in header.places.items()})
    for number, row in enumerate(header.grid.rows[header.row + 1 :], start=header.row + 2):
        add_row(path, header, table, body, number, row)
    return body


def add_row(
    path: Path, header: Header, table: Table, body: Body, number: int, row: Sequence[Any]
) -> None:
    cells, places = [trimmed(cell) for cell in row], header.places
    if cells[:1] != [""] and _is_header(cells, [heading.key for heading in header.headings]):
        return
    body.left_out += _side_notes(f"{path}: row {number}", header, table, cells, number)
    known = {n: cells[at] for n, at in places.items() if at < len(cells) and cells[at] != ""}
    if table.may_say_none:
        known = {n: cell for n, cell in known.items() if n in table.required or not says_none(cell)}
    meant = {name: cell for name, cell in known.items() if table.columns[name].kind != "label"}
    if not meant:
        return
    if not body.rows and (units := _units(table, known)):
        if any(body.units[name] not in (None, unit) for name, unit in units.items()):
            raise BadInputError(f"{path}: row {number}: these units differ from the header's")
        body.units |= units
        body.left_out.append(f"row {number} gives units")
    elif why := _why_no_data(table, cells, meant):
        body.left_out.append(f"row {number} is left out: {why}")
    else:
        body.rows.append(TableRow(number, known))


def trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    text = unicodedata.normalize("NFC", cell.translate(_UNSEEN).strip())
    text = text if text.strip("\x1a\0") else ""  # What DOS and some loggers end a file with.
    # Spreadsheets are told to keep leading zeros by ="007" or by '007.
    kept = re.fullmatch(r'="(.*)"|\'(\d+)', text)
    return (kept[1] or kept[2] or "") if kept else text


def _is_header(cells: list[Any], keys: list[str]) -> bool:
    if not cells or not keys or headings_of(cells[:1])[0].key != keys[0]:
        return False
    return [h.key for h in headings_of(cells) if h.key] == [key for key in keys if key]


def _side_notes(
    where: str, header: Header, table: Table, cells: list[Any], number: int
) -> Iterator[str]:
    """In a text file, a cell too many may also mean that all before it have slipped."""
    last = header.last
    beyond = [(index, cell) for index, cell in enumerate(cells) if index > last and cell != ""]
    if beyond and header.grid.separator and beyond[0][0] == last + 1:
        kinds = [table.columns[name].kind for name, at in header.places.items() if at == last]
        is_number = re.match(r"[-+]?[.,]?\d", str(beyond[0][1])) is not None
        is_padded = len(cells) <= len(header.headings)
        if is_number or not (is_padded or (kinds and kinds[0] in _NUMBER_KINDS)):
            raise BadInputError(
                f"{where}: has more cells than the header; "
                "is there a decimal comma or a separator inside a value?"
            )
    for index, cell in beyond:
        yield (
            f"cell {column_letters(index)}{number} is left out: {as_western(str(cell))[:40]!r} "
            "has no header"
        )


def _units(table: Table, known: dict[str, Any]) -> dict[str, Unit | None]:
    numeric = {n: cell for n, cell in known.items() if table.columns[n].kind in _NUMBER_KINDS}
    if any(not isinstance(cell, str) or re.search(r"\d", cell) for cell in numeric.values()):
        return {}
    units: dict[str, Unit | None] = {
        n: unit for n, cell in numeric.items() if (unit := unit_of(cell))
    }
    required = (n for n in numeric if table.columns[n].kind not in ("number", "whole"))
    return units if all(n in units or numeric[n] in ("-", "\u2013") for n in required) else {}


def _why_no_data(table: Table, cells: list[Any], known: dict[str, Any]) -> str | None:
    first = next(cell for cell in cells if cell != "")
    if isinstance(first, str) and _TOTAL.fullmatch(plain(first)):
        return "it is a total"
    if all(isinstance(cell, str) and not cell.strip("-\u2013\u2014") for cell in cells):
        return "it holds only dashes"
    if table.may_list_unused and known.keys().isdisjoint(table.may_list_unused):
        return "it is not filled in"
    is_counted = isinstance(first, str) and re.fullmatch(r".+ \(\d+\)", first)
    if is_counted and "order" in table.columns and len(known.keys() & table.required) < 2:
        return "it heads a group"
    (name, cell), *others = known.items()
    if others:
        return None
    if table.may_list_bare_ids and table.columns[name].kind == "text":
        return f"{as_western(str(cell))[:40]!r} has no process"
    is_prose = isinstance(cell, str) and len(re.findall(r"[^\W\d]{2,}", cell)) > 2
    return "it is a note" if is_prose and cell is first and not re.search(r"\d:\d", cell) else None
