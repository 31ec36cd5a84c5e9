"""The people at the retorts. They see only the orders, take their time, and make mistakes."""

import math
import random
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from retortline.messages import topics
from retortline.messages.base import minutes, minutes_between
from retortline.messages.commands import NameLoad
from retortline.messages.outbound import Order
from retortline.plant.model import Plant
from retortline.twin.door_scans import AUTHOR, Scanners
from retortline.twin.retorts import SteamPlant, TrueTrip, Vessel
from retortline.twin.scenarios import Mistake, Scenario
from retortline.twin.signals import Instruments, Say
from retortline.twin.yard import Yard

Job = Literal["unload", "load", "start"]

RESCAN_MINUTES = 2
"""By then an operator sees that the screen still asks for a cart that is in."""


@dataclass
class _Post:
    """The work at one retort."""

    chance: random.Random
    order: Order | None = None
    job: Job | None = None
    due: float = math.inf
    unattended_since: float = math.inf
    unscanned: tuple[TrueTrip, float] | None = None


class Operators:
    def __init__(
        self,
        plant: Plant,
        scenario: Scenario,
        steam: SteamPlant,
        yard: Yard,
        instruments: Instruments,
        start: datetime,
        seed: int,
        say: Say,
    ) -> None:
        self.start = start
        self.plant, self.people, self.signals = plant, scenario.people, scenario.signals
        self.steam, self.yard, self.instruments, self.say = steam, yard, instruments, say
        self.scanners = Scanners(self.people.slip_share, steam.vessels, seed, say)
        self.to_make = set(scenario.mistakes)
        self.victims: dict[Mistake, str] = {}
        """The label of a cart that each mistake befell."""
        self._posts = {v.id: _Post(random.Random(f"{seed}/{v.id}/people")) for v in steam.vessels}
        self._vessels = {vessel.id: vessel for vessel in steam.vessels}

    def errs(self, mistake: Mistake, label: str) -> bool:
        if mistake not in self.to_make:
            return False
        self.to_make.remove(mistake)
        self.victims[mistake] = label
        return True

    def empty_cart(self, now: float) -> str:
        if self.yard.waiting and self.errs("reuses_label", label := next(iter(self.yard.waiting))):
            return label
        return self.yard.empty_cart(now)

    def show(self, retort: str, order: Order) -> None:
        """Where the start is only presumed, whoever has been told to start goes on to do so."""
        post = self._posts[retort]
        if self.plant.hears_retorts or post.job != "start" or self._vessels[retort].phase != "idle":
            post.order = order

    def is_free(self, retort: str) -> bool:
        return self._posts[retort].order is None

    def look_around(self, now: float) -> None:
        """Whoever is free goes to the retort that has waited longest."""
        for name in sorted(self._posts, key=lambda name: self._posts[name].unattended_since):
            self.look(self._vessels[name], now)

    def look(self, vessel: Vessel, now: float) -> None:
        """If there is something to do and nobody is on the way, somebody will be."""
        post = self._posts[vessel.id]
        if post.unscanned and now >= post.unscanned[1]:
            trip, post.unscanned = post.unscanned[0], None
            if trip.inside == vessel.id and not vessel.is_heated:
                self._scan(vessel, "in", trip, now)
        if post.job is None and (job := self._job(vessel, now)):
            people, chance = self.people, post.chance
            if people.crew and sum(bool(p.job) for p in self._posts.values()) >= people.crew:
                post.unattended_since = min(now, post.unattended_since)
                return
            post.unattended_since = math.inf
            delay = chance.uniform(0, people.notice_minutes)
            delay += chance.uniform(*people.away_minutes) * (chance.random() < people.away_chance)
            self._begin(post, job, now + delay)

    def _begin(self, post: _Post, job: Job, now: float) -> None:
        post.job = job
        if job == "start":
            post.due = self._back_at_work(now)
        else:
            post.due = now + self.people.cart_minutes

    def _back_at_work(self, now: float) -> float:
        """They take the breaks that the plant file states, and the scenario's meal besides."""
        moment = self.start + minutes(now)
        for _, end in self.plant.breaks_between(moment, moment):
            now = max(now, minutes_between(self.start, end))
        return self.people.back_from_meal(now)

    def _job(self, vessel: Vessel, now: float) -> Job | None:
        order = self._posts[vessel.id].order
        if vessel.is_heated:
            return None
        if any(trip.started is not None for trip in vessel.load):
            return "unload"
        if not order or vessel.phase == "down":
            return None
        if order.action_at(self.start + minutes(now)) == "wait":
            return None
        if self._next_cart(vessel, order):
            return "load"
        is_complete = {trip.label for trip in vessel.load} == set(order.carts)
        may_start = order.action == "start" and vessel.phase == "idle" and is_complete
        return "start" if may_start else None

    def _next_cart(self, vessel: Vessel, order: Order) -> TrueTrip | None:
        if len(vessel.load) >= self.plant.retort[vessel.id].capacity:
            return None
        for trip in map(self.yard.trips.get, order.carts):
            if trip is None or trip.inside == vessel.id or trip.is_held:
                continue
            broken = trip.inside and self._vessels[trip.inside].phase in ("idle", "down")
            if trip.label in self.yard.waiting or (broken and trip.started is None):
                return trip
        return None

    def next_due(self) -> tuple[float, Vessel]:
        name = min(self._posts, key=lambda name: self._posts[name].due)
        return self._posts[name].due, self._vessels[name]

    def work(self, vessel: Vessel, now: float) -> None:
        """One cart, or the start. Whoever is at the retort goes on with what the screen says."""
        post, job = self._posts[vessel.id], self._job(vessel, now)
        did, post.job, post.due = post.job, None, math.inf
        if job == did == "unload":
            self._unload(vessel, now)
        elif job == did == "load" and post.order:
            self._load(vessel, post.order, now)
        elif job == did == "start" and post.order:
            self._start(vessel, post.order, now)
        if job := self._job(vessel, now):
            self._begin(post, job, now)
        elif did == "load" and post.order and self._starts_unasked(vessel, post, now):
            self._start(vessel, post.order, now)

    def _starts_unasked(self, vessel: Vessel, post: _Post, now: float) -> bool:
        order, inside = post.order, {trip.label for trip in vessel.load}
        if not order or not inside or inside != set(order.carts) or vessel.phase != "idle":
            return False
        at_work = self._back_at_work(now) == now and not post.unscanned
        return at_work and post.chance.random() < self.people.unasked_chance

    def _scan(self, vessel: Vessel, door: str, trip: TrueTrip, now: float) -> bool:
        # A door opens more slowly than its retort is polled.
        at = max(now, vessel.polled_at)
        return self.scanners.scan(f"{vessel.id}-{door}", trip, at)

    def _load(self, vessel: Vessel, order: Order, now: float) -> None:
        trip = self._next_cart(vessel, order)
        assert trip
        self.yard.waiting.pop(trip.label, None)
        if trip.inside:
            self._vessels[trip.inside].load.remove(trip)
            trip.inside = None
        if self.errs("never_goes_in", trip.label):
            self._scan(vessel, "out", trip, now)
            self.yard.leave(trip, now)
            return
        spare = [
            v for v in self.steam.vessels if v.phase == "idle" and not v.load and v is not vessel
        ]
        if spare and self.errs("other_retort", trip.label):
            vessel = spare[-1]
        post = self._posts[vessel.id]
        if not post.unscanned and self.instruments.loses():
            post.unscanned = trip, now + RESCAN_MINUTES
            trip.evidence_lost = True
        elif not self._scan(vessel, "in", trip, now):
            post.unscanned = trip, now + RESCAN_MINUTES
        if self.errs("skips_cycle", trip.label):
            self._scan(vessel, "out", trip, now)
            self.yard.leave(trip, now)
            return
        vessel.load.append(trip)
        trip.inside = vessel.id
        if "wrong_cart" in self.to_make:
            self._try_a_wrong_cart(vessel, trip, now)

    def _try_a_wrong_cart(self, vessel: Vessel, beside: TrueTrip, now: float) -> None:
        own = self.plant.settings([beside.product], vessel.id)
        for other in self.yard.waiting.values():
            differs = not {*own} & {*self.plant.settings([other.product], vessel.id)}
            if differs and self.errs("wrong_cart", other.label):
                self._scan(vessel, "in", other, now)
                self._scan(vessel, "out", other, now)
                return

    def _start(self, vessel: Vessel, order: Order, now: float) -> None:
        label = order.carts[0]
        vessel.ordered_c, vessel.set_bar = order.temperature_c or 0, order.overpressure_bar or 0
        vessel.program = order.program
        vessel.set_c = vessel.ordered_c + self.signals.above_c
        vessel.set_c -= 4 * self.errs("wrong_temperature", label)
        vessel.set_minutes = (order.plateau_minutes or 0) + self.signals.longer_minutes
        vessel.set_minutes -= 10 * self.errs("wrong_plateau", label)
        vessel.temperature_c = vessel.set_c - 2 * self.errs("runs_cold", label)
        vessel.plateau_minutes = vessel.set_minutes - 8 * self.errs("cuts_short", label)
        self.steam.steam_on(vessel, now)
        for trip in vessel.load:
            trip.started, trip.starts = now, trip.starts + 1
        self._posts[vessel.id].order = None
        for product in [] if self.plant.has_carts else sorted({t.product for t in vessel.load}):
            named = NameLoad(author=AUTHOR, retort=vessel.id, product=product)
            self.say(topics.command(named.name), named, now)
        self.instruments.phase(vessel, now)

    def count_process(self, vessel: Vessel) -> None:
        """As the steam goes off."""
        for trip in vessel.load:
            trip.cooked_in = vessel.id
            trip.cycles += any(
                vessel.temperature_c >= process.temperature_c
                and vessel.plateau_minutes >= process.plateau_minutes
                and vessel.set_bar >= process.setting.overpressure_bar
                for process in self.plant.recipes.approved(trip.product, vessel.type)
            )

    def _unload(self, vessel: Vessel, now: float) -> None:
        trip = vessel.load.pop(0)
        trip.inside = None
        self._scan(vessel, "out", trip, now)
        self.yard.leave(trip, now)
        if not vessel.load and vessel.phase == "done":
            vessel.until = max(now, vessel.since + self.steam.turnaround_minutes(vessel))
