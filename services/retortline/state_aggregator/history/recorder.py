"""The ledger made durable: each batch of events is logged, applied and marked as seen at once."""

from collections.abc import Sequence
from dataclasses import dataclass

from retortline.floor.changes import Changes
from retortline.floor.records import chained
from retortline.messages.events import Checkpoint, Event, PlantChanged
from retortline.plant.model import Plant
from retortline.state_aggregator.history import replay, upgrade
from retortline.state_aggregator.step import Effects
from retortline.storage.archive import Archive
from retortline.storage.commit import Commit, Meta, all_fields, fields_of
from retortline.storage.formats import FORMAT
from retortline.storage.redis.link import OutOfStepError
from retortline.storage.writer import StoreWriter

BOOKMARK_EVERY = 2_000
"""In applications of events, since that is the work which a restart has to do again."""


@dataclass
class Committed:
    changes: Changes
    effects: Effects
    replicated: bool
    """Whether the replicas that the URL asks for have it too."""


class Recorder:
    def __init__(
        self, plant: Plant, archive: Archive, writer: StoreWriter, records_key: bytes
    ) -> None:
        self.archive, self.writer, self._key = archive, writer, records_key
        store, meta = archive.store, writer.meta
        self._next_bookmark = BOOKMARK_EVERY
        if meta.is_outdated:
            self.ledger = upgrade.upgraded(archive, meta)
        else:
            self.ledger = replay.bookmarked(plant, meta, store.events)
            self._next_bookmark += self.ledger.applications
            self.ledger.replay(store.events(self.ledger.revision))
        self._written = store.floor()
        if not meta.revision == self.ledger.revision == self._written.head.revision:
            raise OutOfStepError("the store has changed")

    def checkpoint_if_due(self) -> None:
        """Once the log alone no longer gives the floor: after an upgrade, or a loss to damage."""
        meta, floor = self.writer.meta, self.ledger.floor.copy()
        has_gap = any(lost[-1] >= meta.checkpoint_at for lost in self.archive.lost("events"))
        if meta.is_outdated or has_gap:
            now, floor.head = floor.head.now, floor.head.under(floor.head.plant, FORMAT)
            checkpoint = Checkpoint(
                id=f"checkpoint@{meta.origin}@{meta.revision}",
                at=now,
                received=now,
                plant=self.ledger.plant.model_dump_json(),
                floor=all_fields(floor),
            )
            self.commit([checkpoint])

    def commit(self, events: Sequence[Event]) -> Committed:
        """After any exception this recorder is ahead of the store, and must be made anew."""
        ledger, batch = self.ledger, self.writer.unseen(events)
        numbered = list(enumerate(batch, ledger.revision + 1))
        effects = ledger.record(*batch)
        links = [self.writer.meta.newest_record]
        for record in effects.records:
            links.append(chained(links[-1], record.model_dump_json(), self._key))
        changes = Changes.between(self._written, ledger.floor)
        meta = Meta(format=str(FORMAT), revision=ledger.revision)
        meta |= self.writer.hour_mark(ledger.floor.head.now, ledger.revision)
        if effects.records:
            meta |= Meta(records=links[-1].number, seal=links[-1].seal)
        if any(isinstance(event, PlantChanged | Checkpoint) for event in batch):
            meta |= replay.plant_meta(ledger) | Meta(edition=FORMAT)
        checkpoints = [revision for revision, event in numbered if isinstance(event, Checkpoint)]
        if checkpoints:
            meta |= Meta(checkpoint_at=checkpoints[-1])
        if checkpoints or ledger.applications >= self._next_bookmark:
            meta |= Meta(bookmark=self._bookmark(self.archive.store.first_logged()))
        commit = Commit(
            events=[(revision, event.model_dump_json()) for revision, event in numbered],
            ids=[(revision, event.id) for revision, event in numbered],
            records=links[1:],
            floor=(all_fields(ledger.floor) if checkpoints else {}) | fields_of(changes),
            meta=meta,
        )
        replicated = self.writer.commit(commit)
        self._written = ledger.floor.copy()
        return Committed(changes, effects, replicated)

    def _bookmark(self, logged_from: int) -> str:
        self._next_bookmark = self.ledger.applications + BOOKMARK_EVERY
        return self.ledger.bookmark(logged_from)

    def trim(self, keep: int) -> None:
        self.writer.trim(self.archive, keep, self.ledger.floor.head.now, self._bookmark)
