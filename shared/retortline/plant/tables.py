"""Finding the header and the rows of a CSV or XLSX table."""

import csv
import difflib
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from retortline.plant.problems import BadInputError
from retortline.plant.text import decode, read_bytes
from retortline.scheduling.fields import did_you_mean

HEADER_WITHIN_ROWS = 30
UNPACKED_LIMIT = 256 << 20
Grid = list[list[Any]]


@dataclass(frozen=True)
class Row:
    number: int
    cells: dict[str, Any]
    """Only the known columns, and of those only the cells that are not empty."""


@dataclass(frozen=True)
class PaddedNumber:
    """A spreadsheet's number that its format shows with leading zeros."""

    value: int
    shown: str


def read_rows(
    path: Path, required: Collection[str], optional: Collection[str], encoding: str | None = None
) -> list[Row]:
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadInputError(f"{path}: is an old or locked Excel file; save it as XLSX or CSV")
    grids = _sheets(data, path) if data.startswith(b"PK\3\4") else _splits(data, path, encoding)
    headers = [
        (sum(name in names for name in required), grid, index, names)
        for grid in grids
        for index, row in enumerate(grid[:HEADER_WITHIN_ROWS])
        if any(names := [_column(cell) for cell in row])
    ]
    if not headers:
        raise BadInputError(f"{path}: is empty")
    found, grid, index, names = max(headers, key=lambda header: header[0])
    where = f"{path}: row {index + 1}"
    if found < len(required):
        others = [name for name in names if name and name not in required]
        hints = {
            name: did_you_mean(name, others, "is it") for name in required if name not in names
        }
        raise BadInputError(*(f"{where}: no column {name!r}{hint}" for name, hint in hints.items()))
    if data.startswith(b"PK") and any(h[0] == found and h[1] is not grid for h in headers):
        raise BadInputError(f"{path}: more than one sheet has these columns; keep only one")
    wanted = {*required, *optional}
    for name in names:
        if name in wanted and names.count(name) > 1:
            raise BadInputError(f"{where}: the column {name!r} is there twice")
        if (
            name
            and name not in wanted
            and difflib.get_close_matches(name, wanted - {*names}, 1, 0.88)
        ):
            raise BadInputError(f"{where}: unknown column {name!r}{did_you_mean(name, wanted)}")
    return list(_rows(path, grid, index, names, wanted))


def _rows(path: Path, grid: Grid, header: int, names: list[str], wanted: set[str]) -> Iterator[Row]:
    last_named = max(index for index, name in enumerate(names) if name)
    for number, row in enumerate(grid[header + 1 :], start=header + 2):
        cells = [_trimmed(cell) for cell in row]
        if any(cell != "" for cell in cells[last_named + 1 :]):
            raise BadInputError(
                f"{path}: row {number}: has more cells than the header; "
                "is there a decimal comma or a separator inside a value?"
            )
        if [_column(cell) for cell in cells] != names:
            named = zip(names, cells, strict=False)
            if known := {name: cell for name, cell in named if name in wanted and cell != ""}:
                yield Row(number, known)


def _trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    text = unicodedata.normalize("NFC", cell.replace("\u200b", "").strip())
    # Spreadsheets are told to keep leading zeros by ="007" or by '007.
    kept = re.fullmatch(r'="(.*)"|\'(\d+)', text)
    return (kept[1] or kept[2] or "") if kept else text


def _column(cell: Any) -> str:
    return re.sub(r"[\W_]+", "_", str(_trimmed(cell)).casefold()).strip("_")


def _splits(data: bytes, path: Path, encoding: str | None) -> list[Grid]:
    """The text split at each usual separator. Only the right one will show the header."""
    text = decode(data, path, encoding)
    grids = []
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            grids.append(list(reader))
        except csv.Error as error:
            raise BadInputError(f"{path}: row {reader.line_num}: {error}") from None
    return grids


def _sheets(data: bytes, path: Path) -> list[Grid]:
    # Imported here, since it takes longer to load than the rest of a command takes to run.
    import openpyxl

    def shown(cell: Any) -> Any:
        if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
            return PaddedNumber(cell.value, str(cell.value).zfill(len(cell.number_format)))
        return cell.value

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > UNPACKED_LIMIT:
            raise ValueError(f"it unpacks to more than {UNPACKED_LIMIT >> 20} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets: list[Any] = [s for s in book.worksheets if s.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()
            return [
                [[shown(cell) for cell in row] for row in sheet.iter_rows()] for sheet in sheets
            ]
    except Exception as error:  # openpyxl raises whatever its parsers meet in a damaged file
        raise BadInputError(f"{path}: is not a readable XLSX workbook: {error}") from None
