"""A retort's phases, gathered as evidence for the guard."""

from datetime import datetime, timedelta

from retortline.messages.base import minutes, minutes_between
from retortline.messages.events import PhaseDoubted, PhaseReported
from retortline.state_aggregator.editions import estimates, learning, trips, verdicts
from retortline.state_aggregator.editions.guard import plateau
from retortline.state_aggregator.editions.guard.verdict import process_for
from retortline.state_aggregator.editions.running import (
    cycle_of,
    load_of,
    ordered_temperature,
    share_steam,
    update,
    warn_once,
)
from retortline.state_aggregator.editions.state import HEATED, NEVER, Cycle, Retort
from retortline.state_aggregator.editions.step import Step, short_id
from retortline.state_aggregator.editions.times import cooling_minutes

LONGEST_ESTIMATE_MINUTES = 7 * 1440


def on_phase(step: Step, event: PhaseReported) -> None:
    retort, phase = step.floor.retorts[event.retort], event.report.phase
    old_news = event.retained and not event.report.at and retort.since != NEVER
    if event.at < retort.since or old_news:
        return
    is_new = phase != retort.phase
    if event.report.resumed:
        _doubt_the_gap(step, retort, event)
    if is_new:
        _enter(step, retort, event)
        if not event.report.resumed:
            learning.on_phase(step, retort, phase, event.at)
    elif phase == "plateau":
        _confirm_plateau(step, retort.id, event.at)
    since = event.at if is_new or retort.since == NEVER else retort.since
    step.change(retort.id, phase=phase, since=since, until=_until(event), report_doubted=False)
    if phase in ("come_up", "plateau"):
        _take_settings(step, event)
    if step.floor.retorts[retort.id].cycle:
        verdicts.check(step, retort.id)
    if is_new and phase == "down":
        step.alarm("retort_down", "warning", f"{retort.id} is down", retort=retort.id)
    elif is_new and retort.phase == "down":
        step.close(("retort_down",), retort=retort.id)


def _doubt_the_gap(step: Step, retort: Retort, event: PhaseReported) -> None:
    """While nobody looked, the steam may have gone off at any moment."""
    if (cycle := retort.cycle) and cycle.on_plateau and cycle.plateau_seen_at:
        gap = minutes_between(cycle.plateau_seen_at, event.at)
        if event.report.phase != "plateau" or gap > plateau.allowed_gap_minutes(
            cycle, step.plant.guard
        ):
            update(
                step, retort.id, phase_doubted_at=cycle.phase_doubted_at or cycle.plateau_seen_at
            )


def _until(event: PhaseReported) -> datetime | None:
    """The retort's own estimate is a duration, so that it holds even if its clock is wrong."""
    if not event.report.until:
        return None
    left = minutes_between(event.report.at or event.at, event.report.until)
    return event.at + minutes(left) if 0 <= left <= LONGEST_ESTIMATE_MINUTES else None


def _enter(step: Step, retort: Retort, event: PhaseReported) -> None:
    phase = event.report.phase
    goes_on = phase in HEATED and retort.phase in HEATED[: HEATED.index(phase)]
    if retort.cycle and retort.phase != "cooling" and not (goes_on and phase == "plateau"):
        _steam_off(step, retort, event)
    if retort.cycle and not goes_on:
        verdicts.finish(step, retort.id)
    if phase in HEATED and not goes_on:
        _begin(step, event)
    if phase == "plateau":
        _temperature_up(step, event)
    elif phase == "cooling":
        step.change(retort.id, reports_cooling=True)
        if not goes_on:
            update(step, retort.id, steam_off=event.at)


def _begin(step: Step, event: PhaseReported) -> None:
    name, at, retort = event.retort, event.at, step.floor.retorts[event.retort]
    for cart in step.floor.inside(name):
        if cart.sterilized:
            trips.leave_unscanned(step, cart)
    initial_c, initial_from = retort.initial or (None, None)
    readings = step.plant.retort[name].readings
    cycle = Cycle(
        id=f"{name[:40]}-{step.plant.local(at):%y%m%d-%H%M}-{short_id(event.id)[:4]}",
        steam_on=at,
        steam_on_skew_seconds=event.skew_seconds,
        operator=event.author,
        come_up_seen=event.report.phase == "come_up",
        settings_unclear=retort.report_doubted and event.report.phase != "come_up",
        initial_c=initial_c,
        initial_from=initial_from,
        readings_due=readings == "required" or (readings == "optional" and bool(retort.read_at)),
    )
    step.change(name, cycle=cycle, last_cycle=None, started_at=at, emptied=(), initial=None)
    for cart in step.floor.inside(name):
        late = max(cart.late_minutes, minutes_between(cart.deadline or at, at))
        step.put(cart.but(stage="processing", cycle=cycle.id, late_minutes=late))
        step.close(("wait_running_out",), cart=cart.id)
    step.close(("restore_f0",), retort=name)
    load = load_of(step, name)
    products = tuple(sorted({cart.product for cart in load if cart.product}))
    temperature = ordered_temperature(step, load)
    update(step, name, carts=len(load), products=products, temperature_c=temperature)
    share_steam(step, name, at)
    estimates.begin(step, name)


