"""A plant's keys in Redis, and reading them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from retortline.floor.records import Link
from retortline.floor.state import Floor
from retortline.storage.commit import RESTORING, Logged, Meta, floor_of, stored_name
from retortline.storage.formats import require_known_format
from retortline.storage.redis.link import RedisLink, StoreAwayError

PAGE = 2000
IS_WHOLE = """
local function is_whole(before)
    local function has(n) return redis.call('EXISTS', KEYS[before + n]) == 1 end
    local meta = redis.call('HMGET', KEYS[before + 1], 'revision', 'records', 'archived')
    if not meta[1] then return not (has(2) or has(3) or has(4) or has(5)) end
    if meta[1] == '0' then return true end
    return has(2) and has(3) and has(4) and (has(5) or (meta[2] or '0') == (meta[3] or '0'))
end
"""
"""Lua, for a script that has `Store.keys` after so many others."""
_SURVEY = IS_WHOLE + "return {redis.call('HGETALL', KEYS[1]), is_whole(0) and 1 or 0}"
_STATE = """return {
    redis.call('HGETALL', KEYS[1]), redis.call('HGETALL', KEYS[2]),
    redis.call('XRANGE', KEYS[3], '-', '+', 'COUNT', 1),
    redis.call('ZRANGE', KEYS[4], 0, 0, 'WITHSCORES')
}"""
_SMALL_FIELDS = [stored_name(n) for n in Meta.model_fields if n not in ("plant", "bookmark")]


class UnfinishedRestoreError(StoreAwayError):
    pass


class StoredState(NamedTuple):
    """All but the log and the records, as of one moment."""

    meta: dict[str, str]
    floor: dict[str, str]
    first_event: int
    first_id: int
    """Both are revisions: of the oldest that Redis still holds."""


def _number(entry: str) -> int:
    return int(entry.partition("-")[0])


def _paired(flat: Sequence[str]) -> dict[str, str]:
    return dict(zip(flat[::2], flat[1::2], strict=True))


def _unless_restoring(meta: Meta) -> Meta:
    if meta.format == RESTORING:
        command = meta.finished_by or "retortline restore FILE --replace"
        raise UnfinishedRestoreError(
            f"a restore has not ended; if it was cut short, finish it with: {command}"
        )
    return meta


class Store:
    def __init__(self, link: RedisLink) -> None:
        self.link = link
        self.meta_key, self.floor_key, self.log_key = map(link.key, ("meta", "floor", "log"))
        self.ids_key, self.records_key = map(link.key, ("seen", "records"))
        self.keys = (self.meta_key, self.floor_key, self.log_key, self.ids_key, self.records_key)
        self._codes_key = link.key("standing-codes")

    def _read(self, fields: Mapping[str, str]) -> Meta:
        if fields.get("format") != RESTORING:
            require_known_format(fields.get("format"), self.link.address)
        return Meta.model_validate(fields)

    def meta(self, whole: bool = False) -> Meta:
        """The plant and the bookmark are large, and come only with `whole`."""
        if whole:
            return _unless_restoring(self.survey()[0])
        with self.link.client() as redis:
            fields = zip(_SMALL_FIELDS, redis.hmget(self.meta_key, _SMALL_FIELDS), strict=True)
        return _unless_restoring(self._read({k: v for k, v in fields if v is not None}))

    def survey(self) -> tuple[Meta, bool]:
        """Also during a restore. With whether no key has been evicted or deleted."""
        with self.link.client() as redis:
            fields, is_whole = redis.eval(_SURVEY, len(self.keys), *self.keys)
        return self._read(_paired(fields)), bool(is_whole)

    def state(self) -> StoredState:
        with self.link.client() as redis:
            meta, floor, events, ids = redis.eval(_STATE, len(self.keys), *self.keys)
        _unless_restoring(self._read(_paired(meta)))
        first_event, first_id = _number(events[0][0]) if events else 1, int(ids[1]) if ids else 1
        return StoredState(_paired(meta), _paired(floor), first_event, first_id)

    def floor(self) -> Floor:
        self.meta()
        with self.link.client() as redis:
            return floor_of(redis.hgetall(self.floor_key))

    def _stream(self, key: str, after: int, page_size: int) -> Iterator[tuple[int, dict[str, str]]]:
        while True:
            with self.link.client() as redis:
                page = redis.xrange(key, f"{after + 1}-0", "+", page_size)
            for name, fields in page:
                after = _number(name)
                yield after, fields
            if len(page) < page_size:
                return

    def events(self, after: int = 0, page_size: int = PAGE) -> Iterator[Logged]:
        """Those that Redis still holds."""
        return ((n, fields["event"]) for n, fields in self._stream(self.log_key, after, page_size))

    def event(self, revision: int) -> str | None:
        found, body = next(self.events(max(0, revision - 1), page_size=1), (0, None))
        return body if found == revision else None

    def first_logged(self) -> int:
        """The earliest revision that Redis still holds, or 0 if it holds none."""
        return next(self.events(page_size=1), (0, ""))[0]

    def records(self, after: int = 0, page_size: int = PAGE) -> Iterator[Link]:
        for number, fields in self._stream(self.records_key, after, page_size):
            yield Link(number, fields["body"], fields["previous"], fields["seal"])

    def counts(self) -> tuple[int, int]:
        """Of its events, and of its records."""
        with self.link.client() as redis:
            return redis.xlen(self.log_key), redis.xlen(self.records_key)

    def revisions_of(self, ids: Sequence[str]) -> list[int | None]:
        """None for an id that is not known."""
        with self.link.client() as redis:
            return [score and int(score) for score in redis.zmscore(self.ids_key, ids)]

    def first_remembered(self) -> int:
        """The revision of the oldest id that is still known."""
        with self.link.client() as redis:
            oldest = redis.zrange(self.ids_key, 0, 0, withscores=True)
        return int(oldest[0][1]) if oldest else 0

    def standing_codes(self) -> dict[str, str]:
        """What the instances of the bridge tell each other. It is no part of the log."""
        with self.link.client() as redis:
            return dict(redis.hgetall(self._codes_key))

    def share_codes(self, codes: Mapping[str, str]) -> None:
        with self.link.client() as redis:
            redis.hset(self._codes_key, mapping=codes)
