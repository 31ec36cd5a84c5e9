"""A retort's readings, gathered as evidence for the guard."""

from datetime import datetime
from itertools import pairwise

from retortline.messages.base import minutes_between
from retortline.messages.events import Flaw, Readings, Row, TemperatureRead
from retortline.state_aggregator.editions import estimates, verdicts
from retortline.state_aggregator.editions.guard import plateau
from retortline.state_aggregator.editions.guard.readings import INTERVALS_KEPT, shown_by
from retortline.state_aggregator.editions.running import cycle_of, update, warn_once
from retortline.state_aggregator.editions.state import Retort
from retortline.state_aggregator.editions.step import Step

BUNDLED_MINUTES = 1
"""Readings may be this long on their way."""


def as_readings(event: TemperatureRead) -> Readings:
    """One that release 1 took may still have been in the gateway's outbox at the upgrade."""
    old_news = event.retained and not event.reading.at
    rows = () if old_news else (Row(0, event.reading.retort_c, event.reading.core_c),)
    return Readings(
        id=event.id, at=event.at, received=event.received, retort=event.retort, rows=rows
    )


def on_readings(step: Step, name: str, readings: list[tuple[datetime, Row]]) -> None:
    retort = step.floor.retorts[name]
    if not readings:
        return
    _note_habit(step, retort, [at for at, _ in readings])
    if (last := retort.last_cycle) and last.steam_off and readings[0][0] < last.steam_off:
        verdicts.judge_again(step, name, last.but(**shown_by(last, readings, step.plant.guard)))
    if not (before := retort.cycle):
        return
    update(step, name, **shown_by(before, readings, step.plant.guard) | {"readings_due": True})
    cycle = cycle_of(step, name)
    if cycle.core_probe != "sound":
        warn_once(step, name, "probe_fault", f"the core probe of {name} cannot be right")
    if cycle.retort_probe_failed:
        warn_once(step, name, "probe_fault", f"the probe of {name} gives a fault value")
    if any(row.flaws & Flaw.UNREADABLE for _, row in readings):
        warn_once(step, name, "unreadable_report", f"a reading of {name} could not be read")
    if "sensor_silent" in cycle.told and cycle.last_reading_at != before.last_reading_at:
        step.close(("sensor_silent",), retort=name)
    watched = ("lapse", "highest_c", "initial_c")
    if cycle.steam_off or any(getattr(cycle, key) != getattr(before, key) for key in watched):
        verdicts.check(step, name)
    estimates.follow(step, name, before, readings)


def _note_habit(step: Step, retort: Retort, times: list[datetime]) -> None:
    times = sorted({retort.read_at or times[0], *times})[-INTERVALS_KEPT - 1 :]
    intervals = (round(minutes_between(earlier, later), 4) for earlier, later in pairwise(times))
    kept = (*retort.intervals, *intervals)[-INTERVALS_KEPT:]
    step.change(retort.id, read_at=times[-1], intervals=kept)


def on_tick(step: Step, now: datetime) -> None:
    """Tell of a silent sensor while something can still be done about it."""
    for retort in list(step.floor.retorts.values()):
        cycle = retort.cycle
        if cycle and cycle.temperature_up and cycle.on_plateau and cycle.readings_due:
            silent = minutes_between(cycle.last_reading_at or cycle.temperature_up, now)
            allowed = plateau.allowed_gap_minutes(cycle, step.plant.guard)
            if silent > allowed + BUNDLED_MINUTES and not cycle.lapse and not cycle.inherited:
                text = f"{retort.id} has sent no believable reading for {silent:.0f} minutes"
                warn_once(step, retort.id, "sensor_silent", text)
