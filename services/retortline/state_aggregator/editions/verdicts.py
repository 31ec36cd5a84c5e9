"""Asking the guard about a retort's load, and acting on its answers."""

from retortline.messages.base import minutes_between
from retortline.plant.model import PlantProduct
from retortline.state_aggregator.editions.guard import plateau
from retortline.state_aggregator.editions.guard.checks import Case, Finding
from retortline.state_aggregator.editions.guard.evidence import Evidence
from retortline.state_aggregator.editions.guard.verdict import basis, judge, with_process_of
from retortline.state_aggregator.editions.running import cycle_of, fail, load_of, update, warn_once
from retortline.state_aggregator.editions.state import Cart, Claim, Cycle
from retortline.state_aggregator.editions.step import Step, short_id

FAR_LONGER_SHARE, FAR_LONGER_MINUTES = 0.25, 10


def products_in(step: Step, retort: str) -> list[PlantProduct]:
    """One for each cart."""
    return [step.plant.product[cart.product] for cart in load_of(step, retort) if cart.product]


def _cases(step: Step, retort: str, cycle: Cycle) -> list[tuple[Cart, Case]]:
    load = [c for c in step.floor.inside(retort) if c.cycle == cycle.id and c.product]
    products = tuple(step.plant.product[cart.product or ""] for cart in load)
    limits, ended = step.plant.guard, cycle.ended_at is not None
    return [
        (cart, Case(retort, cycle, product, limits, cart.late_minutes > 0, ended, products))
        for cart, product in zip(load, products, strict=True)
    ]


def longest_needed(step: Step, retort: str) -> float:
    cases = _cases(step, retort, cycle_of(step, retort))
    return max((case.needed_minutes for _, case in cases), default=0)


def _faulted(step: Step, retort: str, cycle: Cycle) -> dict[Finding, list[Cart]]:
    faulted: dict[Finding, list[Cart]] = {}
    for cart, case in _cases(step, retort, cycle):
        if (cart.sterilized or not cart.hold) and (findings := judge(case).findings):
            faulted.setdefault(findings[0], []).append(cart)
    return faulted


def check(step: Step, retort: str) -> None:
    """Hold each cart as soon as the evidence is against it."""
    for finding, carts in _faulted(step, retort, cycle_of(step, retort)).items():
        fail(step, retort, carts, *finding)


def warn_if_far_longer(step: Step, retort: str, plateau_minutes: float) -> None:
    needed = longest_needed(step, retort)
    if needed and plateau_minutes - needed > max(FAR_LONGER_MINUTES, FAR_LONGER_SHARE * needed):
        text = (
            f"{retort} has a plateau of {plateau_minutes:.0f} minutes, "
            f"where its load needs {needed:g}"
        )
        warn_once(step, retort, "long_plateau", text)


def finish(step: Step, retort: str) -> None:
    update(step, retort, ended_at=step.event.at)
    check(step, retort)
    warn_if_far_longer(step, retort, plateau.reported_minutes(cycle_of(step, retort)))
    for cart in load_of(step, retort):
        if not cart.hold:
            count_as_sterilized(step, cart)
    cycle = cycle_of(step, retort).but(basis=tuple(basis(cycle_of(step, retort))))
    step.change(retort, cycle=None, last_cycle=cycle)
    step.close(("initial_needed",), retort=retort)
    _record(step, retort, cycle)


def finish_if_whole(step: Step, cart: Cart, retort: str) -> None:
    """A cart that comes out after the steam went off shows that `done` was lost, or is late."""
    cycle = step.floor.retorts[retort].cycle
    if cycle and cart.cycle == cycle.id and not cart.hold:
        ended = cycle.but(ended_at=step.event.at)
        if not _faulted(step, retort, ended):
            finish(step, retort)


def count_as_sterilized(step: Step, cart: Cart) -> Cart:
    cart = step.put(cart.but(sterilized=True, unreviewed=step.plant.guard.review_before_release))
    if cart.late_minutes:
        text = (
            f"{cart.id} started {max(1, cart.late_minutes):.0f} minutes late, "
            "and awaits its histamine result"
        )
        return step.hold(cart, "quarantine", text)
    if cart.unreviewed:
        text = f"{cart.id} awaits the review of its cycle's record"
        return step.put(cart.but(hold="awaiting_review", hold_reason=text))
    return cart


def judge_again(step: Step, retort: str, cycle: Cycle) -> None:
    """For readings of a plateau that are applied only after its cycle's end."""
    if faulted := _faulted(step, retort, cycle):
        cycle = cycle.but(faults=(*cycle.faults, *(finding.reason for finding in faulted)))
        for (kind, text), carts in faulted.items():
            for cart in carts:
                unproven = cart.but(sterilized=False, unreviewed=False)
                step.hold(unproven, kind, f"{cart.id} is held: {text}")
        _record(step, retort, cycle)
    step.change(retort, last_cycle=cycle)


def _record(step: Step, retort: str, cycle: Cycle) -> None:
    load = [cart for cart in step.floor.inside(retort) if cart.cycle == cycle.id]
    open_deviation(step, cycle.id, [cart for cart in load if not cart.sterilized])


def open_deviation(step: Step, cycle: str | None, carts: list[Cart]) -> None:
    for cart in carts:
        step.put(cart.but(deviation=f"D-{cycle or short_id(step.event.id)}"))


def claim_of(step: Step, cart: Cart, retort: str) -> Claim | None:
    """Whether the cycle that has just ended would have done for a cart that was not scanned in."""
    cycle, product = (
        step.floor.retorts[retort].last_cycle,
        step.plant.product.get(cart.product or ""),
    )
    if not cycle or not product or not cart.deadline or cart.stage == "processing":
        return None
    if cart.scanned_at > cycle.steam_on or cycle.carts >= step.plant.retort[retort].capacity:
        return None
    late = max(cart.late_minutes, minutes_between(cart.deadline, cycle.steam_on))
    judged: Evidence = cycle
    if cycle.temperature_c is None:
        # With no cart known to be inside, the readings were compared with no process.
        judged = with_process_of(product, cycle, step.plant.guard)
    names = {product.id, *cycle.products}
    load = tuple(step.plant.product[name] for name in sorted(names & step.plant.product.keys()))
    if not judge(Case(retort, judged, product, step.plant.guard, late > 0, True, load)).sterilized:
        return None
    step.change(retort, last_cycle=cycle.but(carts=cycle.carts + 1))
    return Claim(retort=retort, cycle=cycle.id, late_minutes=late)
