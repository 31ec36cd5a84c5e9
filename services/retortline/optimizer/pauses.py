"""A line begins no cart that the plan cannot cook in time.

A steady rate cannot save such a cart: it comes a little later, and its retort is as busy. A line
without work orders would lose the output, so it pauses only for its last call.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from retortline.floor.lines import FloorLine
from retortline.floor.state import Floor
from retortline.languages.texts import say
from retortline.messages.base import minutes
from retortline.plant.model import Plant
from retortline.scheduling.plan import Batch, Plan
from retortline.scheduling.snapshot import Cart, Snapshot, Window
from retortline.timings.times import Times
from retortline.tuning import THROTTLES


class Pause(NamedTuple):
    until: datetime
    rate: float
    """What the line would run at otherwise."""
    is_last_call: bool = False
    """It stands until then, so that no later plan takes a risk to fit one more cart in."""

    def reason(self, plant: Plant) -> str:
        if self.is_last_call:
            return "Last call: no retort can cook another of its carts before the hall closes."
        return say(
            "Its next cart would wait too long for a retort. It can go on at about {:%H:%M}.",
            plant.local(self.until),
        )


def pausable(plant: Plant, floor: Floor, now: datetime) -> set[str]:
    """The lines that can stop, and do as they are asked."""
    return {
        name
        for name, line in floor.lines.items()
        if plant.throttle_mode == "send" and line.obeys and not plant.line[name].rates[0]
        if not (line.override and now < line.override.until)
    }


@dataclass(frozen=True)
class Pauses:
    """The snapshot has the lines at their `rates`, as if none were paused."""

    times: Times
    now: datetime
    snapshot: Snapshot
    rates: Mapping[str, float]
    ends: Mapping[str, float]
    paused: Collection[str]

    def for_plan(self, plan: Plan, lines: Mapping[str, FloorLine]) -> Iterator[tuple[str, Pause]]:
        batches = {name: batch for batch in plan.batches for name in batch.carts}
        next_carts: dict[str, Cart] = {}
        for cart in self.snapshot.carts:
            if cart.forecast and cart.id in batches and cart.line in lines:
                next_carts.setdefault(cart.line, cart)
        for name, cart in next_carts.items():
            if pause := self._of_line(lines[name], cart, batches[cart.id]):
                yield name, pause

    @property
    def _spare_minutes(self) -> float:
        return self.snapshot.allowances.margin_minutes + self.snapshot.allowances.reserve_minutes

    def _closing_in_the_way(self, cart: Cart, batch: Batch) -> Window | None:
        turnaround = self.times.turnaround_of(self.times.plant.retort[batch.retort].type)
        free_by = batch.end + turnaround + self._spare_minutes
        closings = (w for w in self.snapshot.closed if w.end > cart.deadline and w.start < free_by)
        return next(closings, None)

    def _of_line(self, line: FloorLine, first: Cart, batch: Batch) -> Pause | None:
        rate = self.rates[line.id]
        if not (line.minutes_per_cart and rate):
            return None
        pace = line.minutes_per_cart / rate
        begins, turn = max(0, first.arrival - pace), self.times.rules.replan_minutes
        # A line may be a turn ahead of its forecast, and a cart left overnight is past saving.
        if begins <= 2 * turn and (closing := self._closing_in_the_way(first, batch)):
            until = max(1, min(closing.start, self.ends.get(line.id, closing.start)))
            return Pause(self.now + minutes(until), rate, is_last_call=True)
        if begins > turn or not line.is_booked:
            return None
        late_by = batch.start - first.deadline
        lasts = late_by + self._spare_minutes
        if line.id in self.paused:
            is_needed = lasts > 1
        else:  # A pause takes two of the hour's changes.
            is_needed = (
                late_by > -THROTTLES.pause_inside_margin * self.snapshot.allowances.margin_minutes
            )
            is_needed &= line.recent_changes(self.now) <= THROTTLES.changes_an_hour - 2
        return Pause(self.now + minutes(begins + lasts), rate) if is_needed else None
