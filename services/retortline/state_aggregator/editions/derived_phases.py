"""The phases of a retort that logs only its temperature. Each error falls on the safe side.

The plateau runs from the first to the last reading at the process temperature, so a rest on the
way up is never taken for it. The steam is taken to be on only once the rise is plain.
"""

from dataclasses import replace
from datetime import datetime, timedelta

from retortline.messages.events import PhaseReported, Readings
from retortline.messages.inbound import Phase, PhaseReport
from retortline.state_aggregator.editions import cycles, temperatures
from retortline.state_aggregator.editions.guard.readings import ROUNDING
from retortline.state_aggregator.editions.running import load_of, update
from retortline.state_aggregator.editions.state import Cycle
from retortline.state_aggregator.editions.step import Step

RISE_C, WARM_C = 10, 45
"""A retort that has risen by the one, and is above the other, has its steam on."""
HOT_C = 90
FALL_C, ABANDONED_C = 8, 25
"""This far below the plateau it is cooling, and so it is this far below its best in a come-up."""
SETTLED_AFTER = timedelta(minutes=1)
"""Noise takes a retort over its process temperature and back, as it comes up to it."""


def on_readings(step: Step, event: Readings) -> None:
    name = event.retort
    for at, row in event.timed():
        is_news = at > (step.floor.retorts[name].read_at or at - SETTLED_AFTER)
        temperatures.on_readings(step, name, [(at, row)])
        if is_news and row.retort_c is not None:
            _follow(step, event, at, row.retort_c)


def _enter(step: Step, event: Readings, phase: Phase, at: datetime) -> None:
    derived = PhaseReported(
        id=f"{event.id} {phase} {at}",
        at=max(at, step.floor.retorts[event.retort].since),
        received=event.received,
        retort=event.retort,
        report=PhaseReport(phase=phase),
    )
    cycles.on_phase(replace(step, event=derived), derived)


def _follow(step: Step, event: Readings, at: datetime, degrees: float) -> None:
    name = event.retort
    retort = step.floor.retorts[name]
    if retort.phase == "come_up" and retort.cycle:
        _coming_up(step, event, retort.cycle, at, degrees)
    elif retort.phase == "plateau" and retort.cycle:
        if degrees < (retort.cycle.temperature_c or 0) - FALL_C:
            _cool(step, event, retort.cycle)
    elif retort.phase != "down":
        coolest = min(degrees, degrees if retort.coolest_c is None else retort.coolest_c)
        step.change(name, coolest_c=coolest)
        first_seen_hot = retort.phase == "idle" and degrees >= HOT_C
        if first_seen_hot or (degrees >= max(WARM_C, coolest + RISE_C) and coolest < HOT_C):
            _enter(step, event, "come_up", at)
            step.change(name, coolest_c=None, hot_since=None)
            update(step, name, phases_derived=True, readings_due=True, come_up_seen=coolest < HOT_C)
        elif retort.phase == "cooling":
            is_open = retort.cycle is None or (retort.cycle.carts and not load_of(step, name))
            if degrees < (HOT_C if is_open else WARM_C):
                _enter(step, event, "done", at)
        elif retort.phase == "done" and not any(cart.cycle for cart in step.floor.inside(name)):
            _enter(step, event, "idle", at)


def _coming_up(step: Step, event: Readings, cycle: Cycle, at: datetime, degrees: float) -> None:
    name, process_c = event.retort, cycle.temperature_c
    if process_c and degrees >= process_c - step.plant.guard.allowed_below_c - ROUNDING:
        retort = step.floor.retorts[name]
        # A gap between the readings is judged by the guard, so it must lie on the plateau.
        since = retort.hot_since or at
        step.change(name, hot_since=since)
        if at - since >= SETTLED_AFTER:
            _enter(step, event, "plateau", since)
            gap = max(retort.intervals, default=0)
            update(
                step,
                name,
                last_reading_at=at,
                plateau_seen_at=at,
                longest_gap_minutes=min(gap, (at - since) / SETTLED_AFTER),
            )
        return
    step.change(name, hot_since=None)
    if degrees < max(WARM_C - RISE_C / 2, (cycle.hottest_c or 0) - ABANDONED_C):
        _enter(step, event, "cooling", at)


def _cool(step: Step, event: Readings, cycle: Cycle) -> None:
    """The readings that fell at the end were the cooling, and no dip."""
    assert cycle.temperature_up
    last_good = cycle.last_reading_at or cycle.temperature_up
    if cycle.lapse and cycle.lapse.at > last_good:
        held = (s.retort_c for s in cycle.samples if cycle.temperature_up <= s.at <= last_good)
        update(step, event.retort, lapse=None, lowest_c=min(held, default=None))
    _enter(step, event, "cooling", last_good)