def _temperature_up(step: Step, event: PhaseReported) -> None:
    usual = plateau.usual_interval(step.floor.retorts[event.retort].intervals)
    update(
        step,
        event.retort,
        temperature_up=event.at,
        plateau_seen_at=event.at,
        skew_seconds=event.skew_seconds,
        usual_interval_minutes=usual,
    )


def _confirm_plateau(step: Step, name: str, at: datetime) -> None:
    """An unreadable report is cleared up if the plateau is seen to have gone on behind it."""
    cycle = cycle_of(step, name)
    doubted_at = cycle.phase_doubted_at
    if doubted_at and (
        minutes_between(doubted_at, at) <= step.plant.guard.allowed_short_minutes
        or (cycle.last_reading_at or NEVER) >= doubted_at
    ):
        doubted_at = None
    update(step, name, plateau_seen_at=at, phase_doubted_at=doubted_at)


def _steam_off(step: Step, retort: Retort, event: PhaseReported) -> None:
    cycle = cycle_of(step, retort.id)
    if not cycle.temperature_up or event.report.phase not in ("done", "idle"):
        # If the retort's clock was corrected meanwhile, the shorter of the two times counts.
        gained = timedelta(seconds=max(0, event.skew_seconds - cycle.skew_seconds))
        update(step, retort.id, steam_off=max(retort.since, event.at - gained))
    elif retort.reports_cooling:
        last_sign = cycle.plateau_seen_at or retort.since
        update(step, retort.id, steam_off=last_sign, steam_off_from="last_sign")
    else:
        cooling = cooling_minutes(verdicts.products_in(step, retort.id), step.plant.rules)
        assumed = max(retort.since, event.at - minutes(cooling))
        update(step, retort.id, steam_off=assumed, steam_off_from="assumed")
    step.close(("sensor_silent",), retort=retort.id)


def _take_settings(step: Step, event: PhaseReported) -> None:
    """What a report leaves out stands. On the plateau, the process can no longer change."""
    name, report, cycle = event.retort, event.report, cycle_of(step, event.retort)
    given = {
        "set_c": report.temperature_c,
        "set_minutes": report.plateau_minutes,
        "program": report.program,
    }
    if report.phase != "come_up":
        given = {key: value for key, value in given.items() if getattr(cycle, key) is None}
    given |= {"vent_minutes": report.vent_minutes, "vent_c": report.vent_c}
    update(step, name, **{key: value for key, value in given.items() if value is not None})
    if event.settings_unclear:
        update(step, name, settings_unclear=True)
    if report.initial_c is not None:
        give_initial(step, name, report.initial_c, "report")
    cycle, products = cycle_of(step, name), verdicts.products_in(step, name)
    if cycle.set_c is not None:
        update(step, name, temperature_c=process_for(cycle.set_c, products, step.plant.guard))
    needed = verdicts.longest_needed(step, name)
    update(step, name, needed_minutes=needed, plateau_minutes=cycle.set_minutes or needed or None)
    verdicts.warn_if_far_longer(step, name, cycle.set_minutes or 0)
    wanted = any(product.min_initial_c is not None for product in products)
    if report.phase == "plateau" and wanted and cycle.initial_c is None:
        text = f"give the cans' initial temperature in {name}, or its load will be held"
        warn_once(step, name, "initial_needed", text)


def give_initial(step: Step, name: str, initial_c: float, source: str) -> None:
    """Of two figures that were given the colder counts. Either goes before the probe's."""
    cycle = cycle_of(step, name)
    if cycle.initial_c is None or cycle.initial_from == "probe" or initial_c < cycle.initial_c:
        update(step, name, initial_c=initial_c, initial_from=source)
        step.close(("initial_needed",), retort=name)
        estimates.begin(step, name)


def on_doubt(step: Step, event: PhaseDoubted) -> None:
    retort = step.floor.retorts[event.retort]
    if event.retained:
        return
    if retort.cycle and retort.cycle.on_plateau:
        update(step, retort.id, phase_doubted_at=retort.cycle.phase_doubted_at or event.at)
    elif not retort.cycle:
        step.change(retort.id, report_doubted=True)
    if not step.is_open("unreadable_report", retort.id):
        text = f"a phase report of {retort.id} could not be read"
        step.alarm("unreadable_report", "warning", text, retort=retort.id)
