"""The services' own cores, wired to the twin without a broker."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import cast

from retortline.dispatcher.core import Dispatcher
from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.events import Event, EventBase
from retortline.messages.inbound import Clock
from retortline.optimizer.core import NO_CARRYOVER, replan
from retortline.optimizer.policy import Policy
from retortline.optimizer.triggers import StandingPlan, why_replan
from retortline.plant.model import Plant
from retortline.scanner_gateway.core import Delivery, Gateway, tick
from retortline.state_aggregator.history.ledger import Ledger, first_event
from retortline.twin.cannery import Cannery


class ClosedLoop:
    def __init__(
        self, plant: Plant, policy: Policy | None, start: datetime, hear: Callable[[Outgoing], None]
    ) -> None:
        """Without a policy there is no optimizer, and the dispatcher falls back on its rule."""
        self.plant, self.policy, self.hear = plant, policy, hear
        self.gateway, self.dispatcher = Gateway(plant), Dispatcher(plant)
        self.ledger = Ledger(plant)
        self.ledger.record(first_event(plant, start))
        self.standing: StandingPlan | None = None
        self._clock, self._sequence = start, 0

    def take(self, message: Outgoing) -> None:
        """A message from the plant, as far as the plant state."""
        self._sequence += 1
        if isinstance(message.payload, Clock):
            self._clock = message.payload.now
            self._record(tick(self._clock, self._sequence))
            return
        outcome = self.gateway.take(
            Delivery(message.topic, message.encoded(), self._clock, self._sequence)
        )
        if outcome.rejected:
            self.hear(Outgoing(topics.REJECTED, outcome.rejected))
        if outcome.event:
            self._record(outcome.event)

    def settle(self) -> None:
        """Dispatch and replan until neither has more to say, as the services do."""
        while self.plant.has_carts:
            floor, schedule = self.ledger.floor, self.standing.schedule if self.standing else None
            now = floor.head.now
            self._publish(self.dispatcher.step(floor, schedule, now))
            floor = self.ledger.floor
            if not self.policy or not why_replan(self.plant, floor, now, self.standing):
                return
            carryover = self.standing.carryover if self.standing else NO_CARRYOVER
            decision = replan(self.plant, floor, now, schedule, self.policy, carryover)
            self.standing = decision.standing
            self._publish(decision.messages(self.plant))

    def _publish(self, messages: Iterable[Outgoing]) -> None:
        for message in messages:
            if isinstance(message.payload, EventBase):
                self._record(cast(Event, message.payload))
            else:
                self.hear(message)

    def _record(self, event: Event) -> None:
        for alarm in self.ledger.record(event).alarms:
            self.hear(Outgoing(topics.ALARMS, alarm))


def _as_simulated(cannery: Cannery) -> Plant:
    """Nobody reviews records here, and no readings are asked of a twin that sends none."""
    plant = cannery.plant
    lacks_readings = not cannery.thermometers and any(
        r.readings == "required" for r in plant.retorts
    )
    if not (lacks_readings or plant.guard.review_before_release):
        return plant
    data = plant.model_dump()
    data["guard"]["review_before_release"] = False
    for retort in data["retorts"] if lacks_readings else ():
        retort["readings"] = "optional"
    return Plant.model_validate(data)


def run(
    cannery: Cannery,
    policy: Policy | None,
    hours: float,
    progress: Callable[[float], None] = lambda _: None,
) -> ClosedLoop:
    loop = ClosedLoop(
        _as_simulated(cannery), policy, cannery.start, lambda m: cannery.hear(m.topic, m.encoded())
    )
    while cannery.now < hours * 60:
        for message in cannery.advance():
            loop.take(message)
        loop.settle()
        progress(cannery.now / 60)
    return loop
