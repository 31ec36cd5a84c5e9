"""The ledger made durable: each batch of events is logged, applied and marked as seen at once."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from retortline.floor.changes import Changes, as_json
from retortline.floor.records import Link, chained
from retortline.floor.state import Floor
from retortline.messages.events import EVENT, Event, EventBase, PlantChanged, plain_id
from retortline.plant.model import Plant
from retortline.runtime.archive import Archive
from retortline.runtime.lease import Lease
from retortline.runtime.store import FORMAT, IS_WHOLE, Position, Store, later_than
from retortline.state_aggregator.step import Effects
from retortline.state_aggregator.storage.history import History
from retortline.state_aggregator.storage.journal import Journal

CHECKPOINT_EVERY = 2_000
"""In applications of events, since that is the work which a restart has to do again."""
REPLICA_WAIT_MILLISECONDS = 500
IDS_KEPT_HOURS = 24
TRIM_STEP = 2_000

Command = Sequence[Any]

# Each command names its key by its place in KEYS, as Redis Cluster requires.
_COMMIT = (
    IS_WHOLE
    + """
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 'the lease is not ours' end
if ARGV[2] ~= 'any' then
    local at = redis.call('HMGET', KEYS[2], 'origin', 'revision')
    local position = (at[1] or '0') .. ' ' .. (at[2] or '0')
    if position ~= ARGV[2] then return 'the store has changed' end
    if not is_whole(1) then return 'the store has lost keys' end
end
for _, command in ipairs(cjson.decode(ARGV[3])) do
    command[2] = KEYS[tonumber(command[2])]
    redis.call(unpack(command))
