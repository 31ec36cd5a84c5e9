"""A backup: a header, a checkpoint, the whole log and all records, each row a line of JSON."""

import gzip
import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, takewhile
from math import inf
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from retortline.floor.records import Link
from retortline.inputs.problems import BadInputError
from retortline.messages.events import EVENT
from retortline.storage.archive import KINDS, Archive, Kind
from retortline.storage.commit import Logged, Meta, floor_of
from retortline.storage.formats import FORMAT, require_known_format
from retortline.storage.redis.store import StoredState
from retortline.storage.row_files import write_durably


class BackupHeader(BaseModel, frozen=True):
    format: int
    plant: str
    revision: int
    records: int
    seal: str | None
    key: str | None = None
    checkpoint: StoredState | None = None
    """Formats 1 to 3 have none."""
    lost: dict[Kind, list[tuple[int, int]]] = {}
    """The first and the last of the rows that damage had taken."""


def unbroken(
    events: Iterable[Logged], wanted: range, where: object, lost: Iterable[range] = ()
) -> Iterator[Logged]:
    """Raises `BadInputError` at a gap, unless it is known to be `lost`."""
    expected, gaps = wanted.start, sorted(lost, key=lambda gap: gap.start)
    for revision, body in chain(takewhile(lambda e: e[0] in wanted, events), [(wanted.stop, "")]):
        for gap in gaps:
            expected = min(revision, gap.stop) if expected in gap else expected
        if revision != expected:
            raise BadInputError(
                f"{where}: the log lacks event {expected}; is --data the aggregator's folder?"
            )
        if body:
            yield revision, body
        expected += 1


def _gaps(archive: Archive, end: int) -> Iterator[range]:
    expected = 1
    for revision in chain((revision for revision, _ in archive.events()), [end + 1]):
        if revision > expected:
            yield range(expected, revision)
        expected = revision + 1


def back_up(
    plant: str, archive: Archive, path: Path, key: str | None, as_it_is: bool = False
) -> int:
    """Up to one moment, whose revision it returns. `as_it_is` also saves a log with gaps."""
    state = archive.store.state()
    meta, lost = Meta.model_validate(state.meta), {kind: archive.lost(kind) for kind in KINDS}
    if not meta.revision:
        raise BadInputError(f"{archive.store.link.address}: holds nothing of plant {plant}")
    if as_it_is:
        lost["events"] = list(_gaps(archive, meta.revision))
    header = BackupHeader(
        format=FORMAT,
        plant=plant,
        revision=meta.revision,
        records=meta.records,
        seal=meta.seal or None,
        key=key,
        checkpoint=state,
        lost={kind: [(gap[0], gap[-1]) for gap in gaps] for kind, gaps in lost.items()},
    )
    events = unbroken(archive.events(), range(1, meta.revision + 1), archive.folder, lost["events"])
    records = takewhile(lambda link: link.number <= meta.records, archive.records())
    rows = chain((["event", *row] for row in events), (["record", *link] for link in records))
    write_durably(path, chain([header.model_dump()], rows), private=key is not None)
    return meta.revision


class Backup:
    """It is read from its file each time, so that years of it need little memory."""

    def __init__(self, path: Path, plant: str) -> None:
        self.path = path
        with self.refusing_damage(), gzip.open(path) as file:
            first = json.loads(file.readline())
            require_known_format(first["format"], path)
            self.header = BackupHeader.model_validate(first)
            if checkpoint := self.header.checkpoint:
                Meta.model_validate(checkpoint.meta)
                floor_of(checkpoint.floor)
        if self.header.plant != plant:
            raise BadInputError(f"{path}: is a backup of plant {self.header.plant}, not {plant}")

    @contextmanager
    def refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, ValueError, LookupError, TypeError, zlib.error) as error:
            raise BadInputError(f"{self.path}: is not a whole Retortline backup: {error}") from None

    def _rows(self, kind: bytes) -> Iterator[Any]:
        with gzip.open(self.path) as file:
            yield from (json.loads(line)[1:] for line in file if line.startswith(b'["' + kind))

    def lost(self, kind: Kind) -> list[range]:
        return [range(first, last + 1) for first, last in self.header.lost.get(kind, ())]

    def events(self, checked_from: float = inf) -> Iterator[Logged]:
        """From that revision on, each must be an event that this release can read."""
        wanted = range(1, self.header.revision + 1)
        with self.refusing_damage():
            for revision, body in unbroken(
                self._rows(b"event"), wanted, self.path, self.lost("events")
            ):
                if revision >= checked_from:
                    EVENT.validate_json(body)
                yield revision, body

    def records(self) -> Iterator[Link]:
        with self.refusing_damage():
            yield from (Link(*row) for row in self._rows(b"record"))
