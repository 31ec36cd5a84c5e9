"""A historian's word on whether a row was really measured. A bad row repeats the last number."""

import re
from typing import Any

from retortline.tables import cells
from retortline.tables.log_cells import CellReader
from retortline.tables.units import plain

COLUMNS = ("quality", "valid", "invalid", "status")
_GOOD = re.compile(r"(good|ok|buen[ao]|valid[ao]?|correct[ao])(\W.*|non\W?specific)?|192|0xc0")
_NOT_MEASURED = re.compile(
    r"bad|uncertain|invalid|stale|questionable|substitut|overrid|clamp|interpolat"
    r"|comm\w* ?(fail|loss)|no data|sensor (fail|fault)|\bmal[ao]\b|inciert|dudos"
)


class Quality(CellReader):
    """1 where a row counts, and else 0. Only words that are known to say so make it count."""

    def __init__(self, column: str, good: str | None) -> None:
        super().__init__()
        self._column, self._good = column, good and plain(good)

    def __missing__(self, cell: Any) -> float:
        word = plain("" if cell is None else str(cell)).removesuffix(".0")
        self[cell] = counts = float(self._counts(word))
        return counts

    def _counts(self, word: str) -> bool:
        if word == self._good:
            return True
        if self._column == "status":  # It may as well be the retort's.
            return not _NOT_MEASURED.search(word)
        if self._column == "invalid":
            return word in ("", *cells.NO)
        is_yes = word in cells.YES and (self._column == "valid" or word.isalpha())
        return is_yes or bool(_GOOD.fullmatch(word) and not _NOT_MEASURED.search(word))
