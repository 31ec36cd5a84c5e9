"""Whether the store still holds all that it has held, and filling it again where it does not."""

import time
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import Literal

from retortline.messages.events import EVENT, LogMark, plain_id
from retortline.runtime.archive import Archive
from retortline.runtime.lease import Lease
from retortline.runtime.redis_link import StoreAwayError
from retortline.runtime.store import Position, Store, later_than
from retortline.state_aggregator.storage import recorder
from retortline.state_aggregator.storage.journal import Journal

WRITE_BATCH = 1_000

Finding = Literal["whole", "refilled", "lost"]
Relation = Literal["new", "ahead", "behind", "astray", "replaced"]
ONWARD: tuple[Relation, ...] = ("new", "ahead")


def _number(meta: Mapping[str, str], name: str) -> int:
    return int(meta.get(name, 0))


def _beside(store: Store, theirs: Position, journal: Journal, ours: Position) -> Relation:
    """Of a store that lacks no key."""
    if theirs.origin > ours.origin or not ours.revision:
        return "new"
    if theirs.origin < ours.origin:
        return "replaced"
    last = min(ours, theirs).revision
    found, body = next(store.events(after=max(0, last - 1), page_size=1), (0, ""))
    if found == last and journal.event(last) not in (None, body):
        return "astray"
    if theirs >= ours:
        return "ahead"
    return "behind" if theirs.revision and journal.event(theirs.revision + 1) else "replaced"


def follow(store: Store, journal: Journal) -> None:
    """For a standby: keep its own journal up to date."""
    if (ours := journal.position()) != store.position():
        meta, is_whole = store.survey()
        if is_whole and (standing := _beside(store, Position.of(meta), journal, ours)) in ONWARD:
            journal.copy(meta, ours, anew=standing == "new")


def reconcile(store: Store, lease: Lease, journal: Journal, archive: Archive) -> Finding:
    """After a `lost`, the store is sound but may lack events that had their receipt."""
    store.read_meta()
    ours, (meta, is_whole) = journal.position(), store.survey()
    theirs = Position.of(meta)
    if not is_whole and not ours.revision:
        raise StoreAwayError("Redis has lost some of the plant's keys; restore a backup")
    standing = _beside(store, theirs, journal, ours) if is_whole else "replaced"
    finding: Finding = "whole"
    if standing in ("behind", "replaced"):
        finding = "refilled" if ours >= theirs else "lost"
        origin = later_than(ours.origin, theirs.origin)
        _refill(store, lease, journal, meta if standing == "behind" else {}, origin)
    else:
        if standing == "astray":
            finding = "lost"
            journal.save_as(archive.folder.with_name(f"lost-{time.time_ns()}.sqlite"))
        journal.copy(meta, ours, anew=standing != "ahead")
    is_cut = archive.set_aside_beyond(journal.number("revision"), journal.number("records"))
    return "lost" if is_cut else finding


def _refill(
    store: Store, lease: Lease, journal: Journal, kept: Mapping[str, str], origin: int
) -> None:
    """Until the last write the store is not whole, so a refill that is cut short begins anew."""
    meta = journal.meta()
    keys = (store.floor_key,) if kept else store.keys
    wipe: list[recorder.Command] = [("DEL", key) for key in keys]
    commands: Iterator[recorder.Command] = chain(
        wipe,
        (
            command
            for revision, body in journal.events(_number(kept, "revision"))
            for command in recorder.event_commands(
                store, revision, EVENT.validate_json(body).id, body
            )
        ),
        (
            c
            for link in journal.records(_number(kept, "records"))
            for c in recorder.record_commands(store, link)
        ),
    )
    while batch := list(islice(commands, WRITE_BATCH)):
        recorder.write_fenced(store, lease, None, batch)
    events, records = journal.counts()
    # A key is lost whole, and a restored log may hold an id twice, so ids are not counted.
    first_id = EVENT.validate_json(next(journal.events())[1]).id
    with store.link.client() as redis:
        has_all = redis.xlen(store.log) >= events and redis.xlen(store.records_key) >= records
        has_all = has_all and redis.zscore(store.seen, first_id) is not None
    if not has_all:
        raise StoreAwayError("Redis lost data again while it was being filled")
    # A write that Redis took and never answered is not in the journal. From here on the log may
    # differ from an older save's, which must then give way.
    renewed = ("HSET", store.meta, "origin", origin)
    ledger = recorder.ledger_of(None, journal, meta.get("checkpoint"))
    whole = [("HSET", store.meta, *chain(*meta.items())), *recorder.whole_floor(store, ledger)]
    recorder.write_fenced(store, lease, None, [*whole, renewed])
    journal.note(Position.of(meta), [renewed])


def holds(store: Store, mark: LogMark) -> bool:
    """An id that is too old to be remembered is taken to be there."""
    with store.link.client() as redis:
        if any(redis.zmscore(store.seen, [mark.event, plain_id(mark.event)])):
            return True
        oldest = redis.zrange(store.seen, 0, 0, withscores=True)
    return bool(oldest) and mark.revision < oldest[0][1]
