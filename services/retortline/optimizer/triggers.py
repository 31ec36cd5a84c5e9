"""When the standing plan no longer holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from retortline.floor import outlook
from retortline.floor.arrivals import last_calls
from retortline.floor.pending_batches import Pending, pending_batches
from retortline.floor.state import Floor
from retortline.messages.base import minutes
from retortline.messages.outbound import Schedule
from retortline.optimizer.choosing import Choice
from retortline.optimizer.pauses import Pause
from retortline.optimizer.policy import Policy
from retortline.optimizer.track_record import TrackRecord
from retortline.plant.model import Plant
from retortline.timings.times import Times
from retortline.tuning import ORDERS

EARLY = minutes(10)
SOON = minutes(30)


@dataclass(frozen=True)
class Carryover:
    """What one replan hands to the next. After a restart it is gathered anew."""

    choice: Choice | None = None
    record: TrackRecord = field(default_factory=TrackRecord)
    paused: Mapping[str, Pause] = field(default_factory=dict)


@dataclass(frozen=True)
class StandingPlan:
    schedule: Schedule
    policy: Policy
    premises: tuple[object, ...]
    carryover: Carryover = Carryover()


def premises(times: Times, floor: Floor, now: datetime, policy: Policy) -> tuple[object, ...]:
    """What a plan takes for granted."""
    carts = floor.carts.values()
    given = (
        floor.head.replans_asked,
        {name for name, retort in floor.retorts.items() if not retort.available},
        {
            name: (line.announcements, line.obeys, line.override)
            for name, line in floor.lines.items()
        },
        {(cart.id, cart.pinned) for cart in carts if cart.pinned},
        {cart.id for cart in carts if cart.hold and cart.stage != "processing"},
        {name for name, call in last_calls(times, floor, now).items() if call.is_due},
    )
    if policy.by_rule:
        return (*given, {name: retort.phase for name, retort in floor.retorts.items()})
    return given


def why_replan(
    plant: Plant, floor: Floor, now: datetime, standing: StandingPlan | None
) -> str | None:
    if standing is None:
        return "start"
    schedule, policy = standing.schedule, standing.policy
    if floor.head.revision < schedule.revision:
        return "start"  # The store has been restored.
    if not schedule.at <= now < schedule.at + minutes(plant.rules.replan_minutes):
        return "turn"
    if any(now >= pause.until for pause in standing.carryover.paused.values()):
        return "turn"
    if not policy.reacts:
        return None
    if premises(Times(plant, floor.timings), floor, now, policy) != standing.premises:
        return "change"
    pending = pending_batches(schedule, floor, now)
    planned = {cart.id: item.batch.retort for item in pending for cart in item.present}
    moved_on = floor.head.revision > schedule.revision
    for cart in floor.carts.values():
        if cart.needs_cycle and moved_on and cart.id not in schedule.stranded:
            if cart.id not in planned:
                return "cart"
            if floor.in_service(cart.inside) and cart.inside != planned[cart.id]:
                return "cart"
            unheard_of = cart.route and cart.routed_revision > schedule.revision
            if unheard_of and cart.route and cart.route.retort != planned[cart.id]:
                return "cart"
    if now > schedule.at and any(_drifted(plant, floor, now, item) for item in pending):
        return "drift"
    if pending and _complete_early(floor, now, schedule, pending[0]):
        return "early"
    return None


def _complete_early(floor: Floor, now: datetime, schedule: Schedule, first: Pending) -> bool:
    """The next batch's last cart has come well before its time, and its retort stands idle."""
    has_new_cart = any(cart.revision > schedule.revision for cart in first.present)
    is_idle = floor.retorts[first.batch.retort].phase == "idle"
    return has_new_cart and is_idle and not first.awaited and first.batch.start > now + EARLY


def _drifted(plant: Plant, floor: Floor, now: datetime, item: Pending) -> bool:
    if item.batch.start > now + SOON:
        return False
    free_at = outlook.free_at(Times(plant, floor.timings), floor.retorts[item.batch.retort], now)
    return max([free_at, *item.awaited.values()]) > item.batch.start + minutes(ORDERS.drift_minutes)
