"""The scans that people make, their slips, and what they answer when they are asked about one."""

import random
from typing import NamedTuple

from retortline.messages import commands, topics
from retortline.messages.inbound import Scan
from retortline.messages.outbound import Alarm
from retortline.twin.retorts import TrueTrip, Vessel
from retortline.twin.signals import Say

AUTHOR = "operator"
ANSWER_MINUTES, SCAN_MINUTES = 0.5, 0.05
AGAIN_MINUTES = (0.1, 3)
"""Between the two reads of a label that is scanned twice."""
UNROUTED_MINUTES = 4
"""By then somebody sees that a full cart has no route, and scans it with its ticket's product."""
ASKING = ("unprocessed_cart", "custody_doubt", "wrong_load", "missed_scan", "unknown_product")


class _Misplaced(NamedTuple):
    station: str
    meant: str


class Scanners:
    def __init__(self, slip_share: float, vessels: list[Vessel], seed: int, say: Say) -> None:
        self.slip_share, self.say = slip_share, say
        self._retorts = [vessel.id for vessel in vessels]
        self._chance = random.Random(f"{seed}/slips")
        self._misplaced: dict[TrueTrip, _Misplaced] = {}
        self.slips = 0

    def _read(self, station: str, trip: TrueTrip, at: float, scan: Scan | None = None) -> None:
        self.say(topics.scans(station), scan or Scan(code=trip.label), at)

    def scan(self, station: str, trip: TrueTrip, at: float, scan: Scan | None = None) -> bool:
        """Returns whether that station has read it."""
        chance = self._chance
        self._misplaced.pop(trip, None)
        if not self.slip_share or chance.random() >= self.slip_share:
            self._read(station, trip, at, scan)
            return True
        self.slips += 1
        slip = chance.choice(("missed", "doubled", "wrong door"))
        if slip == "doubled":
            for moment in (at, at + chance.uniform(*AGAIN_MINUTES)):
                self._read(station, trip, moment, scan)
            return True
        if slip == "wrong door":
            doors = (f"{name}-{door}" for name in self._retorts for door in ("in", "out"))
            wrong = chance.choice([door for door in doors if door != station])
            self._misplaced[trip] = _Misplaced(wrong, station)
            self._read(wrong, trip, at)
        if station == trip.line and scan:
            named = scan.model_copy(update={"product": trip.product})
            self._read(station, trip, at + UNROUTED_MINUTES, named)
        return False

    def answers(self, alarm: Alarm, trip: TrueTrip, now: float) -> bool:
        """The operator at the door says what they saw. Returns whether that was enough."""
        if not self.slip_share or alarm.kind not in ASKING:
            return False
        at, label = now + ANSWER_MINUTES, alarm.cart or trip.label
        if slip := self._misplaced.pop(trip, None):
            self._ask(commands.TakeBack(author=AUTHOR, cart=label, station=slip.station), at)
            if slip.meant.endswith("-out"):
                self._read(slip.meant, trip, at + SCAN_MINUTES)
            return True
        if alarm.kind in ASKING[:2] and trip.cycles and alarm.retort == trip.cooked_in:
            self._ask(commands.Vouch(author=AUTHOR, cart=label, retort=alarm.retort), at)
            return True
        return False

    def _ask(self, command: commands.Command, at: float) -> None:
        self.say(topics.command(command.name), command, at)
