"""A proposal as a spreadsheet, which reads again as a table of work orders."""

import csv
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from retortline.messages.sequences import Proposal
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder

ENDINGS = (".xlsx", ".csv")
COLUMNS = (
    "order", "line", "product", "name", "carts", "cans", "minutes_per_cart", "start", "end",
    "lines", "earliest", "due", "fixed", "lot",
)  # fmt: skip


def _local(plant: Plant, moment: datetime) -> datetime | str:
    """A time that comes twice as summer time ends keeps its offset."""
    local = plant.local(moment.astimezone(UTC))
    is_plain = local.replace(fold=0).utcoffset() == local.replace(fold=1).utcoffset()
    return local.replace(tzinfo=None) if is_plain else local.isoformat(" ")


def _rows(plant: Plant, orders: Sequence[WorkOrder], proposal: Proposal) -> Iterator[list[Any]]:
    for order, timed in zip(orders, proposal.orders, strict=True):
        cells = dict(order) | {"start": timed.start, "end": timed.end}
        cells |= {"name": plant.product[order.product].name, "lines": " ".join(order.lines) or None}
        cells |= {"fixed": "yes" if order.fixed else None}
        yield [_local(plant, c) if isinstance(c := cells[n], datetime) else c for n in COLUMNS]


def write_proposal(
    path: Path, plant: Plant, orders: Sequence[WorkOrder], proposal: Proposal
) -> None:
    rows = [list(COLUMNS), *_rows(plant, orders, proposal)]
    if path.suffix.lower() == ".csv":
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file).writerows([_for_csv(cell) for cell in row] for row in rows)
        return
    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "Proposal", "A2"
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column, value)
            cell.font = Font(bold=number == 1)
            if isinstance(value, str):
                cell.data_type = "s"  # An order's name is never a formula.
            elif isinstance(value, datetime):
                cell.number_format = "yyyy-mm-dd hh:mm"
    for column, values in enumerate(zip(*rows, strict=True), 1):
        width = 2 + max(len(str(value or "")[:30]) for value in values)
        sheet.column_dimensions[get_column_letter(column)].width = width
    book.save(path)


def _for_csv(cell: Any) -> Any:
    if isinstance(cell, float):
        return f"{cell:.6f}"  # With three decimals it could be read as thousands.
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@"))
    return '="{}"'.format(cell.replace('"', '""')) if is_formula else cell
