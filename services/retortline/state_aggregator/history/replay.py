"""The floor from the log: for a restart, for `replay`, and where no floor was stored."""

import json
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager

from retortline.floor.changes import Changes
from retortline.floor.state import Floor
from retortline.plant.model import Plant
from retortline.state_aggregator.history.facts import replayed_with_facts
from retortline.state_aggregator.history.ledger import Ledger
from retortline.storage.archive import Archive
from retortline.storage.backups import unbroken
from retortline.storage.commit import Commit, Logged, Meta, all_fields
from retortline.storage.journal import Journal
from retortline.storage.redis.fenced import Fence, write


def plant_meta(ledger: Ledger) -> Meta:
    return Meta(plant=ledger.plant.model_dump_json(), plant_digest=ledger.floor.head.plant)


def bookmarked(plant: Plant, meta: Meta, log: Callable[[int], Iterable[Logged]]) -> Ledger:
    """A store gets its first bookmark before any event leaves Redis."""
    return Ledger.restored(meta.bookmark, log) if meta.bookmark else Ledger(plant)


def from_the_log(plant: Plant, archive: Archive, meta: Meta) -> Ledger:
    """From the last checkpoint. An earlier release's log has none that today's rules follow."""
    wanted = range(1 if meta.is_outdated else max(1, meta.checkpoint_at), meta.revision + 1)
    events = unbroken(archive.events(wanted.start - 1), wanted, archive.folder)
    if meta.is_outdated:
        return replayed_with_facts(Ledger(plant), events, archive.records())
    return Ledger(plant).replay(events)


def from_the_journal(plant: Plant, archive: Archive, journal: Journal) -> Floor:
    meta = journal.meta()
    head = json.loads(meta.bookmark)["newest"]["head"] if meta.bookmark else {}
    if meta.is_outdated and head.get("edition", 1) < 3:
        return from_the_log(plant, archive, meta).floor
    ledger = bookmarked(plant, meta, journal.events)
    if meta.is_outdated:
        return replayed_with_facts(ledger, journal.events(ledger.revision), journal.records()).floor
    return ledger.replay(journal.events(ledger.revision)).floor


def differences(plant: Plant, archive: Archive) -> tuple[int, list[str]]:
    """The revision compared, and what of the stored state differs from a replay of the log.

    Of an earlier release's floor, only where each cart stands can be compared.
    """
    meta, stored = archive.store.meta(), archive.store.floor()
    floor = from_the_log(plant, archive, meta | Meta(revision=stored.head.revision)).floor
    if meta.is_outdated:
        old, new = (
            {(c.id, c.inside, c.status, c.hold, c.has_passed) for c in each.carts.values()}
            for each in (stored, floor)
        )
        return stored.head.revision, sorted({f"carts:{label}" for label, *_ in old ^ new})
    differing = [f"{table}:{name}" for table, name, _ in Changes.between(stored, floor).items()]
    return stored.head.revision, differing + ["head"] * (floor.head != stored.head)


def rebuild(
    plant: Plant, archive: Archive, take_over: Callable[[], AbstractContextManager[Fence]]
) -> int:
    """Replace the stored state by a replay of the log. The plant waits only for the last events."""
    store = archive.store
    ledger = from_the_log(plant, archive, store.meta())
    with take_over() as fence:
        meta = plant_meta(ledger.replay(store.events(ledger.revision)))
        meta |= Meta(revision=ledger.revision, bookmark=ledger.bookmark(store.first_logged()))
        write(store, fence, Commit(clears="floor", floor=all_fields(ledger.floor), meta=meta))
    return ledger.revision
