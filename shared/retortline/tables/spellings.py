"""The plant's own id for what a cell calls a line or a product."""

import re
from collections import defaultdict
from collections.abc import Iterable


class Spellings:
    """A spelling that could mean two of them means none: a product is never guessed."""

    def __init__(self, named: Iterable[tuple[str, str | None]]) -> None:
        """Each id, with its name if it has one."""
        self._ids: dict[str, str] = {}
        self._others: dict[str, set[str]] = defaultdict(set)
        for own, name in named:
            self._ids[own.casefold()] = own
            for other in filter(None, (own.lstrip("0") * own.isdigit(), name)):
                self._others[other.casefold()].add(own)

    def of(self, text: str) -> str:
        """The text itself, if it is unknown. An export may pad an id, or give `[id] name`."""
        whole = text.casefold()
        in_brackets = re.match(r"\[(.+?)\]", whole)
        for said in (
            whole,
            re.sub(r"^(\d+)\.0$", r"\1", whole),
            *(in_brackets.groups() if in_brackets else ()),
        ):
            if said in self._ids:
                return self._ids[said]
            if (
                len(found := self._others.get(said.lstrip("0") if said.isdigit() else said, ()))
                == 1
            ):
                return min(found)
        return text
