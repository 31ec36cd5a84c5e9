"""Phases and readings as release 1 judged them, for replaying the events that it logged.

Its verdicts stand, so nothing here may change.
"""

from retortline.messages.base import minutes, minutes_between
from retortline.messages.events import PhaseReported, TemperatureRead
from retortline.state_aggregator.editions import trips
from retortline.state_aggregator.editions.guard.evidence import Sample
from retortline.state_aggregator.editions.running import (
    cycle_of,
    fail,
    load_of,
    ordered_temperature,
    share_steam,
    update,
)
from retortline.state_aggregator.editions.state import HEATED, NEVER, Cart, Cycle
from retortline.state_aggregator.editions.step import Step, short_id

STAMP_JITTER_MINUTES = 1 / 60
"""Two reports that are timed on receipt can be this much closer than their moments were."""
SAMPLE_EVERY = minutes(1)
SAMPLE_LIMIT = 720


def on_phase(step: Step, event: PhaseReported) -> None:
    retort, phase = step.floor.retorts[event.retort], event.report.phase
    if event.at < retort.since or (
        event.retained and not event.report.at and retort.since != NEVER
    ):
        return
    # The retort's own estimate is a duration, so that it holds even if its clock is wrong.
    until = event.report.until
    if until:
        left = minutes_between(event.claimed_at or event.at, until)
        until = event.at + minutes(left) if 0 <= left <= 7 * 1440 else None
    if phase == retort.phase:
        since = event.at if retort.since == NEVER else retort.since
        step.floor.retorts[retort.id] = retort.but(until=until, since=since)
        return

    goes_on = phase in HEATED and retort.phase in HEATED[: HEATED.index(phase)]
    if retort.phase == "plateau":
        # With no word of cooling, the steam went off a whole cooling before the end.
        unreported = minutes(step.plant.rules.cooling_minutes if phase in ("done", "idle") else 0)
        update(step, retort.id, steam_off=max(retort.since, event.at - unreported))
    if retort.phase == "plateau" or (retort.phase == "come_up" and phase != "plateau"):
        _judge_plateau(step, retort.id)
    if retort.cycle and not goes_on:
        _finish(step, retort.id)
    if phase in HEATED and not goes_on:
        _begin(step, event)
    if phase == "plateau":
        update(step, retort.id, temperature_up=event.at)
    elif phase == "cooling" and not goes_on:
        _judge_plateau(step, retort.id)
    step.floor.retorts[retort.id] = step.floor.retorts[retort.id].but(
        phase=phase, since=event.at, until=until
    )
    if phase == "down":
        step.alarm("retort_down", "warning", f"{retort.id} is down", retort=retort.id)
    elif retort.phase == "down":
        step.close(("retort_down",), retort=retort.id)


def _needed(step: Step, cart: Cart, temperature: float | None) -> float | None:
    """The plateau that the cart needs at this temperature; None if that is not approved."""
    product = step.plant.product.get(cart.product or "")
    if product is None or temperature is None or temperature not in product.plateaus():
        return None
    return product.plateau_at(temperature, late=cart.late_minutes > 0)


