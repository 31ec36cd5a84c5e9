"""A plant's keys in Redis, and reading them. docs/operations.md describes the format."""

import json
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from retortline.floor.changes import TABLES, Changes
from retortline.floor.records import FIRST, Link
from retortline.floor.state import Floor
from retortline.languages.carriage import texts_in
from retortline.plant.problems import BadInputError
from retortline.runtime.redis_link import RedisLink, StoreAwayError

FORMAT = 3
RESTORING = "restoring"
"""Stands in place of the format while a restore is under way."""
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


class Position(NamedTuple):
    """Where a log ends. Within one origin, a log only grows."""

    origin: int
    """It rises with each restore, refill and loss."""
    revision: int

    @classmethod
    def of(cls, meta: Mapping[str, str]) -> "Position":
        return cls(int(meta.get("origin", 0)), int(meta.get("revision", 0)))


def later_than(*stamps: int) -> int:
    """The time in microseconds, or more if the clock has been set back since those."""
    return max(time.time_ns() // 1000, *(stamp + 1 for stamp in stamps))


def require_known_format(found: Any, where: str) -> None:
    if found is not None and str(found) not in map(str, range(1, FORMAT + 1)):
        raise BadInputError(
            f"{where}: has store format {found}, and this release knows only up to {FORMAT}; "
            "use the newer release that wrote it"
        )


class Store:
    def __init__(self, link: RedisLink) -> None:
        self.link = link
        self.meta, self.floor_key, self.log = map(link.key, ("meta", "floor", "log"))
        self.seen, self.records_key = map(link.key, ("seen", "records"))
        self.keys = (self.meta, self.floor_key, self.log, self.seen, self.records_key)

    def read_meta(self, *fields: str) -> list[Any]:
        with self.link.client() as redis:
            found, *values = redis.hmget(self.meta, "format", *fields)
        if found == RESTORING:
            raise StoreAwayError("a restore is under way; if it was cut short, run it again")
        require_known_format(found, str(self.link.address))
        return list(values)

    def position(self) -> Position:
        return Position(*(int(value or 0) for value in self.read_meta("origin", "revision")))

    def survey(self) -> tuple[dict[str, str], bool]:
        """All of `meta`, and whether no key has been evicted or deleted."""
        with self.link.client() as redis:
            script = f"{IS_WHOLE} return {{redis.call('HGETALL', KEYS[1]), is_whole(0) and 1 or 0}}"
            fields, is_whole = redis.eval(script, len(self.keys), *self.keys)
        return dict(zip(fields[::2], fields[1::2], strict=True)), bool(is_whole)

    def floor(self) -> Floor:
        self.read_meta()
        with self.link.client() as redis:
            fields = redis.hgetall(self.floor_key)
        data: dict[str, Any] = {table: {} for table in TABLES}
        data |= {"previous": 0, "head": json.loads(fields.pop("head", "{}"))}
        for field in sorted(fields):
            table, _, name = field.partition(":")
            data[table][name] = json.loads(fields[field])
        texts = {
            english: text for each in fields.values() for english, text in texts_in(each).items()
        }
        return Changes.model_validate(data, context=texts).applied_to(Floor())

    def _stream(
        self, key: str, after: int, page_size: int = PAGE
    ) -> Iterator[tuple[int, dict[str, str]]]:
        while True:
            with self.link.client() as redis:
                page = redis.xrange(key, f"{after + 1}-0", "+", page_size)
            for name, fields in page:
                after = int(name.partition("-")[0])
                yield after, fields
            if len(page) < page_size:
                return

    def events(self, after: int = 0, page_size: int = PAGE) -> Iterator[tuple[int, str]]:
        """Each event that Redis still holds, as JSON, with its revision."""
        return (
            (revision, fields["event"])
            for revision, fields in self._stream(self.log, after, page_size)
        )

    def first_logged(self) -> int:
        """The earliest revision that Redis still holds, or 0 if it holds none."""
        with self.link.client() as redis:
            first = redis.xrange(self.log, "-", "+", 1)
        return int(first[0][0].partition("-")[0]) if first else 0

    def records(self, after: int = 0, page_size: int = PAGE) -> Iterator[Link]:
        for number, fields in self._stream(self.records_key, after, page_size):
            yield Link(number, fields["body"], fields["previous"], fields["seal"])

    def newest_record(self) -> Link:
        """Its number and seal, kept apart from the records so that a cut-off end shows."""
        number, seal = self.read_meta("records", "seal")
        return Link(int(number), "", "", seal) if number else FIRST
