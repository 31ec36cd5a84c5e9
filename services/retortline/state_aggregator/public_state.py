"""The floor as the `state` topic shows it."""

from retortline.floor.orders import queue_of
from retortline.floor.state import Floor
from retortline.messages.outbound import CartState, LineState, RetortState, State
from retortline.messages.sequences import QueuedOrder


def public_state(floor: Floor) -> State:
    carts = sorted(floor.carts.values(), key=lambda cart: (cart.scanned_at, cart.id))
    inside: dict[str | None, list[str]] = {}
    for cart in carts:
        inside.setdefault(cart.inside, []).append(cart.id)
    return State(
        at=floor.head.now,
        revision=floor.head.revision,
        carts=tuple(
            CartState(
                id=cart.id,
                line=cart.line,
                product=cart.product,
                status=cart.status,
                retort=cart.inside or (cart.route.retort if cart.route else None),
                deadline=cart.deadline,
                hold=cart.hold_reason or None,
                lot=cart.lot,
            )
            for cart in carts
        ),
        retorts=tuple(
            RetortState(
                id=name,
                phase=retort.phase,
                until=retort.until,
                in_service=retort.available,
                carts=tuple(inside.get(name, ())),
                f0_minutes=retort.cycle.f0_minutes if retort.cycle else None,
                estimated_f0_minutes=retort.cycle.estimated_f0_minutes if retort.cycle else None,
            )
            for name, retort in sorted(floor.retorts.items())
        ),
        lines=tuple(
            LineState(
                id=name,
                product=line.known_product,
                minutes_per_cart=line.minutes_per_cart,
                rate=line.rate,
                forecast=tuple(cart.at for cart in line.forecast),
                unconfirmed=line.product if line.unconfirmed else None,
            )
            for name, line in sorted(floor.lines.items())
        ),
        held_lots=tuple(sorted(each.lot for each in floor.held_lots.values())),
    )


def queued(floor: Floor, line: str) -> tuple[QueuedOrder, ...]:
    return tuple(
        QueuedOrder(**dict(each.work), carts_left=each.left)
        for each in queue_of(floor.orders, line)
    )
