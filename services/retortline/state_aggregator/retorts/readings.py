"""A retort's readings, put on its timeline."""

from collections.abc import Sequence
from functools import partial

from retortline.floor.cycles import Cycle
from retortline.guard.proof import Proof
from retortline.guard.runs import moment
from retortline.guard.setup import least_c
from retortline.guard.stretches import Stretch
from retortline.guard.timeline import WATCHED_AFTER_THE_END, Jump, Reading, Timeline
from retortline.messages.events import Flaw, Readings, Row, TemperatureRead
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
    if row := next((row for row in reversed(event.rows) if row.retort_c is not None), None):
        step.put_retort(step.floor.retorts[event.retort].showing(event.at, row.retort_c or 0))
    name, last, setup = event.retort, event.at.timestamp(), step.setup(event.retort)
    rows: list[Reading] = [(round(last - row[0], 6), *row[1:]) for row in event.rows]
    if not rows:
        return
    _of_ended_cycles(step, name, rows)
    retort = step.floor.retorts[name]
    if event.jump_seconds:
        jump = Jump(event.at, event.jump_seconds, "readings")
        retort = step.put_timeline(name, retort.watch.timeline.with_jump(jump))
    aim_c = cycles.aim_c(step, name) if setup.derived else 0
    watch, parts = retort.watch.in_parts(rows, event.id, aim_c, setup)
    step.put_retort(retort.watching(watch))
    for part in parts:
        watch = step.floor.retorts[name].watch
        if not isinstance(part, Stretch):
            step.put_timeline(name, watch.timeline.with_readings(part, event.id, setup))
        elif report := watch.heeds(part):
            phases.hear(step, name, report)
    cycles.follow(step, name)
    is_done = setup.derived and retort.phase == "done" == step.floor.retorts[name].phase
    if is_done and not verdicts.load_of(step, name):
        step.put_retort(step.floor.retorts[name].in_phase("idle", event.at))


def _of_ended_cycles(step: Step, name: str, rows: Sequence[Reading]) -> None:
    since, first = step.floor.retorts[name].watch.timeline.since, moment(rows[0][0])
    if since is None or first >= since + WATCHED_AFTER_THE_END:
        return
    for cycle in verdicts.kept(step, name):
        start, end = cycle.steam_on.timestamp(), _watched_until(step, cycle)
        if own := [row for row in rows if start <= row[0] < end]:
            add = partial(
                Timeline.with_readings, rows=own, message=step.event.id, setup=step.setup(name)
            )
            verdicts.on_news(step, cycle, add)
    for row in (row for row in rows if moment(row[0]) < since):
        belated.of_a_retort(step, name, moment(row[0]), partial(_is_harmless, step, row))


def _watched_until(step: Step, cycle: Cycle) -> float:
    assert cycle.ended_at and cycle.timeline
    retort = step.floor.retorts[cycle.retort]
    is_hot = cycle.timeline.reads_hot(step.setup(retort.id))
    if is_hot and not retort.cycle and retort.ended[-1:] == (cycle.id,):
        return (cycle.ended_at + WATCHED_AFTER_THE_END).timestamp()
    return cycle.ended_at.timestamp()


def _is_harmless(step: Step, row: Reading, proof: Proof) -> bool:
    """Without its cycle's other readings, one of a core cannot be weighed."""
    at, retort_c, core_c, flaws, reference_c = row
    limits, product = step.plant.guard, step.plant.product.get(proof.product)
    if core_c is not None and product and (product.f0_target_minutes or product.min_initial_c):
        return False
    least = least_c(proof.temperature_c, limits)
    highest = proof.temperature_c + limits.allowed_overshoot_c
    is_sound = all(least <= each <= highest for each in (retort_c, reference_c) if each is not None)
    return moment(at) < proof.plateau_start or (is_sound and not flaws & Flaw.UNREADABLE)
