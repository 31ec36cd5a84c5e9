"""The cells of a log's column as numbers. A log says the same few things again and again."""

import math
import re
from typing import Any

from retortline.tables import cells
from retortline.tables.rows import trimmed
from retortline.tables.units import Unit

EMPTY, FAULT, UNREADABLE = math.nan, math.inf, -math.inf
CACHE_LIMIT = 200_000
_NO_VALUE = re.compile(r"[-\u2013\u2014]*|n/?a|null|none", re.IGNORECASE)


def _with_plain_decimals(cell: Any) -> Any:
    """No reading has thousands, so three decimals are decimals."""
    return re.sub(r"([.,]\d{3})(?!\d)", r"\g<1>0", cell) if isinstance(cell, str) else cell


class CellReader(dict[Any, float]):
    """Look a cell up, and it is read if it is new."""

    def __init__(self) -> None:
        super().__init__()
        self.why = ""
        """Of the first cell that could not be read."""

    def read(self, cell: Any) -> float:
        raise NotImplementedError

    def __missing__(self, cell: Any) -> float:
        if len(self) > CACHE_LIMIT:
            self.clear()
        try:
            text = trimmed(cell)
            value = (
                EMPTY if isinstance(text, str) and _NO_VALUE.fullmatch(text) else self.read(text)
            )
        except (ValueError, OverflowError) as error:
            value, self.why = UNREADABLE, self.why or str(error)
        self[cell] = value
        return value


class Temperatures(CellReader):
    def __init__(self, unit: Unit | None) -> None:
        super().__init__()
        self._unit = unit

    def __missing__(self, cell: Any) -> float:
        """A logger's six decimals are all different, so plain numbers take the short way."""
        if type(cell) is not str or self._unit not in (None, "celsius", "fahrenheit"):
            return super().__missing__(cell)
        try:
            degrees = float(cell.replace(",", "."))
        except ValueError:
            return super().__missing__(cell)
        degrees = round((degrees - 32) / 1.8, 4) if self._unit == "fahrenheit" else degrees
        degrees = degrees if math.isfinite(degrees) else FAULT
        if len(self) < CACHE_LIMIT:
            self[cell] = degrees
        return degrees

    def read(self, cell: Any) -> float:
        return cells.as_celsius(_with_plain_decimals(cell), self._unit)


class Pressures(CellReader):
    def __init__(self, unit: Unit | None) -> None:
        super().__init__()
        self._unit = unit

    def read(self, cell: Any) -> float:
        return cells.as_bar(_with_plain_decimals(cell), self._unit)


class Durations(CellReader):
    def __init__(self, unit: Unit | None) -> None:
        super().__init__()
        self._unit = unit

    def read(self, cell: Any) -> float:
        return cells.as_minutes(cell, self._unit)


class Words(CellReader):
    """Each stands for its place in `words`."""

    def __init__(self) -> None:
        super().__init__()
        self.words: dict[str, int] = {}

    def read(self, cell: Any) -> float:
        return self.words.setdefault(cells.as_text(cell), len(self.words))
