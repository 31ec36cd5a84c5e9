"""Whether the store still holds all that it has held, and filling it again where it does not."""

import time
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import Literal

from retortline.messages.events import EVENT, LogMark, plain_id
from retortline.runtime.archive import Archive
from retortline.runtime.lease import Lease
from retortline.runtime.redis_link import StoreAwayError
from retortline.runtime.store import Store
from retortline.state_aggregator.storage import recorder
from retortline.state_aggregator.storage.journal import Journal

WRITE_BATCH = 1_000

Finding = Literal["whole", "refilled", "lost"]
Standing = Literal["new", "ahead", "behind", "astray", "replaced"]


def _number(meta: Mapping[str, str], name: str) -> int:
    return int(meta.get(name, 0))


def _beside(store: Store, meta: Mapping[str, str], journal: Journal) -> Standing:
    """Of a store that lacks no key. `origin` grows with each restore, refill and loss."""
    ours, theirs = journal.number("revision"), _number(meta, "revision")
    if _number(meta, "origin") > journal.number("origin") or not ours:
        return "new"
    if _number(meta, "origin") < journal.number("origin"):
        return "replaced"
    last = min(ours, theirs)
    found, body = next(store.events(after=max(0, last - 1), page_size=1), (0, ""))
    if found == last and journal.event(last) not in (None, body):
        return "astray"
    if theirs >= ours:
        return "ahead"
    return "behind" if theirs and journal.event(theirs + 1) else "replaced"


def follow(store: Store, journal: Journal) -> None:
    """For a standby: keep its own journal up to date."""
    (revision,) = store.read_meta("revision")
    if int(revision or 0) != journal.number("revision"):
        meta, is_whole = store.survey()
        if is_whole and (standing := _beside(store, meta, journal)) in ("new", "ahead"):
            journal.copy(meta, anew=standing == "new")


def reconcile(store: Store, lease: Lease, journal: Journal, archive: Archive) -> Finding:
    """After a `lost`, the store is sound but may lack events that had their receipt."""
    store.read_meta()
    meta, is_whole = store.survey()
    if not is_whole and not journal.number("revision"):
        raise StoreAwayError("Redis has lost some of the plant's keys; restore a backup")
    standing = _beside(store, meta, journal) if is_whole else "replaced"
    finding: Finding = "whole"
    if standing in ("behind", "replaced"):
        finding = "refilled" if journal.number("revision") >= _number(meta, "revision") else "lost"
        _refill(store, lease, journal, meta if standing == "behind" else {})
    else:
        if standing == "astray":
            finding = "lost"
            journal.save_as(archive.folder.with_name(f"lost-{time.time_ns()}.sqlite"))
        journal.copy(meta, anew=standing != "ahead")
    is_cut = archive.set_aside_beyond(journal.number("revision"), journal.number("records"))
    return "lost" if is_cut else finding


def _refill(store: Store, lease: Lease, journal: Journal, kept: Mapping[str, str]) -> None:
    """Until the last write the store is not whole, so a refill that is cut short begins anew."""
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
    # A write that Redis took and never answered is not in the journal. From here on the log may
    # differ from an older save's, which must then give way.
    meta = journal.meta() | {"origin": str(time.time_ns() // 1000)}
    ledger = recorder.ledger_of(None, store, meta.get("checkpoint"))
    whole = [("HSET", store.meta, *chain(*meta.items())), *recorder.whole_floor(store, ledger)]
    recorder.write_fenced(store, lease, None, whole)
    journal.note([("HSET", store.meta, "origin", meta["origin"])])


def holds(store: Store, mark: LogMark) -> bool:
    """An id that is too old to be remembered is taken to be there."""
    with store.link.client() as redis:
        if any(redis.zmscore(store.seen, [mark.event, plain_id(mark.event)])):
            return True
        oldest = redis.zrange(store.seen, 0, 0, withscores=True)
    return bool(oldest) and mark.revision < oldest[0][1]
