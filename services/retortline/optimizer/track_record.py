"""The futures predict each cart's wait. Where that does not come true, they are trusted less."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from retortline.floor.state import Floor
from retortline.messages.base import minutes_between
from retortline.scheduling.snapshot import Cart
from retortline.tuning import THROTTLES


class Prediction(NamedTuple):
    wait_minutes: float
    late_chance: float


@dataclass(frozen=True)
class TrackRecord:
    """The sums are over the carts that have started. Older ones count less."""

    open: Mapping[str, Prediction] = field(default_factory=dict)
    """By the name that the cart had in the forecast."""
    carts: float = 0
    predicted_late: float = 0
    late: float = 0
    error_minutes: float = 0

    @property
    def trust(self) -> float:
        """How many carts are late for each one that the futures expect."""
        prior = THROTTLES.late_carts_taken_on_trust
        return min(THROTTLES.most_trust, (self.late + prior) / (self.predicted_late + prior))

    @property
    def mean_error_minutes(self) -> float:
        return self.error_minutes / self.carts if self.carts else math.nan

    def checked(self, floor: Floor) -> "TrackRecord":
        """With the carts that have started since, and without those that never will."""
        record, kept = self, 1 - 1 / THROTTLES.carts_remembered
        awaited = {line.forecast[0].id for line in floor.lines.values() if line.forecast}
        for cart in floor.carts.values():
            predicted = self.open.get(cart.forecast_id or "")
            cycle = floor.retorts[cart.inside].cycle if cart.inside in floor.retorts else None
            if predicted and cart.needs_cycle:
                awaited.add(cart.forecast_id or "")
            elif predicted and cycle and cart.stage == "processing" and cart.waits_from:
                error = minutes_between(cart.waits_from, cycle.steam_on) - predicted.wait_minutes
                record = TrackRecord(
                    carts=kept * record.carts + 1,
                    predicted_late=kept * record.predicted_late + predicted.late_chance,
                    late=kept * record.late + (cart.late_minutes > 0),
                    error_minutes=kept * record.error_minutes + abs(error),
                )
        return replace(record, open={n: p for n, p in self.open.items() if n in awaited})

    def predicting(self, carts: Sequence[Cart], waits: Sequence[Sequence[float]]) -> "TrackRecord":
        """`waits` is by cart and future. A cart is predicted once, while it is being filled."""
        new = {
            cart.id: Prediction(
                sum(own) / len(own), sum(wait > cart.max_wait_minutes for wait in own) / len(own)
            )
            for cart, own in zip(carts, waits, strict=True)
            if cart.filling and cart.id not in self.open and all(wait < 10_080 for wait in own)
        }
        return replace(self, open={**self.open, **new})
