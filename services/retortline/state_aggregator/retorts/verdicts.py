"""Asking the guard for each cart's proof, and acting on its answers."""

from collections.abc import Callable, Sequence

from retortline.floor.carts import Claim, FloorCart
from retortline.floor.cycles import Cycle
from retortline.floor.objections import thawing_known
from retortline.floor.records import CartInCycle, CycleRecord
from retortline.guard.cycle.evidence import Evidence, cycle_in
from retortline.guard.cycle.timeline import Timeline
from retortline.guard.proof import Cooking, Proof, Shortfall, Trip
from retortline.guard.prove import prove
from retortline.messages.base import minutes_between
from retortline.plant.products import ApprovedProduct
from retortline.state_aggregator.carts import departures, deviations
from retortline.state_aggregator.retorts import remedies
from retortline.state_aggregator.step import Step

FORGOTTEN = Shortfall("unproven_cycle", "the evidence of its cycle is no longer at hand")
AFTER_A_PROOF = ("quarantine", "awaiting_review")


def load_of(step: Step, retort: str) -> list[FloorCart]:
    """What was in it at steam on, and still is. Some of it may have had a cycle before."""
    return [cart for cart in step.floor.inside(retort) if cart.stage == "processing"]


def kept(step: Step, retort: str) -> list[Cycle]:
    return [cycle for _, cycle in sorted(step.floor.cycles.items()) if cycle.retort == retort]


def _products(step: Step, names: Sequence[str | None]) -> list[ApprovedProduct]:
    return [step.plant.product[name] for name in names if name and name in step.plant.product]


def _verdict(
    step: Step, cart: FloorCart, cycle: Cycle, evidence: Evidence | None
) -> Proof | Shortfall:
    product = cycle.product_of_its_time(step.plant, cart.product)
    if not (evidence and product and cart.loaded_at and cart.deadline):
        return FORGOTTEN
    trip = Trip(
        loaded_at=cart.loaded_at,
        loaded_by=cart.loaded_by,
        deadline=cart.deadline,
        thawing_known=thawing_known(step.plant, cart),
        vouched_by=cart.vouched_by,
    )
    quickest = step.plant.recipes.quickest(product.id, [evidence.setup.retort.type])
    cooking = Cooking(
        product=product,
        load=tuple(_products(step, cycle.products)),
        ordered_c=cycle.ordered_c if cycle.was_ordered or not quickest else quickest.temperature_c,
    )
    return prove(trip, evidence, cooking, step.plant.guard)


def _faults(verdict: Proof | Shortfall) -> list[str]:
    if isinstance(verdict, Proof):
        return [verdict.deviation] if verdict.deviation else []
    return [] if verdict.pending else [verdict.reason]


def _judged(step: Step, cart: FloorCart, cycle: Cycle, verdict: Proof | Shortfall) -> FloorCart:
    if isinstance(verdict, Proof):
        return cart.proven(verdict, step.plant.guard.review_before_release)
    late = minutes_between(cart.deadline or cycle.steam_on, cycle.waited_until(step.plant.guard))
    return cart.unproven(verdict, max(0, late))


def tell_of(step: Step, before: FloorCart, after: FloorCart) -> None:
    """One alarm when the guard first holds a cart, which is closed if it no longer does."""
    old, new = (next(iter(cart.held_by("guard")), None) for cart in (before, after))
    is_alike = old and new and (old.kind in AFTER_A_PROOF) == (new.kind in AFTER_A_PROOF)
    if old and is_alike and old.kind != "awaiting_review":
        return
    if old:
        step.close((old.kind,), cart=before.id)
    if new and new.kind != "awaiting_review":
        step.alarm(new.kind, "critical", new.reason, after.id, after.inside, after.line)


def of_the_load(step: Step, cycle: Cycle, evidence: Evidence) -> Cycle:
    """Judge the retort's own cycle as it stands. A cart that is in doubt can have no proof."""
    load = load_of(step, cycle.retort)
    cycle = cycle.showing(evidence, _products(step, [cart.product for cart in load]))
    faults, needs, offered = [], [0.0], []
    for cart in load:
        if cart.cycle == cycle.id and not cart.held_by("floor"):
            verdict = _verdict(step, cart, cycle, evidence)
            faults += _faults(verdict)
            offered += [verdict.remedy] if isinstance(verdict, Shortfall) and verdict.remedy else []
            before, cart = cart, step.put(_judged(step, cart, cycle, verdict))
            tell_of(step, before, cart)
        if product := cycle.product_of_its_time(step.plant, cart.product):
            needs.append(cycle.needed_by(product, late=cart.late_minutes > 0))
    needs += (remedy.minutes for remedy in offered)
    return remedies.advise(step, cycle.judged(max(needs), faults), offered)


def _evidence(step: Step, cycle: Cycle, timeline: Timeline | None = None) -> Evidence | None:
    timeline = timeline or cycle.whole_timeline
    if not timeline or cycle.retort not in step.plant.retort:
        return None
    return cycle_in(timeline, step.setup(cycle.retort), step.event.at)


def of_ended_cycle(step: Step, cart: FloorCart) -> Proof | Shortfall:
    cycle = step.floor.cycles.get(cart.cycle or "")
    return _verdict(step, cart, cycle, _evidence(step, cycle)) if cycle else FORGOTTEN


