"""What is left of a schedule, now that carts have come and batches have started."""

from dataclasses import dataclass
from datetime import datetime

from retortline.floor import outlook
from retortline.floor.carts import FloorCart
from retortline.floor.state import Floor
from retortline.messages.outbound import Schedule, TimedBatch


@dataclass
class Pending:
    """A batch yet to start. A new cart has taken the place of its forecast."""

    batch: TimedBatch
    present: list[FloorCart]
    awaited: dict[str, datetime]
    """Carts to come, each with the soonest that it can."""


def pending_batches(schedule: Schedule, floor: Floor, now: datetime) -> list[Pending]:
    known: dict[str, FloorCart] = {}
    for cart in floor.carts.values():
        if cart.revision <= schedule.revision:
            known[cart.id] = cart
        elif cart.forecast_id:
            known[cart.forecast_id] = cart
    to_come = {}
    for line in floor.lines.values():
        delay = outlook.delay(line, now)
        to_come.update({expected.id: expected.at + delay for expected in line.forecast})

    pending = []
    for batch in schedule.batches:
        carts = [known[name] for name in batch.carts if name in known]
        present = [cart for cart in carts if cart.needs_cycle]
        awaited = {name: to_come[name] for name in batch.carts if name in to_come}
        started = any(cart.stage == "processing" and cart.inside == batch.retort for cart in carts)
        if (present or awaited) and not started and floor.in_service(batch.retort):
            pending.append(Pending(batch, present, awaited))
    return pending
