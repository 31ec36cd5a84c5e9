"""A line as it stands, and each thing that can happen to it."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Annotated, NamedTuple

from retortline.inputs.fields import unless_unset
from retortline.messages.base import NEVER, Message
from retortline.messages.inbound import Production, Run
from retortline.messages.outbound import Throttle
from retortline.tuning import LEARNING

RATE_CHANGES_KEPT = 8
LOTS_KEPT = 20


class Expected(Message):
    """A cart to come, at the line's full pace once its filling cart is out."""

    id: str
    product: str
    at: datetime


class EndedLot(NamedTuple):
    lot: str
    product: str | None
    until: datetime


class RateOverride(Message):
    rate: float
    until: datetime
    author: str


@dataclass(frozen=True, kw_only=True)
class FloorLine:
    id: str
    product: str | None = None
    """What it makes, or while `unconfirmed`, what the plan says that it does."""
    unconfirmed: bool = False
    last_product: str | None = None
    """The last that it was known to make, which a stop does not change."""
    changed_at: datetime | None = None
    """When it last went from one product to another, or came out of a doubt."""
    lot: str | None = None
    earlier_lots: Annotated[tuple[EndedLot, ...], unless_unset(())] = ()
    last_cart_at: Annotated[datetime | None, unless_unset(None)] = None
    exposed_at: datetime | None = None
    minutes_per_cart: float | None = None
    carts_left: int | None = None
    next: tuple[Run, ...] = ()
    announced_at: datetime = NEVER
    heard_at: datetime = NEVER
    """Its last report, also one that said nothing new."""
    announcements: int = 0
    said: str = ""
    """A digest of its last report, so that a repeat is no news."""
    planned: str = ""
    """A digest of the plan's row or the work order that it was last taken to run."""
    order: str | None = None
    """That work order, unless the line reports for itself."""
    is_booked: bool = False
    """Its forecast comes from work orders."""
    made: int = 0
    run_began_at: int | None = None
    """`made` when its run began, if that was seen."""
    filling_since: datetime = NEVER
    filling_rate: float = 1
    """The rate at which the cart on the line was begun; 0 if none was."""
    slowness: tuple[float, ...] = ()
    """Its last carts' real times over their announced ones."""
    forecast: tuple[Expected, ...] = ()
    rate: float = 1
    """What it really runs at."""
    rate_since: datetime = NEVER
    carts_lost: float = 0
    throttle: Throttle | None = None
    throttle_pace: float | None = None
    rate_changes: tuple[datetime, ...] = ()
    acknowledged: str | None = None
    too_fast: int = 0
    obeys: bool = True
    silent: bool = False
    override: RateOverride | None = None

    @property
    def known_product(self) -> str | None:
        return None if self.unconfirmed else self.product

    @property
    def filling(self) -> bool:
        return bool(self.product) and self.filling_rate > 0 and self.carts_left != 0

    def lost_until(self, now: datetime) -> float:
        """The carts that it has given up to throttles since its last one."""
        if not self.minutes_per_cart or self.rate >= 1:
            return self.carts_lost
        slowed_minutes = max(0, (now - self.rate_since).total_seconds() / 60)
        return self.carts_lost + (1 - self.rate) * slowed_minutes / self.minutes_per_cart

    def asked_rate(self, now: datetime) -> float:
        return self.throttle.rate if self.throttle and now < self.throttle.expires_at else 1

    def recent_changes(self, now: datetime) -> int:
        """Of its rate, in the last hour."""
        return sum(now - at <= timedelta(hours=1) for at in self.rate_changes)

    # What it makes.

    def lots_since(self, sealed_at: datetime | None, product: str | None) -> list[str]:
        """The earlier lots that a cart may hold. It was begun as the cart before it left."""
        begun = sealed_at or self.last_cart_at or NEVER
        ended = (each for each in self.earlier_lots if each.until > begun)
        return [each.lot for each in ended if product in (None, each.product)]

    def begins_a_run(self, report: Production) -> bool:
        return report.product != self.product or self.carts_left == 0

    def announcing(
        self, report: Production, at: datetime, unconfirmed: bool = False
    ) -> "FloorLine":
        line = self.at_rate(self.rate, at)
        if self.lot and self.lot != report.lot and self.carts_left != 0:
            ended = (*self.earlier_lots, EndedLot(self.lot, self.product, at))
            line = replace(line, earlier_lots=ended[-LOTS_KEPT:])
        if self.begins_a_run(report):
            began_at = self.made if self.announced_at != NEVER else self.run_began_at
            line = replace(
                line, run_began_at=began_at, filling_since=at, filling_rate=line.rate, silent=False
            )
        line = replace(
            line,
            product=report.product,
            lot=report.lot,
            exposed_at=report.exposed_at,
            minutes_per_cart=report.minutes_per_cart,
            carts_left=report.carts_left,
            next=report.next,
            announced_at=at,
            announcements=self.announcements + 1,
            unconfirmed=unconfirmed,
        )
        return line._known_to_make(report.product, at) if not unconfirmed else line

    def _known_to_make(self, product: str | None, at: datetime) -> "FloorLine":
        if product is None or product == self.last_product:
            return self
        changed_at = at if self.last_product is not None else self.changed_at
        return replace(self, last_product=product, changed_at=changed_at)

    def confirmed(self, product: str, at: datetime) -> "FloorLine":
        """A planned change happened when the plan said, as far as anyone knows, or later."""
        line = replace(
            self,
            product=product,
            unconfirmed=False,
            announced_at=at,
            announcements=self.announcements + (product != self.product),
        )
        return line._known_to_make(product, at)

    def in_doubt(self) -> "FloorLine":
        """Whatever it announces next, carts that were begun until then may hold anything."""
        return replace(self, last_product="")

    def repeating(self, said: str, at: datetime) -> "FloorLine":
        return replace(self, said=said, heard_at=at, order=None)

    def following(self, planned: str, order: str | None = None) -> "FloorLine":
        return replace(self, planned=planned, order=order)

    def at_pace(self, minutes_per_cart: float | None) -> "FloorLine":
        return replace(self, minutes_per_cart=minutes_per_cart)

    def without_product(self) -> "FloorLine":
        return replace(self, product=None, unconfirmed=False)

    def expecting(self, forecast: tuple[Expected, ...], is_booked: bool = False) -> "FloorLine":
        return replace(self, forecast=forecast, is_booked=is_booked)

    def cart_made(self, at: datetime) -> "FloorLine":
        return replace(
            self,
            filling_since=at,
            last_cart_at=at,
            filling_rate=self.rate,
            carts_lost=0,
            silent=False,
            made=self.made + 1,
            carts_left=None if self.carts_left is None else max(0, self.carts_left - 1),
        )

    def shift_over(self, at: datetime) -> "FloorLine":
        """It has no cart in hand, and begins one with its next shift."""
        return replace(self, filling_since=at)

    def fallen_silent(self) -> "FloorLine":
        return replace(self, silent=True)

    # How fast it goes.

    def at_rate(self, rate: float, at: datetime) -> "FloorLine":
        """From now on, with the output lost until now counted."""
        line = replace(self, rate=rate, rate_since=at, carts_lost=self.lost_until(at))
        if line.filling_rate == 0 and rate > 0:
            # During a changeover the line's clock runs on; in a run it begins a cart now.
            since = at if line.carts_left != 0 else line.filling_since
            return replace(line, filling_rate=rate, filling_since=since)
        if line.filling and rate > line.filling_rate:
            # The cart in hand goes on faster: as if it had been begun later, at this rate.
            done = (at - line.filling_since) * (line.filling_rate / rate)
            return replace(line, filling_rate=rate, filling_since=at - done)
        return line

    def paced(self, slowness: float | None) -> "FloorLine":
        seen = (
            self.slowness
            if slowness is None
            else (*self.slowness, slowness)[-LEARNING.pace_memory :]
        )
        return replace(self, slowness=seen, too_fast=0)

    def came_too_fast(self) -> "FloorLine":
        return replace(self, too_fast=self.too_fast + 1)

    def obeying(self) -> "FloorLine":
        return replace(self, obeys=True, too_fast=0)

    def disobeying(self) -> "FloorLine":
        return replace(self, obeys=False)

    def throttled(self, throttle: Throttle, at: datetime) -> "FloorLine":
        line = self
        if throttle.rate != self.asked_rate(at):
            changes = (*self.rate_changes, at)[-RATE_CHANGES_KEPT:]
            line = replace(line, rate_changes=changes, throttle_pace=self.minutes_per_cart)
        if throttle.rate > line.rate:
            line = line.at_rate(throttle.rate, at)
        return replace(line, throttle=throttle)

    def throttle_expired(self, at: datetime) -> "FloorLine":
        return replace(self.at_rate(1, at), throttle=None)

    def acknowledging(self, throttle: str, rate: float, at: datetime) -> "FloorLine":
        return replace(self.at_rate(rate, at), acknowledged=throttle)

    def overridden(self, override: RateOverride | None) -> "FloorLine":
        return replace(self, override=override)
