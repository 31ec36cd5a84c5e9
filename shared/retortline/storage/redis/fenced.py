"""A commit as one Redis script, which runs only for the holder of the aggregator's lease."""

import json
from collections.abc import Iterator
from typing import Any, Protocol

from retortline.storage.commit import Commit, Position
from retortline.storage.redis.link import OutOfStepError
from retortline.storage.redis.store import IS_WHOLE, Store

REPLICA_WAIT_MILLISECONDS = 500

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


class Fence(Protocol):
    """A lease: its key holds its token for as long as nobody else has it."""

    key: str
    token: str


def _commands(store: Store, commit: Commit) -> Iterator[tuple[Any, ...]]:
    cleared = {"all": store.keys, "floor": (store.floor_key,), None: ()}[commit.clears]
    yield from (("DEL", key) for key in cleared)
    for revision, body in commit.events:
        yield "XADD", store.log_key, f"{revision}-0", "event", body
    for revision, name in commit.ids:
        yield "ZADD", store.ids_key, revision, name
    for link in commit.records:
        fields = ("body", link.body, "previous", link.previous, "seal", link.seal)
        yield "XADD", store.records_key, f"{link.number}-0", *fields
    for name, item in commit.floor.items():
        yield ("HSET", store.floor_key, name, item) if item else ("HDEL", store.floor_key, name)
    for key, last in (
        (store.log_key, commit.trim.events),
        (store.records_key, commit.trim.records),
    ):
        if last:
            yield "XTRIM", key, "MINID", f"{last + 1}-0"
    if commit.trim.ids:
        yield "ZREMRANGEBYSCORE", store.ids_key, 0, commit.trim.ids
    if meta := commit.meta.as_stored():
        yield "HSET", store.meta_key, *(part for pair in meta.items() for part in pair)


def write(store: Store, fence: Fence, commit: Commit, at: Position | None = None) -> bool:
    """With `at`, only if the store is whole and ends there. True if the replicas have it too."""
    keys = [fence.key, *store.keys]
    script = [
        [verb, str(keys.index(key) + 1), *map(str, rest)]
        for verb, key, *rest in _commands(store, commit)
    ]
    with store.link.client() as redis:
        pipe = redis.pipeline(transaction=False)
        position = f"{at.origin} {at.revision}" if at else "any"
        pipe.eval(_COMMIT, len(keys), *keys, fence.token, position, json.dumps(script))
        if store.link.replicas and script:
            pipe.wait(store.link.replicas, REPLICA_WAIT_MILLISECONDS)
        verdict, *confirmed = pipe.execute()
    if verdict != "ok":
        raise OutOfStepError(verdict)
    return all(count >= store.link.replicas for count in confirmed)
