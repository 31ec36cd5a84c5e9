"""A log with a row for each tag and time, and which tag stands for which column."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from retortline.inputs.fields import did_you_mean
from retortline.inputs.problems import BadInputError
from retortline.plant.table_columns import LOG, TAGGED_LOG
from retortline.tables.cells import as_label
from retortline.tables.grids import Grid, rows_of
from retortline.tables.headers import find_header, headings_of, matched
from retortline.tables.sheets import Source
from retortline.tables.units import Unit

MOST_NAMED = 12
OF_A_TAG = (
    "retort_c", "core_c", "reference_c", "pressure_bar", "vent_minutes", "vent_c", "set_c",
    "set_minutes", "initial_c", "phase", "product",
)  # fmt: skip


class TagMeaning(NamedTuple):
    column: str
    retort: str | None
    unit: Unit | None


@dataclass(frozen=True)
class Tags:
    headers: dict[str, str]
    """What `--column` gives of the file's own columns, with the values' as `retort_c`."""
    meanings: dict[Any, TagMeaning]
    """By the cell that names a tag."""
    notes: list[str]


def retort_in(text: str, retorts: Iterable[str]) -> tuple[str | None, str]:
    """The one retort that a tag or a file's name has in it, and what stands after that."""
    found = [
        (name, text[at.end() :] or text[: at.start()])
        for name in retorts
        if (at := re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, re.IGNORECASE))
    ]
    return found[0] if len(found) == 1 else (None, text)


def _by_its_name(rest: str) -> str | None:
    """As if it were a header."""
    for words in (rest, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", rest)):
        header = matched(Grid([[words]]), 0, LOG, {})
        if found := [name for name in header.candidates if name in OF_A_TAG]:
            return found[0]
    return None


def _listed(tags: Iterable[str]) -> str:
    names = sorted(set(tags))
    return ", ".join(map(repr, names[:MOST_NAMED])) + " and more" * (len(names) > MOST_NAMED)


def tags_of(source: Source, grids: list[Grid], retorts: Sequence[str]) -> Tags | None:
    """None for a log without a column of tags, or with one tag beside a named column."""
    path, given = Path(source.path), source.columns
    try:
        own = {name: text for name, text in given.items() if name in TAGGED_LOG.columns}
        header = find_header(path, grids, TAGGED_LOG, own)
    except BadInputError:
        return None
    at, heading = header.places["tag"], header.headings[header.places["tag"]].text
    rows = islice(rows_of(path, header.grid, source.encoding), header.row + 1, None)
    cells = dict.fromkeys(row[at] for row in rows if len(row) > at and row[at] not in ("", None))
    texts = {cell: text for cell in cells if (text := as_label(cell)) != heading}
    known = {text.casefold() for text in texts.values()}
    named = {text.casefold(): name for name, text in given.items() if text.casefold() in known}
    headers = {name: text for name, text in given.items() if text.casefold() not in known}
    is_plain = len(known) < 2 and not named and "value" not in header.places
    if is_plain and {_by_its_name(retort_in(t, retorts)[1]) for t in texts.values()} <= {
        None,
        "retort_c",
    }:
        return None
    if "value" in header.places:
        if (asked := headers.get("retort_c")) and asked != header.headings[
            header.places["value"]
        ].text:
            raise BadInputError(f"{path}: no tag {asked!r}{did_you_mean(asked, texts.values())}")
        headers["retort_c"] = header.headings[header.places["value"]].text
    headers.pop("value", None)
    meanings = _meanings(path, texts, named, retorts)
    notes = [f"read the tag {texts[cell]!r} as {each.column}" for cell, each in meanings.items()]
    if ignored := [text for cell, text in texts.items() if cell not in meanings]:
        notes[MOST_NAMED:] = [f"ignored the tags {_listed(ignored)}"]
    return Tags(headers, meanings, notes[: MOST_NAMED + 1])


def _meanings(
    path: Path, texts: Mapping[Any, str], named: Mapping[str, str], retorts: Sequence[str]
) -> dict[Any, TagMeaning]:
    """Once a tag is named, only the tags of its retort are read."""
    parts = {cell: retort_in(text, retorts) for cell, text in texts.items()}
    chosen = {parts[cell][0] for cell, text in texts.items() if text.casefold() in named}
    meanings = {}
    for cell, (retort, rest) in parts.items():
        column = named.get(texts[cell].casefold())
        if not column and (retort in chosen or not chosen):
            column = _by_its_name(rest)
            column = None if column in named.values() else column
        if column:
            retort = retort or next(iter(chosen - {None}), None)
            meanings[cell] = TagMeaning(column, retort, headings_of([rest])[0].unit)
    for meaning in dict.fromkeys(each[:2] for each in meanings.values() if each.column != "core_c"):
        if (
            len(
                alike := {
                    texts[c].casefold(): texts[c] for c, m in meanings.items() if m[:2] == meaning
                }
            )
            > 1
        ):
            raise BadInputError(
                f"{path}: the tags {_listed(alike.values())} could be {meaning[0]}; "
                f"name one, as --column {meaning[0]}=TAG"
            )
    read = {each.retort for each in meanings.values() if each.column == "retort_c"}
    if not read:
        raise BadInputError(
            f"{path}: has a row for each tag, and none is known as the retort's temperature; "
            f"name one of {_listed(texts.values())}, as --column retort_c=TAG. "
            "If these are no tags, give --column tag="
        )
    return {cell: each for cell, each in meanings.items() if each.retort in read}
