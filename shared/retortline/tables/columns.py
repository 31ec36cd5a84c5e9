"""How a kind of table is described: its columns, and what people may call them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

Kind = Literal[
    "text",
    "number",
    "whole",
    "minutes",
    "celsius",
    "bar",
    "time",
    "day",
    "codes",
    "pace",
    "flag",
    "names",
    "label",
]


@dataclass(frozen=True)
class Column:
    kind: Kind
    called: str
    """A pattern for the header in small letters, without accents, units or filler words."""
    required: bool = False
    hints: str = ""
    """A header that has this in it may mean the column, and is not passed over without asking."""
    several: bool = False
    words: Mapping[str, str] = field(default_factory=dict)
    """For each value that it may have, a pattern for what people write."""


@dataclass(frozen=True)
class Table:
    columns: dict[str, Column]
    needs_time_of_day: bool = False
    may_list_bare_ids: bool = False
    may_list_unused: tuple[str, ...] = ()
    """A row that has none of these is left out."""
    never_ignores: str = ""
    """A pattern for headers that look like a limit. They are read, refused, or ignored by name."""
    needs_one_of: tuple[str, ...] = ()
    numbers_each_line: bool = False
    """Whether two lines may both have an order of one number."""
    grouped_by: str = ""
    """A column whose values may head groups of the other columns, in place of having its own."""
    shared_or_own: tuple[str, ...] = ()
    """Columns that must leave no doubt whether they are one group's or every group's."""
    may_say_none: bool = False
    """Whether a dash or `n/a` in a column that is not required is an empty cell."""
    instead: str = ""
    """What else to do with a column that looks like a limit."""

    def without_needing(self, *names: str) -> "Table":
        relaxed = {name: replace(self.columns[name], required=False) for name in names}
        return replace(self, columns=self.columns | relaxed)

    @property
    def days(self) -> dict[str, str]:
        """Each column of times, and the one that may hold its days."""
        timed = [name for name, column in self.columns.items() if column.kind == "time"]
        return {name: f"{name}_date" if index else "date" for index, name in enumerate(timed)}

    @property
    def required(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.required]
