"""Backup, restore and replay. The log is the truth, so all three come down to reading it."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from retortline.floor.changes import Changes
from retortline.floor.records import Link
from retortline.messages import topics
from retortline.messages.events import EVENT
from retortline.plant.model import Plant
from retortline.plant.problems import BadInputError
from retortline.runtime.archive import Archive, read_rows, write_durably
from retortline.runtime.lease import Lease
from retortline.runtime.records_key import RecordsKey
from retortline.runtime.store import (
    FORMAT,
    RESTORING,
    Position,
    Store,
    later_than,
    require_known_format,
)
from retortline.state_aggregator.storage import recorder
from retortline.state_aggregator.storage.history import History

TAKEOVER_MILLISECONDS = 60_000
WRITE_BATCH, REPLAY_BATCH = 2_000, 500


def _unbroken(
    events: Iterable[tuple[int, str]], until: int, where: object
) -> Iterator[tuple[int, str]]:
    expected = 1
    for revision, body in events:
        if revision != expected or revision > until:
            break
        yield revision, body
        expected += 1
    if expected <= until:
        raise BadInputError(
            f"{where}: the log lacks event {expected}; is --data the aggregator's folder?"
        )


def replayed(plant: Plant, events: Iterable[tuple[int, str]]) -> History:
    """In batches, so that a backlog of late events has the rest applied again only once."""
    ledger, rows = History(plant), iter(events)
    while batch := list(islice(rows, REPLAY_BATCH)):
        ledger.record(*(EVENT.validate_json(body) for _, body in batch))
    return ledger


def differences(plant: Plant, archive: Archive) -> tuple[int, list[str]]:
    """The revision compared, and what of the stored state differs from a replay of the log."""
    stored = archive.store.floor()
    revision = stored.head.revision
    floor = replayed(plant, _unbroken(archive.events(), revision, archive.folder)).floor
    differing = [f"{table}:{name}" for table, name, _ in Changes.between(stored, floor).items()]
    return revision, differing + ["head"] * (floor.head != stored.head)


@contextmanager
def _taken_over(store: Store) -> Iterator[Lease]:
    """Depose the running aggregator. It comes back afterwards, and reads the store anew."""
    lease = Lease(store.link, topics.AGGREGATOR)
    lease.seize(TAKEOVER_MILLISECONDS)
    try:
        yield lease
    finally:
        lease.give_up()


def _state_commands(store: Store, ledger: History) -> list[recorder.Command]:
    saved = (recorder.checkpoint_command(store, ledger), recorder.plant_command(store, ledger))
    return [*recorder.whole_floor(store, ledger), *saved]


def rebuild(plant: Plant, archive: Archive) -> int:
    """Replace the stored state by a replay of the log. The plant waits only for the last events."""
    store = archive.store
    (before,) = store.read_meta("revision")
    ledger = replayed(plant, _unbroken(archive.events(), int(before or 0), archive.folder))
    with _taken_over(store) as lease:
        for _, body in store.events(after=ledger.revision):
            ledger.record(EVENT.validate_json(body))
        recorder.write_fenced(store, lease, None, _state_commands(store, ledger))
    return ledger.revision


def back_up(plant: Plant, archive: Archive, path: Path, key: RecordsKey) -> int:
    """The whole log and all records, up to one moment. Returns that moment's revision."""
    revision, records, seal = archive.store.read_meta("revision", "records", "seal")
    if revision is None:
        raise BadInputError(f"{archive.store.link.address}: holds nothing of plant {plant.id}")

    def rows() -> Iterator[Any]:
        yield {
            "format": FORMAT,
            "plant": plant.id,
            "revision": int(revision),
            "records": int(records or 0),
            "seal": seal,
            "key": key.made(),
        }
        yield from (
            ["event", *row] for row in _unbroken(archive.events(), int(revision), archive.folder)
        )
        yield from (
            ["record", *link] for link in archive.records() if link.number <= int(records or 0)
        )

    write_durably(path, rows(), private=key.made() is not None)
    return int(revision)


def restore(
    plant: Plant, archive: Archive, path: Path, key: RecordsKey, replace: bool
) -> Path | None:
    """Returns where the store that it replaced was saved, if there was one."""
    store = archive.store

    def rows(kind: str) -> Iterator[Any]:
        return (row[1:] for row in read_rows(path) if isinstance(row, list) and row[0] == kind)

    try:
        header = next(read_rows(path))
        require_known_format(header["format"], str(path))
        if header["plant"] != plant.id:
            raise BadInputError(f"{path}: is a backup of plant {header['plant']}, not {plant.id}")
        ledger = replayed(plant, _unbroken(rows("event"), header["revision"], path))
    except (
        OSError,
        EOFError,
        ValueError,
        LookupError,
        TypeError,
        StopIteration,
        zlib.error,
    ) as error:
        raise BadInputError(f"{path}: is not a whole Retortline backup: {error}") from None

    def stored_revision() -> int:
        with store.link.client() as redis:
            return int(redis.hget(store.meta, "revision") or 0)

    if stored_revision() and not replace:
        raise BadInputError(
            f"{store.link.address}: already holds plant {plant.id}; add --replace to replace it"
        )
    with _taken_over(store) as lease:
        kept = None
        if stored_revision() and store.survey()[1]:
            kept = archive.folder.with_name(f"replaced-{lease.token[:8]}.backup.gz")
            kept.parent.mkdir(parents=True, exist_ok=True)
            back_up(plant, archive, kept, key)
        if archive.folder.exists():
            archive.folder.rename(archive.folder.with_name(f"replaced-{lease.token[:8]}.archive"))
        # What the gateway has kept is wanted, unless a sound store is being set back on purpose.
        is_meant = kept and not store.floor().head.is_in_doubt
        now = later_than(Position.of(store.survey()[0]).origin)
        origin = ("origin", now, "set_back", now if is_meant else 0)
        # Until the last write the format is one that no service will run on.
        wipe = [
            *(("DEL", key) for key in store.keys),
            ("HSET", store.meta, "format", RESTORING, *origin),
        ]
        recorder.write_fenced(store, lease, None, wipe)
        key.replace(header.get("key"))
        commands: list[recorder.Command] = []
        for kind in ("event", "record"):
            for row in rows(kind):
                if kind == "event":
                    commands += recorder.event_commands(
                        store, row[0], EVENT.validate_json(row[1]).id, row[1]
                    )
                else:
                    commands += recorder.record_commands(store, Link(*row))
                if len(commands) >= WRITE_BATCH:
                    lease.seize(TAKEOVER_MILLISECONDS)
                    recorder.write_fenced(store, lease, None, commands)
                    commands = []
        recorder.write_fenced(store, lease, None, commands + _state_commands(store, ledger))
    return kept
