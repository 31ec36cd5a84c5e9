"""The people at the retorts: they follow orders, and make the scenario's mistakes."""

import math
from collections import deque
from collections.abc import Callable

from retortline.messages import commands, topics
from retortline.messages.inbound import Inbound, PhaseReport, Scan
from retortline.messages.outbound import Order
from retortline.plant.model import Plant
from retortline.twin.retorts import SteamPlant, Trip, Vessel
from retortline.twin.scenarios import Mistake

Say = Callable[[str, Inbound, float], None]
SUPERVISOR = "twin"
REQUEUE_MINUTES, LAB_MINUTES = 3, 30


class Operators:
    def __init__(
        self, plant: Plant, steam: SteamPlant, mistakes: tuple[Mistake, ...], say: Say
    ) -> None:
        self.plant, self.steam, self.say = plant, steam, say
        self.to_make = set(mistakes)
        self.victims: dict[Mistake, str] = {}
        """The label of a cart that each mistake befell."""
        self.waiting: dict[str, Trip] = {}
        self.empty_labels: deque[str] = deque()
        self._labels = 0
        self._decisions: list[tuple[float, Trip, bool]] = []

    def errs(self, mistake: Mistake, label: str) -> bool:
        if mistake not in self.to_make:
            return False
        self.to_make.remove(mistake)
        self.victims[mistake] = label
        return True

    def empty_cart(self) -> str:
        if self.waiting and self.errs("reuses_label", label := next(iter(self.waiting))):
            return label
        if self.empty_labels:
            return self.empty_labels.popleft()
        self._labels += 1
        return f"C{self._labels:04}"

    def scan(self, vessel: Vessel, door: str, trip: Trip, now: float) -> None:
        self.say(topics.scans(f"{vessel.id}-{door}"), Scan(code=trip.label), now)

    def follow(self, vessel: Vessel, order: Order, now: float) -> None:
        if order.action == "wait" or vessel.phase not in ("idle", "done"):
            return
        inside = {trip.label for trip in vessel.load}
        if order.action == "start" and vessel.phase == "idle" and inside == set(order.carts):
            self._start(vessel, order, now)
            return
        for label in order.carts:
            if label not in inside and (trip := self._fetch(label)):
                self._load(vessel, trip, now)

    def _fetch(self, label: str) -> Trip | None:
        for vessel in self.steam.vessels:
            for trip in vessel.load:
                if trip.label == label and vessel.phase in ("idle", "down"):
                    vessel.load.remove(trip)
                    return trip
        return self.waiting.pop(label, None)

    def _load(self, vessel: Vessel, trip: Trip, now: float) -> None:
        if self.errs("never_goes_in", trip.label):
            self.scan(vessel, "out", trip, now)
            self._set_aside(trip, now + REQUEUE_MINUTES, sterilized=False)
            return
        spare = [
            v for v in self.steam.vessels if v.phase == "idle" and not v.load and v is not vessel
        ]
        if spare and self.errs("other_retort", trip.label):
            vessel = spare[-1]
        vessel.load.append(trip)
        self.scan(vessel, "in", trip, now)
        if self.errs("skips_cycle", trip.label):
            vessel.load.remove(trip)
            self.scan(vessel, "out", trip, now)
            self._set_aside(trip, now + REQUEUE_MINUTES, sterilized=False)
        elif "wrong_cart" in self.to_make:
            temperature = self.plant.product[trip.product].temperature_c
            for other in self.waiting.values():
                if self.plant.product[other.product].temperature_c != temperature and self.errs(
                    "wrong_cart", other.label
                ):
                    self.scan(vessel, "in", other, now)
                    self.scan(vessel, "out", other, now)
                    self._set_aside(
                        self.waiting.pop(other.label), now + REQUEUE_MINUTES, sterilized=False
                    )
                    break

    def _start(self, vessel: Vessel, order: Order, now: float) -> None:
        label = order.carts[0]
        vessel.temperature_c = (order.temperature_c or 0) - 4 * self.errs(
            "wrong_temperature", label
        )
        set_to = (order.plateau_minutes or 0) - 10 * self.errs("wrong_plateau", label)
        vessel.plateau_minutes = set_to - 8 * self.errs("cuts_short", label)
        report = PhaseReport(
            phase="come_up", temperature_c=vessel.temperature_c, plateau_minutes=set_to
        )
        vessel.temperature_c -= 2 * self.errs("runs_cold", label)
        self.steam.steam_on(vessel, now)
        for trip in vessel.load:
            trip.started = now
        self.say(topics.phase(vessel.id), report, now)

    def _had_its_process(self, vessel: Vessel, trip: Trip) -> bool:
        needed = self.plant.product[trip.product].plateaus().get(vessel.temperature_c, math.inf)
        return vessel.plateau_minutes >= needed

    def unload(self, vessel: Vessel, now: float, whole_cycle: bool) -> None:
        for trip in vessel.load:
            self.scan(vessel, "out", trip, now)
            if whole_cycle and self._had_its_process(vessel, trip):
                trip.cycles += 1
                if (trip.started or 0) > trip.deadline:
                    self._set_aside(trip, now + LAB_MINUTES, sterilized=True)
                else:
                    self._leave(trip, now)
            else:
                trip.started = None
                self._set_aside(trip, now + REQUEUE_MINUTES, sterilized=False)
        vessel.load = []

    def _set_aside(self, trip: Trip, until: float, sterilized: bool) -> None:
        self._decisions.append((until, trip, sterilized))

    def _leave(self, trip: Trip, now: float) -> None:
        trip.out = now
        self.empty_labels.append(trip.label)

    def decide_on_held_carts(self, now: float) -> None:
        """The supervisor releases a late cart after its test, and requeues an unprocessed one."""
        due = [decision for decision in self._decisions if decision[0] <= now]
        self._decisions = [decision for decision in self._decisions if decision[0] > now]
        for _, trip, sterilized in due:
            command: commands.Command
            if sterilized:
                command = commands.Dispose(
                    author=SUPERVISOR,
                    cart=trip.label,
                    decision="release",
                    histamine_mg_per_kg=10,
                    note="simulated",
                )
                self._leave(trip, now)
            else:
                command = commands.Requeue(author=SUPERVISOR, cart=trip.label)
                self.waiting[trip.label] = trip
            self.say(topics.command(command.name), command, now)