def _begin(step: Step, event: PhaseReported) -> None:
    name, at = event.retort, event.at
    for cart in step.floor.inside(name):
        if cart.sterilized:
            trips.leave_unscanned(step, cart)
    cycle = Cycle(
        id=f"{name[:40]}-{step.plant.local(at):%y%m%d-%H%M}-{short_id(event.id)[:4]}",
        steam_on=at,
        operator=event.author,
    )
    step.floor.retorts[name] = step.floor.retorts[name].but(cycle=cycle, started_at=at, emptied=())
    for cart in step.floor.inside(name):
        late = max(cart.late_minutes, minutes_between(cart.deadline or at, at))
        step.put(cart.but(stage="processing", cycle=cycle.id, late_minutes=late))
        step.close(("wait_running_out",), cart=cart.id)
    share_steam(step, name, at)

    load = load_of(step, name)
    temperature = event.report.temperature_c
    if temperature is None:
        temperature = ordered_temperature(step, load)
    needs = {cart.id: _needed(step, cart, temperature) for cart in load}
    longest = max((need for need in needs.values() if need), default=None)
    set_to = event.report.plateau_minutes
    update(step, name, temperature_c=temperature, plateau_minutes=set_to or longest)
    process = (
        "its load cannot share one process"
        if temperature is None
        else f"it is set to {temperature:g} °C"
    )
    wrong = [cart for cart in load if needs[cart.id] is None]
    fail(step, name, wrong, "wrong_load", f"{name} started, but {process}")
    if set_to is not None:
        known = [step.plant.product[cart.product] for cart in load if cart.product]
        slack = step.plant.rules.plateau_tolerance_minutes
        slack += max((product.late_extension_minutes for product in known), default=0)
        wrong = [c for c in load if (need := needs[c.id]) and not need <= set_to <= need + slack]
        fail(step, name, wrong, "wrong_load", f"{name} is set to a plateau of {set_to:g} minutes")


def _judge_plateau(step: Step, name: str) -> None:
    cycle, held = cycle_of(step, name), 0.0
    if cycle.temperature_up and cycle.steam_off:
        held = minutes_between(cycle.temperature_up, cycle.steam_off)
    short = [
        cart
        for cart in load_of(step, name)
        if held + STAMP_JITTER_MINUTES < (_needed(step, cart, cycle.temperature_c) or 0)
    ]
    fail(
        step, name, short, "cycle_cut_short", f"{name} held its plateau for only {held:.1f} minutes"
    )


def _finish(step: Step, name: str) -> None:
    def target(cart: Cart) -> float | None:
        return step.plant.product[cart.product].f0_target_minutes if cart.product else None

    if (f0 := cycle_of(step, name).f0_minutes) is not None:
        weak = [cart for cart in load_of(step, name) if f0 < (target(cart) or 0)]
        fail(step, name, weak, "low_lethality", f"{name} reached an F0 of only {f0:.2f} minutes")
    for cart in load_of(step, name):
        if not cart.hold:
            done = step.put(cart.but(sterilized=True))
            if cart.late_minutes:
                text = (
                    f"{cart.id} started {cart.late_minutes:.0f} minutes late, and "
                    "awaits its histamine result"
                )
                step.hold(done, "quarantine", text)
    step.floor.retorts[name] = step.floor.retorts[name].but(cycle=None)


def on_temperature(step: Step, event: TemperatureRead) -> None:
    retort = step.floor.retorts[event.retort]
    cycle = retort.cycle
    if cycle is None or event.at < retort.since or (event.retained and not event.reading.at):
        return
    sample = Sample(at=event.at, retort_c=event.reading.retort_c, core_c=event.reading.core_c)
    if sample.core_c is not None:
        f0 = (cycle.f0_minutes or 0) + _f0_between(cycle.last_core, sample)
        update(step, retort.id, f0_minutes=f0, last_core=sample)
    is_due = not cycle.samples or sample.at - cycle.samples[-1].at >= SAMPLE_EVERY
    if is_due and len(cycle.samples) < SAMPLE_LIMIT:
        update(step, retort.id, samples=(*cycle.samples, sample))
    if retort.phase == "plateau":
        update(step, retort.id, lowest_c=min(sample.retort_c, cycle.lowest_c or sample.retort_c))
        if cycle.temperature_c and sample.retort_c < cycle.temperature_c:
            text = f"{retort.id} fell to {sample.retort_c:g} °C, below {cycle.temperature_c:g} °C"
            fail(step, retort.id, load_of(step, retort.id), "low_temperature", text)


def _f0_between(earlier: Sample | None, later: Sample) -> float:
    if earlier is None or earlier.core_c is None or later.core_c is None:
        return 0
    span = minutes_between(earlier.at, later.at)
    if not 0 < span <= 3:
        return 0
    return float(span * 10 ** ((min(earlier.core_c, later.core_c) - 121.1) / 10))
