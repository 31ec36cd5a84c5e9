"""The whole twin: it hears the product's topics, and speaks a minute at a time."""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from retortline.messages import topics
from retortline.messages.base import Outgoing, minutes
from retortline.messages.commands import NameLoad
from retortline.messages.inbound import Clock, Inbound, PhaseReport, Reading, Scan, ThrottleAck
from retortline.messages.outbound import Alarm, Order, Route, Throttle
from retortline.messages.sequences import Queue, WorkOrders
from retortline.plant.files import Arrival
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder
from retortline.twin.booked_lines import BookedLine, Office
from retortline.twin.foreman import Foreman
from retortline.twin.lines import Announced, Filled, RandomLine, TwinLine
from retortline.twin.logged_lines import LoggedLine
from retortline.twin.operators import Operators
from retortline.twin.retorts import SteamPlant, TrueTrip, Vessel
from retortline.twin.scenarios import Scenario
from retortline.twin.signals import Instruments
from retortline.twin.supervisor import Supervisor
from retortline.twin.tally import Figures, Tally
from retortline.twin.yard import Yard

SUBSCRIPTIONS = (
    topics.throttle(topics.ANY),
    topics.order(topics.ANY),
    topics.route(topics.ANY),
    topics.queue(topics.ANY),
    topics.ALARMS,
)
SECOND_READ_CHANCE = 0.1
EXPOSURE_LEFT = (0.6, 2)
"""Where a product limits it: what is left of it as a cart is filled, in waits."""
READ_AT = 0.5
"""Temperatures are read once a minute, this far into it."""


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
        books: Iterable[Sequence[WorkOrder]] | None = None,
    ) -> None:
        """Without `thermometers` it sends no readings, and loses and repeats nothing.

        With `books` its lines run work orders, and the next book comes when a line has run out.
        """
        if not thermometers:
            quiet = replace(scenario.signals, repeat_minutes=0, lost_share=0)
            scenario = replace(scenario, signals=quiet)
        self.plant, self.scenario, self.start = plant, scenario, start
        self.thermometers = thermometers
        self.now = 0.0
        self.tally = Tally(plant)
        self.office, self._books = Office(), iter(books or ())
        self.lines: dict[str, TwinLine] = {}
        for name in plant.line:
            logged = [((a.time - start) / minutes(1), a.product) for a in log if a.line == name]
            if log:
                self.lines[name] = LoggedLine(logged)
            elif books is not None:
                self.lines[name] = BookedLine(name, self.office, plant, start, seed, scenario.stops)
            else:
                habits = scenario.lines_look_ahead, scenario.stops
                self.lines[name] = RandomLine(name, plant.makes(name), load, seed, *habits)
        self.vessels = [
            Vessel(retort.id, retort.steam_header, retort.type) for retort in plant.retorts
        ]
        self.steam, self.yard = SteamPlant(plant, scenario.truth, self.vessels, seed), Yard()
        self.instruments = Instruments(plant, scenario.signals, self.vessels, seed, self._say)
        self.operators = Operators(
            plant, scenario, self.steam, self.yard, self.instruments, start, seed, self._say
        )
        self.supervisor = Supervisor(self.yard, self._say)
        self.foreman = Foreman(plant, self.vessels, self.yard, self.operators)
        self.throttles: dict[str, Throttle] = {}
        self._chance = random.Random(f"{seed}/scanners")
        count = math.ceil(scenario.broken_share * len(self.vessels))
        self._fragile = random.Random(f"{seed}/breakdown").sample(self.vessels, count)
        self._taken: dict[str, str] = {}
        self._said: list[tuple[float, str, Inbound]] = []
        self._alarms: set[str] = set()
        self._messages = 0

    def hear(self, topic: str, payload: bytes) -> None:
        if not payload:
            return
        if name := topics.match(topics.route(topics.ANY), topic):
            trip, retort = self.yard.trips.get(name), Route.model_validate_json(payload).retort
            if trip and trip.routes[-1:] != [retort]:
                trip.routes.append(retort)
        elif name := topics.match(topics.order(topics.ANY), topic):
            self.operators.show(name, Order.model_validate_json(payload))
        elif name := topics.match(topics.throttle(topics.ANY), topic):
            self.throttles[name] = Throttle.model_validate_json(payload)
        elif name := topics.match(topics.queue(topics.ANY), topic):
            self.office.queues[name] = [o.order for o in Queue.model_validate_json(payload).orders]
        elif topic == topics.ALARMS:
            alarm = Alarm.model_validate_json(payload)
            if alarm.id not in self._alarms:
                self._alarms.add(alarm.id)
                self.tally.alarms[alarm.kind] += 1
                trip = self.yard.trips.get((alarm.cart or "").partition("~")[0])
                if not (trip and self.operators.scanners.answers(alarm, trip, self.now)):
                    self.supervisor.hear(alarm)

    def time(self, minute: float | None = None) -> datetime:
        return self.start + minutes(self.now if minute is None else minute)

    def clock(self) -> Outgoing:
        return Outgoing(topics.CLOCK, Clock(now=self.time()), retain=True)

    def figures(self, since_minute: float = 0, until_minute: float = math.inf) -> Figures:
        lost = sum(line.carts_lost for line in self.lines.values())
        breakdown_at = self.scenario.breakdown[0] if self.scenario.breakdown else None
        figures = self.tally.figures(self.now, lost, breakdown_at, since_minute, until_minute)
        left = len(self.office.orders) if self.office.begun else None
        return figures.model_copy(update={"orders_unfinished": left})

    def advance(self) -> list[Outgoing]:
        """One minute of the plant. The clock comes last."""
        start, end = self.now, self.now + 1
        self._obey_throttles(start)
        self._break_and_mend(start)
        self.supervisor.decide(start)
        if not self.plant.has_carts:
            self.foreman.give_orders(start, self.time(start))
        self.operators.look_around(start)
        self._give_out_orders(start)
        if self.thermometers:
            self._run_retorts(start, start + READ_AT)
            self.instruments.read(start + READ_AT)
            self.instruments.repeat_phases(start + READ_AT)
        self._run_retorts(start + READ_AT * self.thermometers, end)
        for name in self.lines:
            for item in self._run_line(name, start, end):
                if isinstance(item, Announced):
                    self._say(topics.production(name), item.production, item.at)
                else:
                    self._fill(name, item)
        if any(self.plant.closings(self.time(end), self.time(end))):
            self.tally.count_closed_hall(self.vessels, self.yard.waiting.values())
        self.tally.most_waiting = max(self.tally.most_waiting, len(self.yard.waiting))
        self.now = end
        return [*self._spoken(), self.clock()]

    def _run_line(self, name: str, start: float, end: float) -> Iterator[Filled | Announced]:
        """The cart in hand leaves at the shift's end, or at a last call that stops the line."""
        line, throttle, now = self.lines[name], self.throttles.get(name), self.time(start)
        is_off = any(self.plant.off_shift(name, now, now)) and not isinstance(line, LoggedLine)
        if is_off or (
            throttle and throttle.last_call and throttle.last_call <= now and not line.rate
        ):
            yield from line.send_off(start)
        if not is_off:
            yield from line.advance(start, end, self.scenario.pace_factor(start))

    def _give_out_orders(self, now: float) -> None:
        orders = self.office.orders
        if len({order.line for order in orders.values()}) < len(self.lines) and (
            book := next(self._books, None)
        ):
            orders |= {order.order: order for order in book}
            self._say(topics.WORK_ORDERS, WorkOrders(orders=tuple(orders.values())), now)

    def _run_retorts(self, now: float, end: float) -> None:
        """The retorts and their people, each thing in its turn."""
        while True:
            due, at_work = self.operators.next_due()
            if change := next(self.steam.advance(now, min(due, end)), None):
                now, vessel = change
                self.instruments.phase(vessel, now)
                if vessel.phase == "cooling":
                    self.operators.count_process(vessel)
                elif vessel.phase == "done":
                    self.tally.count_cycle(vessel, now)
                    self.operators.look(vessel, now)
            elif due < end:
                now = due
                self.operators.work(at_work, now)
            else:
                return

    def _say(self, topic: str, message: Inbound, at: float) -> None:
        is_of_a_retort = isinstance(message, PhaseReport | Reading | NameLoad)
        if self.plant.hears_retorts if is_of_a_retort else self.plant.has_carts:
            self._said.append((at, topic, message))

    def _spoken(self) -> list[Outgoing]:
        waiting = sorted(self._said, key=lambda item: item[0])
        said = [item for item in waiting if item[0] <= self.now]
        self._said = waiting[len(said) :]
        messages = []
        for at, topic, message in said:
            self._messages += 1
            stamp = {"id": f"{self.start:%y%m%d%H%M}-{self._messages}", "at": self.time(at)}
            messages.append(Outgoing(topic, message.model_copy(update=stamp)))
        return messages

    def _fill(self, line: str, filled: Filled) -> None:
        at, product, begun, share = filled
        label = self.operators.empty_cart(at)
        listed, exposed_at = self.plant.product[product], None
        wait = listed.max_wait_minutes
        if listed.max_exposure_minutes:
            left = min(listed.max_exposure_minutes, wait * self._chance.uniform(*EXPOSURE_LEFT))
            wait, exposed_at = min(wait, left), self.time(at + left - listed.max_exposure_minutes)
        trip = TrueTrip(label, line, product, begun, at, at + wait)
        self.yard.add(trip)
        self.tally.trips.append(trip)
        cans = (
            math.ceil(share * listed.cans_per_cart) if share < 1 and listed.cans_per_cart else None
        )
        scan = Scan(code=label, cans=cans, exposed_at=exposed_at)
        is_read = self.operators.scanners.scan(line, trip, at, scan)
        if self._chance.random() < SECOND_READ_CHANCE and is_read:
            self._say(topics.scans(line), scan, at)

    def set_rate(self, name: str, rate: float) -> None:
        if rate != self.lines[name].rate:
            self.lines[name].rate = rate
            self.tally.throttles += rate < 1
            self.tally.rate_changes.setdefault(name, []).append(self.now)

    def _obey_throttles(self, now: float) -> None:
        for name, throttle in self.throttles.items():
            if name in self.scenario.deaf_lines:
                continue
            rate = throttle.rate if self.time() < throttle.expires_at else 1
            if name not in self.scenario.lying_lines:
                self.set_rate(name, rate)
            if self._taken.get(name) != throttle.id:
                self._taken[name] = throttle.id
                self._say(
                    topics.throttle_ack(name), ThrottleAck(throttle=throttle.id, rate=rate), now
                )

    def _break_and_mend(self, now: float) -> None:
        broken = self.scenario.is_broken(now)
        for vessel in self._fragile:
            if broken != (vessel.phase == "down"):
                vessel.phase = "down" if broken else "idle"
                vessel.since, vessel.until = now, math.inf
                self.instruments.phase(vessel, now)
