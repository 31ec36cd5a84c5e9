"""Old events and records on disk, once Redis no longer holds them."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, get_args

from retortline.floor.records import Link
from retortline.inputs.problems import BadInputError
from retortline.languages.texts import say
from retortline.storage.commit import Logged
from retortline.storage.damage import Damage
from retortline.storage.redis.store import Store
from retortline.storage.row_files import lines_of, write_durably

Kind = Literal["events", "records"]
KINDS: tuple[Kind, ...] = get_args(Kind)
FILE_ROWS = 2_000
ROWS, LOST = "jsonl.gz", "lost"
"""A file's endings. An empty one of the second kind stands for rows that damage has taken."""


class DamagedArchiveError(BadInputError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: is damaged; restart the state-aggregator, which sets it aside")
        self.path = path


def _place(path: Path) -> tuple[Kind, range]:
    kind, first, last = path.name.partition(".")[0].split("-")
    return "events" if kind == "events" else "records", range(int(first), int(last) + 1)


def _lines(path: Path) -> list[bytes]:
    lines, is_whole = lines_of(path)
    if not is_whole:
        raise DamagedArchiveError(path)
    return lines


class Archive:
    """Rows start with their number. A crash can leave files that overlap, never a gap."""

    def __init__(self, folder: Path, store: Store, name: str = "archive") -> None:
        self.folder, self.store = folder / name, store

    def _path(self, kind: Kind, first: int, last: int, ending: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / f"{kind}-{first:012}-{last:012}.{ending}"

    def write(self, kind: Kind, rows: Sequence[Sequence[Any]]) -> None:
        write_durably(self._path(kind, rows[0][0], rows[-1][0], ROWS), rows)

    def mark_lost(self, kind: Kind, numbers: range) -> None:
        self._path(kind, numbers[0], numbers[-1], LOST).touch()

    def _files(self, kind: Kind, ending: str = ROWS) -> Iterator[tuple[range, Path]]:
        paths = sorted(self.folder.glob(f"{kind}-*.{ending}"))
        return ((_place(path)[1], path) for path in paths)

    def lost(self, kind: Kind) -> list[range]:
        """Not those whose file somebody has put back from a copy."""
        held = [numbers for numbers, _ in self._files(kind)]
        return [
            lost
            for lost, _ in self._files(kind, LOST)
            if not any(lost[0] in numbers and lost[-1] in numbers for numbers in held)
        ]

    def damaged(self) -> Iterator[Path]:
        """It reads every file, the newest first."""
        files = [path for kind in KINDS for _, path in self._files(kind)]
        for path in sorted(files, key=lambda path: -_place(path)[1].start):
            with suppress(FileNotFoundError):
                if not lines_of(path)[1]:
                    yield path

    def set_aside(self, path: Path, damage: Damage) -> None:
        """A damaged file. What can be read of it, or is still in Redis, is archived again."""
        (kind, numbers), rows = _place(path), list[Any]()
        with suppress(ValueError):
            for line in lines_of(path)[0]:
                rows.append(json.loads(line))
        for row in self._in_redis(kind, rows[-1][0] if rows else numbers[0] - 1):
            if row[0] != numbers[0] + len(rows) or row[0] not in numbers:
                break
            rows.append(row)
        loss = None
        if lost := numbers[len(rows) :]:
            self.mark_lost(kind, lost)
            if kind == "events":
                loss = say("events {} to {} of the log are lost", lost[0], lost[-1])
            else:
                loss = say("records {} to {} are lost", lost[0], lost[-1])
        damage.set_aside([path], loss)
        if rows:
            self.write(kind, rows)

    def set_aside_beyond(self, revision: int, records: int) -> bool:
        """Files of a log that went further than the store's. Returns whether there were any."""
        ends: dict[Kind, int] = {"events": revision, "records": records}
        beyond = [path for k in KINDS for numbers, path in self._files(k) if numbers[-1] > ends[k]]
        aside = self.folder.with_name(f"lost-{time.time_ns()}.archive")
        for path in beyond:
            aside.mkdir(exist_ok=True)
            path.rename(aside / path.name)
        return bool(beyond)

    def _on_disk(self, kind: Kind, after: int) -> Iterator[Any]:
        for numbers, path in self._files(kind):
            if numbers[-1] > after:
                yield from (row for row in map(json.loads, _lines(path)) if row[0] > after)

    def _in_redis(self, kind: Kind, after: int) -> Iterator[Any]:
        return self.store.events(after) if kind == "events" else self.store.records(after)

    def records_numbered(self, numbers: Sequence[int]) -> Iterator[Link]:
        """Of these, in rising order, those that are there."""
        found: dict[int, Link] = {}
        for held, path in self._files("records"):
            if wanted := {n for n in numbers if n in held}:
                lines = zip(held, _lines(path), strict=False)
                found |= {n: Link(*json.loads(line)) for n, line in lines if n in wanted}
        for number in numbers:
            link = found.get(number) or next(self.store.records(number - 1, page_size=1), None)
            if link and link.number != number:  # It may have been archived meanwhile.
                link = next(self.records(number - 1), None)
            if link and link.number == number:
                yield link

    def _all(self, kind: Kind, last: int) -> Iterator[Any]:
        """The disk, then Redis; and the disk again if rows moved there meanwhile."""
        while True:
            for row in self._on_disk(kind, last):
                if row[0] > last:
                    last = row[0]
                    yield row
            for row in self._in_redis(kind, last):
                if row[0] > last + 1 and next(self._on_disk(kind, last), None):
                    break
                last = row[0]
                yield row
            else:
                return

    def events(self, after: int = 0) -> Iterator[Logged]:
        return ((revision, body) for revision, body in self._all("events", after))

    def records(self, after: int = 0) -> Iterator[Link]:
        return (Link(*row) for row in self._all("records", after))
