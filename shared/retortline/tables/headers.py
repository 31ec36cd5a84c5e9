"""Finding a table's header, and which of its columns means what."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from retortline.inputs.fields import did_you_mean
from retortline.inputs.problems import BadInputError
from retortline.inputs.text import as_western
from retortline.tables.columns import Table
from retortline.tables.grids import Grid, column_letters
from retortline.tables.units import BAR_IN, Unit, plain, unit_of

HEADER_WITHIN_ROWS = 30
_FILLERS = {"de", "del", "el", "la", "por", "en", "y", "of", "the", "per", "in", "and"}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_ZONE = re.compile(r" ((utc|gmt)( ?\d+)*|local|[cew]es?t|[ecmp][sd]t)$")


@dataclass(frozen=True)
class Heading:
    text: str
    key: str
    """As a plant file would spell it."""
    names: tuple[str, ...]
    """Its words: all of them, and without what may be a unit or a remark."""
    unit: Unit | None


@lru_cache(maxsize=4096)
def _heading(text: str) -> Heading:
    def words(part: str) -> list[str]:
        found = re.findall(r"[a-z0-9°]+", part)
        return [word for word in found if word not in _FILLERS or len(found) == 1]

    bare = plain(text)
    outside = words(_BRACKETS.sub(" ", bare).replace("°", " °"))
    units = list(filter(None, map(unit_of, _BRACKETS.findall(bare))))
    names = [" ".join(words(bare)), " ".join(word for word in outside if word != "°")]
    # The h of f_h is no hour.
    if len(outside) > 1 and outside[-2] not in ("f", "j") and (unit := unit_of(outside[-1])):
        units.append(unit)
        names.append(" ".join(word for word in outside[:-1] if word != "°"))
    names.append(_ZONE.sub("", names[1]))
    if re.search(r"pres.*\b(abs|(bar|psi|kpa) ?\(?a\b)", bare):
        units.insert(0, "absolute")
    key = re.sub(r"[\W_]+", "_", text.casefold()).strip("_")
    return Heading(
        as_western(" ".join(text.split())), key, tuple(names), units[0] if units else None
    )


def headings_of(row: list[Any]) -> list[Heading]:
    return [_heading("" if cell is None else str(cell)) for cell in row]


@dataclass
class Header:
    grid: Grid
    row: int
    headings: list[Heading]
    candidates: dict[str, list[int]] = field(default_factory=dict)
    """For each of the table's columns, the file's that could be it."""

    def shown(self, index: int) -> str:
        return f"{self.headings[index].text!r} ({column_letters(index)})"

    @property
    def places(self) -> dict[str, int]:
        return {name: found[0] for name, found in self.candidates.items()}

    @cached_property
    def last(self) -> int:
        """Of the columns that have a heading."""
        return max(index for index, heading in enumerate(self.headings) if heading.key)

    @property
    def ignored(self) -> list[int]:
        used = {index for found in self.candidates.values() for index in found}
        return [n for n, heading in enumerate(self.headings) if heading.key and n not in used]


def matched(grid: Grid, row: int, table: Table, given: Mapping[str, str]) -> Header:
    """What the plant file names goes first, then our own names, and then what people write."""
    header = Header(grid, row, headings_of(grid.rows[row]))
    free = {n: heading for n, heading in enumerate(header.headings) if heading.key}

    def take(name: str, found: list[int]) -> None:
        if found:
            header.candidates.setdefault(name, []).extend(found)
        for index in found:
            del free[index]

    for name, text in given.items():
        wanted = _heading(text)
        exact = [n for n, heading in free.items() if heading.names[0] == wanted.names[0]]
        take(name, exact or [n for n, heading in free.items() if wanted.names[0] in heading.names])
    for name in (name for name in table.columns if name not in given):
        take(name, [n for n, heading in free.items() if heading.key == name])
    for name, column in table.columns.items():
        if name not in given and (column.several or name not in header.candidates):
            pattern = re.compile(column.called)
            take(name, [n for n, each in free.items() if any(map(pattern.fullmatch, each.names))])
    for moment, day in table.days.items():
        if moment not in header.candidates and moment not in given and day in header.candidates:
            header.candidates[moment] = header.candidates.pop(day)
    return header


def find_header(
    path: Path, grids: list[Grid], table: Table, given: Mapping[str, str], flag: str = ""
) -> Header:
    """`flag` is how columns are named, where that is not in the plant file."""
    if unknown := given.keys() - table.columns.keys():
        raise BadInputError(
            *(
                f"{path}: columns: unknown {n!r}{did_you_mean(n, table.columns)}"
                for n in sorted(unknown)
            )
        )

    def score(header: Header) -> tuple[int, int]:
        found = [header.candidates[name][0] for name in table.required if name in header.candidates]
        return len(found), sum(header.headings[n].key in table.required for n in found)

    headers = [
        matched(grid, row, table, given)
        for grid in grids
        for row, cells in enumerate(grid.rows[:HEADER_WITHIN_ROWS])
        if any(heading.key for heading in headings_of(cells))
    ]
    if not headers:
        raise BadInputError(f"{path}: is empty")
    best = max(headers, key=score)
    if problems := list(_problems(best, table, given, flag)):
        raise BadInputError(*(f"{path}: row {best.row + 1}: {problem}" for problem in problems))
    rivals = (h for h in headers if h.grid is not best.grid and score(h) == score(best))
    if best.grid.separator is None and any(rivals):
        raise BadInputError(f"{path}: more than one sheet has these columns; keep only one")
    return best


def in_the_plant_file(column: str) -> str:
    table = f'{{ path = "FILE", columns = {{ {column} = "HEADER" }} }}'
    return f"name it in the plant file: in place of the table's path, write {table}"


def _problems(header: Header, table: Table, given: Mapping[str, str], flag: str) -> Iterator[str]:
    others = {header.headings[n].text: header.headings[n] for n in header.ignored}
    for name, column in table.columns.items():
        found = header.candidates.get(name, [])
        remedy = in_the_plant_file(name)
        remedy = f"name it, as {flag} {name}=HEADER" if flag else remedy
        if found and column.several:
            continue
        if len({header.headings[n].key for n in found}) == 1 < len(found):
            yield f"the column {header.headings[found[0]].key!r} is there twice"
        elif len(found) > 1:
            yield f"{' or '.join(map(header.shown, found))} could be {name}; {remedy}"
        elif not found and given.get(name):
            yield f"no column {given[name]!r}{did_you_mean(given[name], others, 'is it')}"
        elif not found and column.required:
            yield (
                f"no column {name!r}{did_you_mean(name, others, 'is it') or '.'} If it has "
                f"another header, {remedy}"
            )
        elif not found and name not in given:
            for text, heading in others.items():
                hinted = column.hints and re.search(column.hints, heading.names[0])
                if hinted or difflib.get_close_matches(heading.key, [name], 1, 0.88):
                    yield (
                        f"unknown column {text!r}; did you mean {name!r}? If so, {remedy}; "
                        + (
                            f"if not, give {flag} {name}="
                            if flag
                            else f'if not, write columns = {{ {name} = "" }}'
                        )
                    )


def refuse_unread_limits(
    path: Path, header: Header, table: Table, ignore: Sequence[str], given: Mapping[str, str]
) -> None:
    """A column whose own name is given as not to be read may stay too."""
    allowed = {_heading(text).key for text in ignore}
    hints = [table.columns[name].hints for name, text in given.items() if not text]
    for index in header.ignored if table.never_ignores else ():
        heading = header.headings[index]
        words = heading.names[1] + " °" * (heading.unit in ("celsius", "fahrenheit"))
        is_waived = heading.key in allowed or any(
            h and re.search(h, heading.names[0]) for h in hints
        )
        words += " pressure" * (heading.unit in BAR_IN)
        if re.match(table.never_ignores, words) and not is_waived:
            raise BadInputError(
                f"{path}: row {header.row + 1}: {header.shown(index)} looks like a limit, and "
                f"would not be kept. {table.instead}Name it under columns, or write "
                f'ignore = ["{heading.text}"]'
            )
