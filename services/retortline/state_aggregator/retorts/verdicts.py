"""Asking the guard for each cart's proof, and acting on its answers."""

from collections.abc import Callable, Sequence

from retortline.floor.carts import EarlierVerdict, FloorCart
from retortline.floor.custody import Claim
from retortline.floor.cycles import Cycle
from retortline.floor.holds import AFTER_A_PROOF
from retortline.floor.objections import thawing_known
from retortline.guard.cycle.evidence import Evidence, cycle_in
from retortline.guard.cycle.timeline import Timeline
from retortline.guard.proof import Cooking, Proof, Shortfall, Trip
from retortline.guard.prove import prove
from retortline.messages.base import minutes_between
from retortline.plant.products import ApprovedProduct
from retortline.state_aggregator.carts import departures
from retortline.state_aggregator.retorts import cycle_records, dips, remedies
from retortline.state_aggregator.step import Step

FORGOTTEN = Shortfall("unproven_cycle", "the evidence of its cycle is no longer at hand")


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
    if not (evidence and product and cart.loaded_at and (cart.deadline or cart.is_whole_load)):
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
    return prove(trip, evidence, cooking, evidence.setup.limits)


def _faults(verdict: Proof | Shortfall) -> list[str]:
    if isinstance(verdict, Proof):
        return [verdict.deviation] if verdict.deviation else []
    return [] if verdict.pending else [verdict.reason]


def _judged(step: Step, cart: FloorCart, cycle: Cycle, verdict: Proof | Shortfall) -> FloorCart:
    if isinstance(verdict, Proof):
        return cart.proven(verdict, step.limits(cycle).review_before_release)
    late = minutes_between(cart.deadline or cycle.steam_on, cycle.waited_until(step.limits(cycle)))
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


def _with_its_faults(
    step: Step,
    cycle: Cycle,
    evidence: Evidence,
    verdicts: Sequence[Proof | Shortfall],
    is_in_question: bool,
) -> tuple[Cycle, list[str]]:
    """A dip is the cycle's own, and so is on its record even where no verdict names it."""
    faults = [fault for verdict in verdicts for fault in _faults(verdict)]
    dip = dips.dip_of(step.plant, cycle, evidence) if faults or is_in_question else None
    is_named = any(
        v.deviation if isinstance(v, Proof) else v.kind == "low_temperature" for v in verdicts
    )
    return cycle.with_dip(dip), [*faults, *([dip] if dip and not is_named else [])]


def of_the_load(step: Step, cycle: Cycle, evidence: Evidence) -> Cycle:
    """Judge the retort's own cycle as it stands. A cart that is in doubt can have no proof."""
    load = load_of(step, cycle.retort)
    cycle = cycle.showing(evidence, _products(step, [cart.product for cart in load]))
    verdicts, needs, offered = [], [0.0], []
    for cart in load:
        if cart.cycle == cycle.id and not cart.held_by("floor"):
            verdicts.append(verdict := _verdict(step, cart, cycle, evidence))
            offered += [verdict.remedy] if isinstance(verdict, Shortfall) and verdict.remedy else []
            before, cart = cart, step.put(_judged(step, cart, cycle, verdict))
            tell_of(step, before, cart)
        if product := cycle.product_of_its_time(step.plant, cart.product):
            needs.append(cycle.needed_by(product, late=cart.late_minutes > 0))
    needs += (remedy.minutes for remedy in offered)
    is_in_question = bool(cycle.dip) or len(verdicts) < sum(cart.cycle == cycle.id for cart in load)
    cycle, faults = _with_its_faults(step, cycle, evidence, verdicts, is_in_question)
    return remedies.advise(step, cycle.judged(max(needs), faults), offered)


def _evidence(step: Step, cycle: Cycle, timeline: Timeline | None = None) -> Evidence | None:
    timeline = timeline or cycle.whole_timeline
    if not timeline or cycle.retort not in step.plant.retort:
        return None
    return cycle_in(timeline, step.setup(cycle.retort, cycle), step.event.at)


def of_ended_cycle(step: Step, cart: FloorCart) -> Proof | Shortfall:
    cycle = step.floor.cycles.get(cart.cycle or "")
    return _verdict(step, cart, cycle, _evidence(step, cycle)) if cycle else FORGOTTEN