def _members(step: Step, cycle: Cycle) -> list[FloorCart]:
    """Those on the floor, and those that have left as sterilized."""
    carts = (*(cart for _, cart in sorted(step.floor.carts.items())), *departures.passed(step))
    return [cart for cart in carts if cart.cycle == cycle.id]


def _put_back(step: Step, before: FloorCart, after: FloorCart) -> FloorCart:
    """A cart that has left comes back if it is held anew."""
    if not (departure := departures.departure_of(step, before)):
        step.put(after)
    elif after.holds:
        before, after = before.lifted("guard"), departures.recall(step, after)
    else:
        departures.amend(step, departure, after)
    tell_of(step, before, after)
    return after


def _amend(step: Step, cycle: Cycle, changed: Sequence[FloorCart], faults: Sequence[str]) -> None:
    cycle = cycle.judged(cycle.needed_minutes, faults)
    step.floor.cycles = step.floor.cycles | {cycle.id: cycle}
    record(step, cycle, changed, partial=True)
    for cart in changed:
        if not departures.departure_of(step, cart):
            departures.leave_if_free(step, step.floor.carts[cart.id])


def _standing(cart: FloorCart) -> tuple[bool, ...]:
    return cart.sterilized, cart.awaits_histamine, bool(cart.deviation_met)


def on_news(step: Step, cycle: Cycle, with_it: Callable[[Timeline], Timeline]) -> None:
    """A message about a cycle that has ended counts at its own time, for or against."""
    timeline = cycle.whole_timeline
    if not (timeline and (evidence := _evidence(step, cycle, with_it(timeline)))):
        return
    cycle = cycle.showing(evidence, _products(step, cycle.products))
    step.floor.cycles = step.floor.cycles | {cycle.id: cycle}
    changed, faults = [], []
    for cart in _members(step, cycle):
        is_open = not cart.sterilized and not departures.departure_of(step, cart)
        if (isinstance(cart.proof, Proof) or is_open) and not cart.held_by("floor"):
            verdict = _verdict(step, cart, cycle, evidence)
            faults += _faults(verdict)
            judged = _judged(step, cart, cycle, verdict)
            if _standing(judged) != _standing(cart):
                changed.append(_put_back(step, cart, judged))
    if changed:
        _amend(step, cycle, changed, faults)


def after_correction(step: Step, cart: FloorCart, judge: bool) -> None:
    """For a cart whose cycle has ended. Whatever was decided about it was for other cans."""
    cycle, faults = step.floor.cycles.get(cart.cycle or ""), []
    has_left = departures.departure_of(step, cart)
    if judge and (has_left or not cart.held_by("floor")):
        verdict = of_ended_cycle(step, cart)
        faults = _faults(verdict)
        free = cart.lifted("person", "lot") if has_left else cart
        after = (
            _judged(step, free, cycle, verdict)
            if cycle
            else free.unproven(FORGOTTEN, cart.late_minutes)
        )
        cart = _put_back(step, cart, after)
    if cycle:
        others = any(c.trip != cart.trip and not c.sterilized for c in _members(step, cycle))
        _amend(step, cycle, [cart], [*(cycle.faults if others or not judge else ()), *faults])
    elif not departures.departure_of(step, cart):
        departures.leave_if_free(step, cart)


def record(step: Step, cycle: Cycle, carts: Sequence[FloorCart], partial: bool = False) -> None:
    deviation = None
    failed = (c for c in carts if not c.sterilized and not departures.departure_of(step, c))
    met = (cart for cart in carts if cart.deviation_met)
    if deviating := [cart for cart in (*failed, *met) if cart.cycle == cycle.id]:
        reasons = cycle.faults or [cart.hold_reason for cart in deviating]
        deviation = deviations.opened(step, cycle.retort, cycle.id, reasons, deviating)
    marked = {cart.trip: cart for cart in deviation.carts} if deviation else {}
    entries = tuple(
        CartInCycle.of(marked.get(cart.trip, cart), step.plant.product.get(cart.product or ""))
        for cart in carts
    )
    at = cycle.ended_at or step.event.at
    step.record(
        CycleRecord(at=at, retort=cycle.retort, cycle=cycle, carts=entries, partial=partial)
    )
    if deviation:
        step.record(deviation)


def claim_of(step: Step, cart: FloorCart, name: str) -> Claim | None:
    """Whether the cycle that has just ended would have done for a cart that was not scanned in."""
    retort = step.floor.retorts[name]
    if retort.cycle or not retort.ended or cart.stage == "processing" or cart.held_by("floor"):
        return None
    cycle = step.floor.cycles[retort.ended[-1]]
    if cycle.carts >= step.plant.retort[name].capacity:
        return None
    since = cart.scanned_at if cart.inside == name else cart.last_seen
    claim = Claim(retort=name, cycle=cycle.id, late_minutes=0, since=since)
    verdict = of_ended_cycle(step, cart.unloaded(None, claim).vouched("supervisor"))
    if isinstance(verdict, Shortfall):
        return None
    if cycle.phases_derived and not cycle.carts:
        record(step, cycle, [])
    step.floor.cycles = step.floor.cycles | {cycle.id: cycle.with_one_more_cart()}
    return claim
