"""Old events and records on disk, as gzipped JSON lines, once Redis no longer holds them."""

import gzip
import json
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from retortline.floor.records import Link
from retortline.runtime.store import Store

Kind = Literal["events", "records"]


def write_durably(path: Path, rows: Iterable[Any], private: bool = False) -> None:
    """All of the file or none of it, and safe on the disk before this returns."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            if private:
                partial.chmod(0o600)
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                for row in rows:
                    packed.write(json.dumps(row).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def read_rows(path: Path) -> Iterator[Any]:
    with gzip.open(path, "rt", encoding="utf-8") as file:
        yield from map(json.loads, file)


class Archive:
    """Rows start with their number. A crash can leave files that overlap, never a gap."""

    def __init__(self, folder: Path, store: Store) -> None:
        self.folder, self.store = folder / "archive", store

    def write(self, kind: Kind, rows: Sequence[Sequence[Any]]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        write_durably(self.folder / f"{kind}-{rows[0][0]:012}-{rows[-1][0]:012}.jsonl.gz", rows)

    def _files(self, kind: Kind) -> Iterator[tuple[int, int, Path]]:
        for path in sorted(self.folder.glob(f"{kind}-*.jsonl.gz")):
            _, first, last = path.name.partition(".")[0].split("-")
            yield int(first), int(last), path

    def set_aside_beyond(self, revision: int, records: int) -> bool:
        """Files of a log that went further than the store's. Returns whether there were any."""
        ends: dict[Kind, int] = {"events": revision, "records": records}
        beyond = [path for k, end in ends.items() for _, last, path in self._files(k) if last > end]
        aside = self.folder.with_name(f"lost-{time.time_ns()}.archive")
        for path in beyond:
            aside.mkdir(exist_ok=True)
            path.rename(aside / path.name)
        return bool(beyond)

    def _on_disk(self, kind: Kind, after: int) -> Iterator[Any]:
        for _, last, path in self._files(kind):
            if last > after:
                yield from read_rows(path)

    def records_numbered(self, numbers: Sequence[int]) -> Iterator[Link]:
        """Of these, in rising order, those that are there."""
        found: dict[int, Link] = {}
        for first, last, path in self._files("records"):
            if wanted := {n for n in numbers if first <= n <= last}:
                with gzip.open(path) as file:
                    lines = enumerate(islice(file, max(wanted) - first + 1), first)
                    found |= {n: Link(*json.loads(line)) for n, line in lines if n in wanted}
        for number in numbers:
            link = found.get(number) or next(self.store.records(number - 1, page_size=1), None)
            if link and link.number != number:  # It may have been archived meanwhile.
                link = next(self.records(number - 1), None)
            if link and link.number == number:
                yield link

    def _all(self, kind: Kind, last: int = 0) -> Iterator[Any]:
        """The disk, then Redis; and the disk again if rows moved there meanwhile."""
        while True:
            for row in self._on_disk(kind, last):
                if row[0] > last:
                    last = row[0]
                    yield row
            for row in self.store.events(last) if kind == "events" else self.store.records(last):
                if row[0] > last + 1 and next(self._on_disk(kind, last), None):
                    break
                last = row[0]
                yield row
            else:
                return

    def events(self) -> Iterator[tuple[int, str]]:
        return ((revision, body) for revision, body in self._all("events"))

    def records(self, after: int = 0) -> Iterator[Link]:
        return (Link(*row) for row in self._all("records", after))