def _put_back(step: Step, before: FloorCart, after: FloorCart) -> FloorCart:
    """A cart that has left comes back if it is held anew."""
    if departure := departures.departure_of(step, before):
        if not after.held_by("guard") or not departure.passed:
            departures.amend(step, departure, after)
            return after
        before, after = before.lifted("guard"), departures.recall(step, after)
    tell_of(step, before, step.put(after))
    return after


def amend(step: Step, cycle: Cycle, changed: Sequence[FloorCart], faults: Sequence[str]) -> None:
    cycle_records.record(step, cycle.judged(cycle.needed_minutes, faults), changed, partial=True)


def _standing(cart: FloorCart) -> tuple[bool, ...]:
    return cart.has_passed, cart.is_cleared, cart.awaits_histamine, bool(cart.deviation_met)


def on_news(step: Step, cycle: Cycle, with_it: Callable[[Timeline], Timeline]) -> None:
    """A message about a cycle that has ended counts at its own time, for or against.

    A process authority's release stands for as long as nothing worse is found.
    """
    timeline, told = cycle.whole_timeline, cycle
    if not (timeline and (evidence := _evidence(step, cycle, with_it(timeline)))):
        return
    cycle = cycle.showing(evidence, _products(step, cycle.products))
    step.floor.cycles = step.floor.cycles | {cycle.id: cycle}
    changed, verdicts = [], []
    for cart in (each for each in departures.known(step) if each.cycle == cycle.id):
        if isinstance(cart.proof, EarlierVerdict) or cart.held_by("floor"):
            continue
        verdicts.append(verdict := _verdict(step, cart, cycle, evidence))
        was_released = not cart.has_passed and (
            cart.evaluation or departures.departure_of(step, cart)
        )
        is_as_found = cycle.lowest_c == told.lowest_c and {*_faults(verdict)} <= {*told.faults}
        if was_released and is_as_found:
            continue
        judged = _judged(step, cart, cycle, verdict)
        if was_released or _standing(judged) != _standing(cart):
            changed.append(_put_back(step, cart, judged))
    if changed:
        cycle, faults = _with_its_faults(step, cycle, evidence, verdicts, bool(cycle.dip))
        amend(step, cycle, changed, faults)
    for cart in changed:
        if not departures.departure_of(step, cart):
            departures.leave_if_free(step, step.floor.carts[cart.id])


def judge_again(step: Step, cart: FloorCart, judge: bool = True) -> FloorCart:
    """For a cart whose cycle has ended. Without `judge`, its record is only brought up to date."""
    cycle, departure = step.floor.cycles.get(cart.cycle or ""), departures.departure_of(step, cart)
    faults = list(cycle.faults) if cycle else []
    if judge and (departure.passed if departure else not cart.held_by("floor")):
        verdict = of_ended_cycle(step, cart)
        free = cart.lifted("person", "lot", "floor") if departure else cart
        after = _judged(step, free, cycle, verdict) if cycle else free.unproven(FORGOTTEN, 0)
        cart = _put_back(step, cart, after)
        if cycle:
            others = (c for c in departures.known(step) if c.cycle == cycle.id and c != cart)
            is_alone = sum(each.has_passed for each in others) + 1 >= cycle.carts
            faults = [*(filter(None, [cycle.dip]) if is_alone else faults), *_faults(verdict)]
    if cycle:
        amend(step, cycle, [cart], faults)
    return cart if departures.departure_of(step, cart) else step.floor.carts[cart.id]


def claim_of(step: Step, cart: FloorCart, name: str) -> Claim | None:
    """Whether the cycle that has just ended would have done for a cart that was not scanned in."""
    retort = step.floor.retorts[name]
    if retort.cycle or not retort.ended or cart.held_by("floor") or cart.inside == name:
        return None
    cycle = step.floor.cycles[retort.ended[-1]]
    if cycle.carts >= step.plant.retort[name].capacity:
        return None
    claim = Claim(retort=name, cycle=cycle.id, late_minutes=0, since=cart.last_seen)
    verdict = of_ended_cycle(step, cart.unloaded(None, claim).vouched("supervisor"))
    if isinstance(verdict, Shortfall):
        return None
    if cycle.phases_derived and not cycle.carts:
        cycle = cycle_records.record(step, cycle, [])
    step.floor.cycles = step.floor.cycles | {cycle.id: cycle.with_one_more_cart()}
    return claim