end
return 'ok'
"""
)


class OutOfStepError(Exception):
    """The store refused a write, so what is in memory must be read from it again."""


@dataclass
class Committed:
    changes: Changes
    effects: Effects
    replicated: bool
    """Whether the replicas that the URL asks for have it too."""


def floor_commands(store: Store, changes: Changes) -> list[Command]:
    commands: list[Command] = [("HSET", store.floor_key, "head", as_json(changes.head))]
    for table, name, item in changes.items():
        field = f"{table}:{name}"
        commands.append(
            ("HSET", store.floor_key, field, as_json(item))
            if item
            else ("HDEL", store.floor_key, field)
        )
    return [*commands, ("HSET", store.meta, "format", FORMAT, "revision", changes.head.revision)]


def event_commands(store: Store, revision: int, name: str, body: str) -> list[Command]:
    return [
        ("XADD", store.log, f"{revision}-0", "event", body),
        ("ZADD", store.seen, revision, name),
    ]


def record_commands(store: Store, link: Link) -> list[Command]:
    fields = ("body", link.body, "previous", link.previous, "seal", link.seal)
    return [
        ("XADD", store.records_key, f"{link.number}-0", *fields),
        ("HSET", store.meta, "records", link.number, "seal", link.seal),
    ]


def checkpoint_command(store: Store, ledger: History, logged_from: int = 0) -> Command:
    logged_from = max(logged_from, store.first_logged())
    return ("HSET", store.meta, "checkpoint", ledger.checkpoint(logged_from))


def plant_command(store: Store, ledger: History) -> Command:
    plant = ledger.plant
    return (
        "HSET",
        store.meta,
        "plant",
        plant.model_dump_json(),
        "plant_digest",
        ledger.floor.head.plant,
    )


def whole_floor(store: Store, ledger: History) -> list[Command]:
    return [
        ("DEL", store.floor_key),
        *floor_commands(store, Changes.between(Floor(), ledger.floor)),
    ]


def ledger_of(plant: Plant | None, log: Store | Journal, checkpoint: str | None) -> History:
    """As of the log's end. Without a checkpoint, the log's first event gives the plant."""
    if checkpoint:
        ledger = History.restored(checkpoint, lambda first: dict(log.events(after=first - 1)))
    else:
        ledger = History(
            plant or Plant.model_validate_json(json.loads(next(log.events())[1])["plant"])
        )
    ledger.record(*(EVENT.validate_json(body) for _, body in log.events(after=ledger.revision)))
    return ledger


def write_fenced(
    store: Store, lease: Lease, at: Position | None, commands: Sequence[Command]
) -> bool:
    """Run the commands as one, if the lease is ours and the store is whole and ends there.

    Returns whether the replicas have confirmed it.
    """
    keys = [lease.key, *store.keys]
    script = [[verb, str(keys.index(key) + 1), *map(str, rest)] for verb, key, *rest in commands]
    with store.link.client() as redis:
        pipe = redis.pipeline(transaction=False)
        pipe.eval(
            _COMMIT,
            len(keys),
            *keys,
            lease.token,
            f"{at.origin} {at.revision}" if at else "any",
            json.dumps(script),
        )
        if store.link.replicas and commands:
            pipe.wait(store.link.replicas, REPLICA_WAIT_MILLISECONDS)
        verdict, *confirmed = pipe.execute()
    if verdict != "ok":
        raise OutOfStepError(verdict)
    return all(count >= store.link.replicas for count in confirmed)


def _gist(event: Event) -> dict[str, Any]:
    own = {"id", "at"}
    stamps: dict[str, Any] = dict.fromkeys(EventBase.model_fields, True)
    return event.model_dump(
        exclude=stamps | dict.fromkeys(("report", "production", "ack", "command"), own)
    )


class Recorder:
    def __init__(
        self,
        plant: Plant,
        store: Store,
        lease: Lease,
        records_key: bytes,
        journal: Journal | None = None,
    ) -> None:
        self.store, self.lease, self._key, self._journal = store, lease, records_key, journal
        saved, hours, origin = store.read_meta("checkpoint", "hours", "origin")
        self.origin = int(origin or 0)
        self.ledger = ledger_of(plant, store, saved)
        self._hours: list[tuple[float, int]] = json.loads(hours or "[]")
        """The time and the revision, about once an hour."""
        self._next_checkpoint = CHECKPOINT_EVERY + self.ledger.applied_at_restore
        self._written: Floor = store.floor()
        self._newest_record = store.newest_record()
        at = Position(self.origin, self.ledger.revision)
        if at != self._position() or (journal and journal.position() != at):
            raise OutOfStepError("the store has changed")

    def _position(self) -> Position:
        return Position(self.origin, self._written.head.revision)

    def _note_checkpoint(self) -> None:
        self._next_checkpoint = self.ledger.applications + CHECKPOINT_EVERY

    def write(self, commands: Sequence[Command]) -> bool:
        """With no commands, it only makes sure that the store is as this recorder left it."""
        replicated = write_fenced(self.store, self.lease, self._position(), commands)
        if self._journal and commands and not self._journal.note(self._position(), commands):
            raise OutOfStepError("the journal has changed")
        return replicated

    def begin_anew(self) -> None:
        """After a loss: every save and journal of the log as it was must give way to this one."""
        origin = later_than(self.origin)
        self.write([("HSET", self.store.meta, "origin", origin)])
        self.origin = origin

    def unseen(self, events: Sequence[Event]) -> list[Event]:
        first_of_each = list({event.id: event for event in reversed(events)}.values())[::-1]
        if not first_of_each:
            return []
        with self.store.link.client() as redis:
            names = [name for event in first_of_each for name in (event.id, plain_id(event.id))]
            scores = redis.zmscore(self.store.seen, names)
        return [
            event
            for event, seen, seen_by_release_1 in zip(
                first_of_each, scores[::2], scores[1::2], strict=True
            )
            if seen is None and not self._says_the_same(event, seen_by_release_1)
        ]

    def _says_the_same(self, event: Event, revision: float | None) -> bool:
        """Release 1 kept a sender's id without a digest of the message, so the log is asked."""
        if revision is None:
            return False
        found, body = next(self.store.events(after=int(revision) - 1), (0, ""))
        return found == revision and _gist(EVENT.validate_json(body)) == _gist(event)

    def commit(self, events: Sequence[Event]) -> Committed:
        """After any exception this recorder is ahead of the store, and must be made anew."""
        store, ledger, batch = self.store, self.ledger, self.unseen(events)
        commands: list[Command] = []
        for revision, event in enumerate(batch, ledger.revision + 1):
            commands += event_commands(store, revision, event.id, event.model_dump_json())
        effects = ledger.record(*batch)
        for record in effects.records:
            self._newest_record = chained(self._newest_record, record.model_dump_json(), self._key)
            commands += record_commands(store, self._newest_record)
        if any(isinstance(event, PlantChanged) for event in batch):
            commands.append(plant_command(store, ledger))
        changes = Changes.between(self._written, ledger.floor)
        commands += [*floor_commands(store, changes), *self._mark_the_hour()]
        if ledger.applications >= self._next_checkpoint:
            commands.append(checkpoint_command(store, ledger))
            self._note_checkpoint()
        replicated = self.write(commands)
        self._written = ledger.floor.copy()
        return Committed(changes, effects, replicated)

    def _mark_the_hour(self) -> list[Command]:
        head = self.ledger.floor.head
        if self._hours and abs(head.now.timestamp() - self._hours[-1][0]) < 3600:
            return []
        self._hours = [*self._hours[-2 * IDS_KEPT_HOURS :], (head.now.timestamp(), head.revision)]
        return [("HSET", self.store.meta, "hours", json.dumps(self._hours))]

    def _day_old(self) -> int:
        """The latest revision whose id may be forgotten."""
        since = self.ledger.floor.head.now.timestamp() - 3600 * IDS_KEPT_HOURS
        return max((revision for at, revision in self._hours if at <= since), default=0)

    def trim(self, archive: Archive, keep: int) -> None:
        """Move a step's worth of the oldest events and records to disk, if there are too many."""
        store = self.store
        step = min(TRIM_STEP, keep)
        with store.link.client() as redis:
            events, records = redis.xlen(store.log), redis.xlen(store.records_key)
        commands: list[Command] = []
        if events >= keep + step:
            old = list(islice(store.events(), step))
            archive.write("events", old)
            commands.append(checkpoint_command(store, self.ledger, old[-1][0] + 1))
            self._note_checkpoint()
            commands.append(("XTRIM", store.log, "MINID", f"{old[-1][0] + 1}-0"))
            commands.append(("ZREMRANGEBYSCORE", store.seen, 0, min(old[-1][0], self._day_old())))
        if records >= keep // 5 + step:
            links = list(islice(store.records(), step))
            archive.write("records", links)
            commands.append(("HSET", store.meta, "archived", links[-1].number))
            commands.append(("XTRIM", store.records_key, "MINID", f"{links[-1].number + 1}-0"))
        if commands:
            self.write(commands)
