"""Which reads of a label are news, and in what order they happened."""

from collections import OrderedDict
from datetime import datetime
from typing import NamedTuple

from retortline.messages.base import minutes
from retortline.plant.model import Station
from retortline.scanner_gateway.parsing.clocks import not_before
from retortline.scanner_gateway.parsing.memory import LastCode, Memory
from retortline.scanner_gateway.parsing.stamps import Stamp

REPEAT_WINDOW = minutes(2)
"""A label that a station reads again within this time, unseen elsewhere, is the same read."""
STANDING_CODE_WINDOW = minutes(5)
"""A station that sends its last code again at least this often is only saying that it stands."""
REPEATS_AT_A_DOOR = 2
"""A cart can really come back to a door, so a door must first show that it repeats itself."""
NAMED_RESEND_WINDOW = minutes(30)
"""Where the id is the reader's name, the same scan is a resend until a whole trip could be over."""
REMEMBERED = 20_000
_COMES_AFTER = {"in": "line", "out": "in", "line": "out"}


class Seen(NamedTuple):
    station: Station
    at: datetime
    product: str | None


class Reads:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._seen: OrderedDict[str, Seen] = OrderedDict()
        self._facts: OrderedDict[str, tuple[object, ...] | None] = OrderedDict()
        self._ids: OrderedDict[str, datetime] = OrderedDict()

    def is_resend(self, name: str, at: datetime, id_is_name: bool) -> bool:
        """The aggregator knows every id. This keeps a resend out of `events/` as well."""
        before = self._ids.get(name)
        if before and (not id_is_name or abs(at - before) <= NAMED_RESEND_WINDOW):
            return True
        self._ids[name] = at
        if len(self._ids) > REMEMBERED:
            self._ids.popitem(last=False)
        return False

    def is_repeat(
        self, name: str, station: Station, label: str, product: str | None, at: datetime
    ) -> bool:
        standing = self._stands(name, station, label, product, at)
        last = self._seen.get(label)
        same = last and last.station == station and product in (None, last.product)
        if last and same and abs(at - last.at) <= REPEAT_WINDOW:
            self._seen[label] = last._replace(at=at)
            return True
        return standing

    def has_later(self, label: str, at: datetime) -> bool:
        """Whether a later read of it has come before this one."""
        return label in self._seen and at < self._seen[label].at

    def says_more(self, name: str, facts: tuple[object, ...]) -> bool:
        """Whether a scan at a line gives what the last of that line and label did not."""
        known = self._facts.pop(name, None)
        self._facts[name] = facts if any(facts) else known
        if len(self._facts) > REMEMBERED:
            self._facts.popitem(last=False)
        return any(facts) and facts != known

    def forget(self, label: str) -> None:
        """The next read of it is a scan, and no repeat."""
        self._seen.pop(label, None)
        for name in [name for name, last in self._memory.codes.items() if last.label == label]:
            del self._memory.codes[name]

    def _stands(
        self, name: str, station: Station, label: str, product: str | None, at: datetime
    ) -> bool:
        last = self._memory.codes.get(name)
        same = last and last.label == label and product in (None, last.product)
        if not (last and same and abs(at - last.at) <= STANDING_CODE_WINDOW):
            self._memory.codes[name] = LastCode(label=label, product=product, at=at)
            return False
        last.at, last.repeats = at, last.repeats + 1
        return station.kind == "line" or last.repeats > REPEATS_AT_A_DOOR

    def note(self, station: Station, label: str, product: str | None, stamp: Stamp) -> None:
        """A cart's scans, and a retort's door and phases, may be timed by different clocks."""
        last, at = self._seen.pop(label, None), stamp.at
        if last and last.station.kind == _COMES_AFTER[station.kind]:
            at = not_before(at, last.at)
        if station.kind != "line":
            at = not_before(at, self._memory.opened_at.get(station.of))
        if station.kind == "in":
            self._memory.loaded_at[station.of] = at
        stamp.fields["at"] = at
        self._seen[label] = Seen(station, at, product)
        if len(self._seen) > REMEMBERED:
            self._seen.popitem(last=False)

    def note_phase(self, retort: str, phase: str, stamp: Stamp) -> None:
        if phase in ("done", "idle", "down"):
            self._memory.opened_at.setdefault(retort, stamp.at)
            return
        self._memory.opened_at.pop(retort, None)
        loaded_at = self._memory.loaded_at.pop(retort, None)
        if phase == "come_up":
            at = not_before(stamp.at, loaded_at)
            stamp.fields["skew_seconds"] += (at - stamp.at).total_seconds()
            stamp.fields["at"] = at
