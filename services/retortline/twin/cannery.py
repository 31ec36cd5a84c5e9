"""The whole twin: it hears the product's topics, and speaks a minute at a time."""

import math
import random
from collections.abc import Sequence
from datetime import datetime

from retortline.messages import topics
from retortline.messages.base import Outgoing, minutes
from retortline.messages.inbound import Clock, Inbound, PhaseReport, Reading, Scan, ThrottleAck
from retortline.messages.outbound import Alarm, Order, Route, Throttle
from retortline.plant.model import Plant
from retortline.plant.sheets import Arrival
from retortline.twin.lines import Announced, Line, RandomLine
from retortline.twin.logged_lines import LoggedLine
from retortline.twin.operators import Operators
from retortline.twin.retorts import SteamPlant, Trip, Vessel
from retortline.twin.scenarios import Scenario
from retortline.twin.tally import Figures, Tally

SUBSCRIPTIONS = (
    topics.throttle(topics.ANY),
    topics.order(topics.ANY),
    topics.route(topics.ANY),
    topics.ALARMS,
)
SECOND_READ_CHANCE = 0.1
READING_EVERY_MINUTES = 2


class Cannery:
    def __init__(
        self,
        plant: Plant,
        scenario: Scenario,
        start: datetime,
        load: float = 1,
        seed: int = 1,
        thermometers: bool = True,
        log: Sequence[Arrival] = (),
    ) -> None:
        self.plant, self.scenario, self.start, self.thermometers = (
            plant,
            scenario,
            start,
            thermometers,
        )
        self.now = 0.0
        self.tally = Tally(plant)
        self.lines: dict[str, Line] = {}
        for name in plant.line:
            logged = [((a.time - start) / minutes(1), a.product) for a in log if a.line == name]
            self.lines[name] = (
                LoggedLine(logged) if log else RandomLine(name, list(plant.product), load, seed)
            )
        self.vessels = [Vessel(retort.id, retort.steam_header) for retort in plant.retorts]
        self.steam = SteamPlant(plant.rules, self.vessels, seed)
        self.operators = Operators(plant, self.steam, scenario.mistakes, self._say)
        self.throttles: dict[str, Throttle] = {}
        self._chance = random.Random(f"{seed}/scanners")
        count = math.ceil(scenario.broken_share * len(self.vessels))
        self._fragile = random.Random(f"{seed}/breakdown").sample(self.vessels, count)
        self._orders: dict[str, Order] = {}
        self._taken: dict[str, str] = {}
        self._trips: dict[str, Trip] = {}
        self._said: list[tuple[float, str, Inbound]] = []
        self._messages = 0

    def hear(self, topic: str, payload: bytes) -> None:
        if not payload:
            return
        if name := topics.match(topics.route(topics.ANY), topic):
            trip, retort = self._trips.get(name), Route.model_validate_json(payload).retort
            if trip and trip.routes[-1:] != [retort]:
                trip.routes.append(retort)
        elif name := topics.match(topics.order(topics.ANY), topic):
            self._orders[name] = Order.model_validate_json(payload)
        elif name := topics.match(topics.throttle(topics.ANY), topic):
            self.throttles[name] = Throttle.model_validate_json(payload)
        elif topic == topics.ALARMS:
            self.tally.alarms[Alarm.model_validate_json(payload).kind] += 1

    def time(self, minute: float | None = None) -> datetime:
        return self.start + minutes(self.now if minute is None else minute)

    def clock(self) -> Outgoing:
        return Outgoing(topics.CLOCK, Clock(now=self.time()), retain=True)

    def figures(self) -> Figures:
        lost = sum(line.carts_lost for line in self.lines.values())
        return self.tally.figures(
            self.now, lost, self.scenario.breakdown[0] if self.scenario.breakdown else None
        )

    def advance(self) -> list[Outgoing]:
        """One minute of the plant. The clock comes last."""
        start, end = self.now, self.now + 1
        self._obey_throttles(start)
        self._break_and_mend(start)
        self.operators.decide_on_held_carts(start)
        for vessel in self.vessels:
            if order := self._orders.get(vessel.id):
                self.operators.follow(vessel, order, start)
        for name, line in self.lines.items():
            for item in line.advance(start, end, self.scenario.pace_factor(start)):
                if isinstance(item, Announced):
                    self._say(topics.production(name), item.production, item.at)
                else:
                    self._fill(name, item.product, item.begun, item.at)
        for at, vessel in self.steam.advance(start, end):
            self._say(topics.phase(vessel.id), PhaseReport(phase=vessel.phase), at)
            if vessel.phase == "done":
                self.tally.count_cycle(vessel, at)
                self.operators.unload(vessel, at, whole_cycle=True)
        if self.thermometers and end % READING_EVERY_MINUTES == 0:
            for vessel in (v for v in self.vessels if v.phase in ("come_up", "plateau", "cooling")):
                reading = Reading(
                    retort_c=round(vessel.retort_c, 1), core_c=round(vessel.core_c, 1)
                )
                self._say(topics.temperature(vessel.id), reading, end)
        self.tally.most_waiting = max(self.tally.most_waiting, len(self.operators.waiting))
        self.now = end
        return [*self._spoken(), self.clock()]

    def _say(self, topic: str, message: Inbound, at: float) -> None:
        self._said.append((at, topic, message))

    def _spoken(self) -> list[Outgoing]:
        said, self._said = sorted(self._said, key=lambda item: item[0]), []
        messages = []
        for at, topic, message in said:
            self._messages += 1
            stamp = {"id": f"{self.start:%y%m%d%H%M}-{self._messages}", "at": self.time(at)}
            messages.append(Outgoing(topic, message.model_copy(update=stamp)))
        return messages

    def _fill(self, line: str, product: str, begun: float, at: float) -> None:
        label = self.operators.empty_cart()
        trip = Trip(
            label, line, product, begun, at, at + self.plant.product[product].max_wait_minutes
        )
        self._trips[label] = self.operators.waiting[label] = trip
        self.tally.trips.append(trip)
        for _ in range(1 + (self._chance.random() < SECOND_READ_CHANCE)):
            self._say(topics.scans(line), Scan(code=label), at)

    def _obey_throttles(self, now: float) -> None:
        for name, throttle in self.throttles.items():
            line = self.lines[name]
            if name in self.scenario.deaf_lines:
                continue
            rate = throttle.rate if self.time() < throttle.expires_at else 1
            if rate != line.rate and name not in self.scenario.lying_lines:
                line.rate = rate
                self.tally.rate_changes.setdefault(name, []).append(now)
            if self._taken.get(name) != throttle.id:
                self._taken[name] = throttle.id
                self.tally.throttles += rate < 1
                self._say(
                    topics.throttle_ack(name), ThrottleAck(throttle=throttle.id, rate=rate), now
                )

    def _break_and_mend(self, now: float) -> None:
        broken = self.scenario.is_broken(now)
        for vessel in self._fragile:
            if broken != (vessel.phase == "down"):
                was, vessel.phase, vessel.until = (
                    vessel.phase,
                    "down" if broken else "idle",
                    math.inf,
                )
                self._say(topics.phase(vessel.id), PhaseReport(phase=vessel.phase), now)
                if was in ("come_up", "plateau", "cooling"):
                    self.operators.unload(vessel, now, whole_cycle=was == "cooling")
