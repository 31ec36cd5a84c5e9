"""A table with a group of columns for each kind of something, under a header of two rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from retortline.inputs.problems import BadInputError
from retortline.tables.cells import as_label, says_none
from retortline.tables.columns import Table
from retortline.tables.grids import Grid, column_letters
from retortline.tables.headers import HEADER_WITHIN_ROWS, Header, matched
from retortline.tables.rows import trimmed


@dataclass
class _Layout:
    row: int
    """The header's lower one."""
    headings: list[Any] = field(default_factory=list)
    shared: list[int] = field(default_factory=list)
    groups: dict[str, list[int]] = field(default_factory=dict)
    unlabelled: set[int] = field(default_factory=set)
    """Columns that are in a group only because they follow it."""


def _layout(grid: Grid, row: int) -> _Layout:
    """A group's name stands above its first column, or above each. A heading with nothing below
    it, or before the first group, is of a column that all groups share."""
    layout, name = _Layout(row), None
    for index, pair in enumerate(zip_longest(*grid.rows[row - 1 : row + 1])):
        upper, lower = map(trimmed, pair)
        if upper != "":
            name = as_label(upper) if lower not in ("", upper) else None
        layout.headings.append(upper if lower == "" else lower)
        (layout.groups.setdefault(name, []) if name else layout.shared).append(index)
        layout.unlabelled |= {index} if upper == "" else set()
    return layout


def _part(grid: Grid, layout: _Layout, own: list[int]) -> Grid:
    """The table as if it had only this group. Every cell keeps its place."""
    others = {index for group in layout.groups.values() for index in group} - {*own}

    def without_others(cells: list[Any]) -> list[Any]:
        return [None if index in others else cell for index, cell in enumerate(cells)]

    def is_filled(cells: list[Any]) -> bool:
        return not all(says_none(trimmed(cells[index])) for index in own if index < len(cells))

    body = (
        without_others(cells) if is_filled(cells) else [] for cells in grid.rows[layout.row + 1 :]
    )
    above: list[list[Any]] = [[]] * layout.row
    return Grid([*above, without_others(layout.headings), *body], grid.separator)


def _refuse_unclear(path: Path, layout: _Layout, headers: list[Header], table: Table) -> None:
    """A last column with nothing above it may be the last group's, or meant for all."""
    for name in table.shared_or_own if headers[1:] else ():
        index = headers[-1].places.get(name)
        is_last = index is not None and index >= headers[-1].last - 1 and index in layout.unlabelled
        if is_last and not any(name in header.places for header in headers[:-1]):
            raise BadInputError(
                f"{path}: row {layout.row + 1}: column {column_letters(index or 0)} could be for "
                f"{[*layout.groups][-1]!r} or for all. Write that name above it, or move its "
                "header to the upper row"
            )


def groups_of(
    path: Path, grids: list[Grid], table: Table, given: dict[str, str]
) -> Iterator[tuple[str, Grid]]:
    """Each group's name and its part of the table. None, if the table is not laid out so."""
    needed = set(table.required) - {table.grouped_by}
    for grid in grids:
        for row in range(1, min(len(grid.rows), HEADER_WITHIN_ROWS)):
            if table.grouped_by in matched(grid, row, table, given).places:
                continue
            layout = _layout(grid, row)
            bare = Grid(grid.rows[: row + 1])
            headers = [
                matched(_part(bare, layout, own), row, table, given)
                for own in layout.groups.values()
            ]
            if any(needed <= header.places.keys() for header in headers):
                _refuse_unclear(path, layout, headers, table)
                yield from ((name, _part(grid, layout, own)) for name, own in layout.groups.items())
                break
