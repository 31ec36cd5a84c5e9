"""The person who decides on held carts, and knows of them from the alarms."""

import math

from retortline.messages import commands, topics
from retortline.messages.outbound import Alarm
from retortline.twin.retorts import TrueTrip
from retortline.twin.signals import Say
from retortline.twin.yard import Yard

AUTHOR = "twin"
REQUEUE_MINUTES, LAB_MINUTES = 3, 30
NOT_HOLDS = ("late_cart", "stranded_cart")


class Supervisor:
    """A cart that had its process is released on a simulated evaluation; any other goes again."""

    def __init__(self, yard: Yard, say: Say) -> None:
        self.yard, self.say = yard, say
        self._held: dict[str, tuple[TrueTrip, float]] = {}

    def hear(self, alarm: Alarm) -> None:
        trip = self.yard.trips.get(alarm.cart or "")
        if trip and alarm.severity == "critical" and alarm.kind not in NOT_HOLDS:
            trip.holds.append(alarm.kind)
            self.yard.hold(trip)
            self._held.setdefault(trip.label, (trip, math.inf))

    def decide(self, now: float) -> None:
        for label, (trip, due) in list(self._held.items()):
            if trip.inside is None and due == math.inf:
                self._held[label] = trip, now + (LAB_MINUTES if trip.cycles else REQUEUE_MINUTES)
            elif due <= now:
                del self._held[label]
                trip.is_held = False
                command = self._release(trip, now) if trip.cycles else self._requeue(trip)
                self.say(topics.command(command.name), command, now)

    def _release(self, trip: TrueTrip, now: float) -> commands.Command:
        self.yard.leave(trip, now)
        return commands.Dispose(
            author=AUTHOR,
            cart=trip.label,
            decision="release",
            histamine_mg_per_kg=10,
            evaluation=None if trip.holds[-1] == "quarantine" else "simulated",
            note="simulated",
        )

    def _requeue(self, trip: TrueTrip) -> commands.Command:
        trip.started = None
        self.yard.waiting[trip.label] = trip
        return commands.Requeue(author=AUTHOR, cart=trip.label)
