"""A proposal for a plant that is running: steady, and only for what has not begun."""

import hashlib
from datetime import datetime

from retortline.floor.orders import Booked, last_run_on, pace_of, queue_of
from retortline.floor.state import Floor
from retortline.messages.sequences import StandingProposal, queues_of
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder
from retortline.sequencing.pricing import COMPARED, Pricer
from retortline.sequencing.proposal import better_orders, is_clearly_better, proposal_of
from retortline.sequencing.search import SequenceEffort, days_of
from retortline.sequencing.timetable import ShiftsEndError, Timetable
from retortline.timings.times import Times
from retortline.tuning import SEQUENCING

SEED = 1


def what_is_left(plant: Plant, floor: Floor, now: datetime) -> Pricer | None:
    """A line is left out if an order of it has no pace, or no retort in service to cook it."""
    down = {name for name in plant.retort if not floor.in_service(name)}
    served = {line for retort in plant.retorts if retort.id not in down for line in retort.lines}
    queues = {name: queue_of(floor.orders, name) for name in plant.line if name in served}

    def can_run(line: str, each: Booked) -> bool:
        able = {retort.id for retort in plant.able(line, each.work.product)}
        return bool(able - down and pace_of(floor.orders, each))

    queues = {n: q for n, q in queues.items() if all(can_run(n, each) for each in q)}
    orders, last_products = list[WorkOrder](), {}
    for name, queue in queues.items():
        line, last = floor.lines[name], last_run_on(floor.orders, name)
        for index, each in enumerate(queue):
            # Once a line has made anything, it is making its first order or changing over to it.
            is_begun = index == 0 and bool(
                last or (line.product == each.work.product and not line.order)
            )
            rest = {
                "carts": each.left,
                "minutes_per_cart": pace_of(floor.orders, each),
                "fixed": each.work.fixed or is_begun,
                "lines": tuple(n for n in each.work.lines if n in queues),
            }
            orders.append(each.work.model_copy(update=rest))
        if last and queue and not queue[0].made:
            last_products[name] = last.work.product
    if not orders:
        return None
    try:
        return Pricer(
            Timetable(plant, orders, now, last_products), Times(plant, floor.timings), down
        )
    except ShiftsEndError:
        return None


def _still_sound(pricer: Pricer, standing: StandingProposal | None) -> list[WorkOrder] | None:
    left = {order.order: order for order in pricer.orders}
    kept = [
        (left[o.order], o.line) for o in (standing.orders if standing else ()) if o.order in left
    ]
    if any(line not in (order.line, *order.lines) for order, line in kept):
        return None
    orders = [order.on(line) for order, line in kept]
    try:
        return None if any(pricer.timetable.broken_promises(orders)) else orders
    except ShiftsEndError:
        return None


def propose(
    plant: Plant, floor: Floor, now: datetime, standing: StandingProposal | None
) -> StandingProposal | None:
    """The standing one keeps its id for as long as nothing is clearly better."""
    if (pricer := what_is_left(plant, floor, now)) is None:
        return None
    given, days = pricer.decoded(pricer.encoded(pricer.orders)), days_of(pricer, COMPARED, SEED)
    kept = _still_sound(pricer, standing)
    if kept and kept != given and not is_clearly_better(pricer, kept, given, days, 0):
        kept = None
    found = better_orders(
        pricer, SequenceEffort(steps=SEQUENCING.live_steps, threads=1, seed=SEED), kept
    )
    if not is_clearly_better(pricer, found, kept or given, days, SEQUENCING.steady_share):
        found = kept or given
    proposal = proposal_of(pricer, found, SEED)
    name = hashlib.sha256(f"{now} {queues_of(proposal.orders)}".encode()).hexdigest()[:12]
    return StandingProposal(
        **dict(proposal), id=standing.id if standing and found == kept else name, at=now
    )
