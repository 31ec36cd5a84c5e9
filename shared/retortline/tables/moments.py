"""A table's columns of times: joined with their days, and read by the whole column."""

from collections import defaultdict
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from typing import Any

from retortline.tables import times
from retortline.tables.columns import Table
from retortline.tables.rows import Body, TableRow

NIGHT_FROM, NIGHT_UNTIL = time(18), time(10)


def _keep_what_gives_the_pace(row: TableRow) -> None:
    """The others are not read, so they cannot be a reason to refuse the table."""
    cells = row.cells
    if "minutes_per_cart" in cells:
        cells.pop("duration", None)
    if cells.keys() & {"minutes_per_cart", "duration"} or not cells.keys() & {"start", "date"}:
        cells.pop("end", None)
        cells.pop("end_date", None)
    elif "end" in cells and "date" in cells:
        cells.setdefault("end_date", cells["date"])


class Moments:
    def __init__(
        self, table: Table, body: Body, zone: tzinfo, order: times.DateOrder | None, ending: str
    ) -> None:
        self.table, self.zone = table, zone
        self._dated_apart: list[TableRow] = []
        for row in body.rows if "end" in table.columns else ():
            _keep_what_gives_the_pace(row)
        for name, day_column in table.days.items():
            for row in body.rows:
                if (day := row.cells.pop(day_column, None)) is not None:
                    cell = row.cells.get(name)
                    row.cells[name] = day if cell is None else times.joined(day, cell)
                    self._dated_apart += [row] * (name == "start" and row.cells[name] != cell)
                if str(row.cells.get(name)).startswith(("00.00.0000", "0000-00-00")):
                    del row.cells[name]  # How some systems write that there is no date.
        cells = {name: [row.cells.get(name) for row in body.rows] for name in table.days}
        self.order = order or times.date_order(cell for each in cells.values() for cell in each)
        # XLS and ODS give midnight as a date alone, so the other rows tell what the column holds.
        self._has_clock = {
            name: ending != ".xlsx" and any(isinstance(cell, datetime) for cell in column)
            for name, column in cells.items()
        }
        self._roll_nights_over(body)

    def read(self, name: str, cell: Any) -> datetime:
        """Where a date alone will do, it is its first moment, or for `due` its last."""
        day = (
            None if type(cell) is date and self._has_clock[name] else times.as_day(cell, self.order)
        )
        if day is None:
            return times.as_time(cell, self.zone, self.order)
        if self.table.needs_time_of_day:
            raise ValueError(f"{cell} is only a date, and not a date with a time")
        return times.as_time(day + timedelta(days=name == "due"), self.zone, None)

    def _roll_nights_over(self, body: Body) -> None:
        """A night shift's rows often all bear the day on which it began."""
        by_line: dict[Any, list[tuple[TableRow, datetime]]] = defaultdict(list)
        try:
            for row in self._dated_apart:
                start = self.read("start", row.cells["start"]).astimezone(self.zone)
                by_line[row.cells.get("line"), start.date()].append((row, start))
        except (ValueError, OverflowError):
            return  # That cell is refused when its turn comes.
        for rows in by_line.values():
            starts = [start.time() for _, start in rows]
            back = [n for n, (a, b) in enumerate(pairwise(starts), 1) if b < a]
            if len(back) == 1 and starts[back[0] - 1] >= NIGHT_FROM and starts[-1] <= NIGHT_UNTIL:
                for row, start in rows[back[0] :]:
                    row.cells["start"] = start.replace(tzinfo=None) + timedelta(days=1)
                    body.left_out.append(f"row {row.number} is taken to start after midnight")
