"""A retort's readings, put on its timeline."""

from functools import partial
from math import inf, nextafter

from retortline.floor.cycles import Cycle
from retortline.guard.cycle.measurements import Measurements
from retortline.guard.cycle.periods import Period
from retortline.guard.cycle.runs import moment
from retortline.guard.cycle.setup import least_bar, least_c
from retortline.guard.cycle.timeline import WATCHED_AFTER_THE_END, Jump, Timeline
from retortline.guard.proof import Proof
from retortline.messages.events import Readings, Row, TemperatureRead
from retortline.state_aggregator.carts import belated
from retortline.state_aggregator.retorts import cycles, phases, verdicts
from retortline.state_aggregator.step import Step


def as_readings(event: TemperatureRead) -> Readings:
    """One that release 1 took may still have been in the gateway's outbox at the upgrade."""
    old_news = event.retained and not event.reading.at
    rows = () if old_news else (Row(0, event.reading.retort_c, event.reading.core_c),)
    return Readings(
        id=event.id, at=event.at, received=event.received, retort=event.retort, rows=rows
    )


def on_readings(step: Step, event: Readings) -> None:
    if not event.rows:
        return
    name, measured, setup = event.retort, Measurements.of(event), step.setup(event.retort)
    for _, degrees in measured.values["retort_c"][-1:]:
        step.put_retort(step.floor.retorts[name].showing(event.at, degrees))
    _of_ended_cycles(step, name, measured)
    retort = step.floor.retorts[name]
    if event.jump_seconds:
        jump = Jump(event.at, event.jump_seconds, "readings")
        retort = step.put_timeline(name, retort.watch.timeline.with_jump(jump))
    aim_c = cycles.aim_c(step, name) if setup.derived else 0
    watch, parts = retort.watch.in_parts(measured, event.id, aim_c, setup)
    step.put_retort(retort.watching(watch))
    for part in parts:
        watch = step.floor.retorts[name].watch
        if not isinstance(part, Period):
            step.put_timeline(name, watch.timeline.with_readings(part, event.id, setup))
        elif report := watch.heeds(part):
            phases.hear(step, name, report)
    cycles.follow(step, name)
    is_done = setup.derived and retort.phase == "done" == step.floor.retorts[name].phase
    if is_done and not verdicts.load_of(step, name):
        step.put_retort(step.floor.retorts[name].in_phase("idle", event.at))


def _of_ended_cycles(step: Step, name: str, measured: Measurements) -> None:
    since = step.floor.retorts[name].watch.timeline.since
    if since is None or not measured.between(0, (since + WATCHED_AFTER_THE_END).timestamp()):
        return
    for cycle in verdicts.kept(step, name):
        if own := measured.between(cycle.steam_on.timestamp(), _watched_until(step, cycle)):
            add = partial(
                Timeline.with_readings,
                measured=own,
                message=step.event.id,
                setup=step.setup(name, cycle),
            )
            verdicts.on_news(step, cycle, add)
    for at in sorted({*measured.between(0, since.timestamp()).times()}):
        one = measured.between(at, nextafter(at, inf))
        belated.of_a_retort(step, name, moment(at), partial(_is_harmless, step, at, one))


def _watched_until(step: Step, cycle: Cycle) -> float:
    assert cycle.ended_at and cycle.timeline
    retort = step.floor.retorts[cycle.retort]
    is_hot = cycle.timeline.reads_hot(step.setup(retort.id))
    if is_hot and not retort.cycle and retort.ended[-1:] == (cycle.id,):
        return (cycle.ended_at + WATCHED_AFTER_THE_END).timestamp()
    return cycle.ended_at.timestamp()


def _is_harmless(step: Step, at: float, reading: Measurements, proof: Proof) -> bool:
    """Without its cycle's other readings, one of a core cannot be weighed."""
    values, limits = reading.values, step.plant.guard
    product = step.plant.product.get(proof.product)
    is_cored = product and (product.f0_target_minutes or (proof.process or product).min_initial_c)
    if values["core_c"] and is_cored:
        return False
    least = least_c(proof.temperature_c, limits)
    highest = proof.temperature_c + limits.allowed_overshoot_c
    read = (*values["retort_c"], *values["reference_c"])
    is_sound = all(least <= degrees <= highest for _, degrees in read) and not reading.unreadable
    pairs = zip(values["retort_c"][:1], values["reference_c"], strict=False)
    is_sound &= all(own - true <= limits.allowed_over_reference_c for (_, own), (_, true) in pairs)
    if proof.overpressure_bar:
        lowest = least_bar(proof.overpressure_bar, limits)
        is_sound &= all(bar >= lowest for _, bar in values["pressure_bar"])
    return moment(at) < proof.plateau_start or is_sound
