"""The cycle that is running in a retort, and its load."""

from datetime import datetime

from retortline.messages.base import minutes, minutes_between
from retortline.messages.outbound import AlarmKind
from retortline.state_aggregator.editions.state import Cart, Cycle, Retort
from retortline.state_aggregator.editions.step import Step


def cycle_of(step: Step, retort: str) -> Cycle:
    cycle = step.floor.retorts[retort].cycle
    assert cycle is not None
    return cycle


def update(step: Step, retort: str, **changes: object) -> None:
    step.change(retort, cycle=cycle_of(step, retort).but(**changes))


def load_of(step: Step, retort: str) -> list[Cart]:
    name = cycle_of(step, retort).id
    return [cart for cart in step.floor.inside(retort) if cart.cycle == name]


def fail(step: Step, retort: str, carts: list[Cart], kind: AlarmKind, text: str) -> None:
    sound = [cart for cart in carts if not cart.hold]
    if sound:
        update(step, retort, faults=(*cycle_of(step, retort).faults, text))
    for cart in sound:
        step.hold(cart, kind, f"{cart.id} is held: {text}")


def warn_once(step: Step, retort: str, kind: AlarmKind, text: str) -> None:
    told = cycle_of(step, retort).told
    if kind not in told:
        update(step, retort, told=(*told, kind))
        step.close((kind,), retort=retort)
        step.alarm(kind, "warning", text, retort=retort)


def ordered_temperature(step: Step, load: list[Cart]) -> float | None:
    """What the order must have said, for a retort that does not report its process."""
    products = {cart.product for cart in load if cart.product}
    shared = step.plant.temperatures(products) if products else []
    routed = {cart.route.temperature_c for cart in load if cart.route}
    return routed.pop() if len(routed) == 1 and routed <= {*shared} else max(shared, default=None)


def share_steam(step: Step, name: str, at: datetime) -> None:
    """Expect the come-ups on this header to stretch as rule 5 says."""
    plant, times = step.plant, step.times

    def stretch(retort: Retort, overlap: float) -> None:
        cycle = cycle_of(step, retort.id)
        total = times.stretch(retort.id, cycle.overlaps + overlap)
        update(step, retort.id, overlaps=cycle.overlaps + overlap, stretch_minutes=total)
        if retort.until and retort.id != name:
            until = retort.until + minutes(total - cycle.stretch_minutes)
            step.floor.retorts[retort.id] = step.floor.retorts[retort.id].but(until=until)

    for listed in plant.retorts:
        other = step.floor.retorts[listed.id]
        shares = listed.id != name and listed.steam_header == plant.retort[name].steam_header
        if shares and (heated_at := _heated_at(step, other, at)):
            overlap = plant.rules.overlap(minutes_between(at, heated_at))
            stretch(other, overlap)
            stretch(step.floor.retorts[name], overlap)


def _heated_at(step: Step, retort: Retort, now: datetime) -> datetime | None:
    if retort.phase != "come_up" or not retort.cycle:
        return None
    come_up = minutes(step.times.come_up(retort.id, retort.cycle.overlaps))
    return max(now + minutes(1), retort.until or retort.cycle.steam_on + come_up)
