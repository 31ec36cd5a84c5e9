"""A CSV, XLSX, XLS or ODS file as rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from retortline.inputs.problems import BadInputError
from retortline.inputs.text import decode, encoding_of, read_bytes

UNPACKED_LIMIT = 256 << 20
WORKBOOKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
START_BYTES, START_LINES = 200, 100
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:%s:1.0}"
_TABLE, _OFFICE = _ODS % "table", _ODS % "office"


@dataclass(frozen=True)
class Grid:
    rows: list[list[Any]]
    separator: str | None = None
    """None for a workbook's sheet."""


@dataclass(frozen=True)
class PaddedNumber:
    """A spreadsheet's number that its format shows with leading zeros."""

    value: int
    shown: str


@dataclass(frozen=True)
class Uncomputed:
    """A formula that was saved without its result."""

    cell: str


def column_letters(index: int) -> str:
    more, last = divmod(index, 26)
    return (column_letters(more - 1) if more else "") + chr(ord("A") + last)


def read_grids(path: Path, encoding: str | None) -> list[Grid]:
    """A workbook's visible sheets, or the text split at each usual separator."""
    data = read_bytes(path)
    if not data.startswith(WORKBOOKS):
        return list(_splits(decode(data, path, encoding), path))
    try:
        if not data.startswith(b"PK"):
            return _by_calamine(data, None)
        package = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in package.infolist()) > UNPACKED_LIMIT:
            raise ValueError(f"it unpacks to more than {UNPACKED_LIMIT >> 20} MB")
        if "content.xml" in package.namelist():
            return _by_calamine(data, ElementTree.fromstring(package.read("content.xml")))
        return _by_openpyxl(data)
    except Exception as error:  # Each library raises whatever its parsers meet in a damaged file.
        raise BadInputError(f"{path}: is not a readable workbook, or is locked: {error}") from None


def first_grids(path: Path, encoding: str | None) -> list[Grid]:
    """Of a text file, only as much as holds its header. `rows_of` gives the rest."""
    start = read_bytes(path, START_BYTES)
    if start.startswith(WORKBOOKS):
        return read_grids(path, encoding)
    with _opened(path, encoding) as lines:
        return list(_splits("".join(islice(lines, START_LINES)).replace("\ufeff", ""), path))


def rows_of(path: Path, grid: Grid, encoding: str | None) -> Iterator[list[Any]]:
    """All the rows of the file that the grid is the start of, a few at a time."""
    if grid.separator is None:
        yield from grid.rows
        return
    with _opened(path, encoding) as lines:
        reader = csv.reader(lines, delimiter=grid.separator, skipinitialspace=True)
        try:
            yield from reader
        except csv.Error as error:
            raise BadInputError(f"{path}: row {reader.line_num}: {error}") from None


@contextmanager
def _opened(path: Path, encoding: str | None) -> Iterator[Iterator[str]]:
    encoding = encoding_of(read_bytes(path, START_BYTES), encoding)
    errors = "strict" if encoding else "surrogateescape"
    try:
        with path.open(encoding=encoding or "utf-8", errors=errors) as file:
            yield file
    except LookupError:
        raise BadInputError(f"{path}: unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise BadInputError(f"{path}: is not {encoding} text") from None


def _splits(text: str, path: Path) -> Iterator[Grid]:
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            yield Grid(list(reader), separator)
        except csv.Error as error:
            raise BadInputError(f"{path}: row {reader.line_num}: {error}") from None


def _put(rows: list[list[Any]], row: int, column: int, value: Any) -> None:
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [None] * (column + 1 - len(rows[row]))
    rows[row][column] = value


def _fill_down(rows: list[list[Any]], top: int, left: int, bottom: int, right: int) -> None:
    """A merged cell's value holds for all its rows. One that is merged across is a title."""
    value = rows[top][left] if top < len(rows) and left < len(rows[top]) else None
    is_number = isinstance(value, int | float)
    for row in range(top, min(bottom + 1, len(rows))):
        for column in range(left, min(right + 1, 1000) if is_number else left + 1):
            _put(rows, row, column, value)


def _by_openpyxl(data: bytes) -> list[Grid]:
    """It alone tells a cell's format, and a formula from its result."""
    # Imported here, since it takes longer to load than the rest of a command takes to run.
    import openpyxl
    from python_calamine import CalamineWorkbook

    def shown(cell: Any, source: Any) -> Any:
        value, form = cell.value, cell.number_format or ""
        if value is None and source.data_type == "f" and cell.data_type not in ("str", "s"):
            return Uncomputed(source.coordinate)
        if isinstance(value, int) and re.fullmatch("00+", form):
            return PaddedNumber(value, str(value).zfill(len(form)))
        if isinstance(value, datetime) and value.time() == time() and "h" not in form.lower():
            return value.date()
        return value

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        books = [
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
            for results in (True, False)
        ]
        merges, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
        pairs: Iterator[tuple[Any, Any]] = zip(*(book.worksheets for book in books), strict=True)
        for sheet, sources in (pair for pair in pairs if pair[0].sheet_state == "visible"):
            sheet.reset_dimensions()
            sources.reset_dimensions()
            both = zip(sheet.iter_rows(), sources.iter_rows(), strict=True)
            rows = [list(map(shown, cells, formulas)) for cells, formulas in both]
            for first, last in merges.get_sheet_by_name(sheet.title).merged_cell_ranges or ():
                _fill_down(rows, *first, *last)
            grids.append(Grid(rows))
    return grids


def _by_calamine(data: bytes, content: ElementTree.Element | None) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    tables = list(content.iter(f"{_TABLE}table")) if content is not None else []
    for index, about in enumerate(book.sheets_metadata):
        if about.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_index(index)
            rows: list[list[Any]] = [list(row) for row in sheet.to_python(skip_empty_area=False)]
            for first, last in sheet.merged_cell_ranges or ():
                _fill_down(rows, *first, *last)
            if tables:
                _add_what_ods_knows(rows, tables[index])
            grids.append(Grid(rows))
    return grids


def _add_what_ods_knows(rows: list[list[Any]], table: ElementTree.Element) -> None:
    """Calamine tells of no merged cell, formula or format in an ODS file."""

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    top = 0
    for row in table.iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            text, kind = "".join(cell.itertext()).strip(), cell.get(f"{_OFFICE}value-type")
            if cell.get(f"{_TABLE}formula") and kind is None and not len(cell):
                _put(rows, top, left, Uncomputed(f"{column_letters(left)}{top + 1}"))
            elif kind == "float" and re.fullmatch(r"0\d+", text):
                _put(rows, top, left, PaddedNumber(int(text), text))
            down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
            if down * across > 1:
                _fill_down(rows, top, left, top + down - 1, left + across - 1)
            left += count(cell, "columns-repeated")
        top += count(row, "rows-repeated")
