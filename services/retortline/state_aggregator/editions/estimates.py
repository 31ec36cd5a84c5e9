"""The estimated cores of a running cycle, and what would make up for a dip."""

import math
from datetime import datetime

from retortline.messages.base import minutes_between
from retortline.messages.events import Row
from retortline.state_aggregator.editions.guard import core_estimate
from retortline.state_aggregator.editions.guard.core_estimate import Heating
from retortline.state_aggregator.editions.running import cycle_of, update
from retortline.state_aggregator.editions.state import Cycle
from retortline.state_aggregator.editions.step import Step

TOLD_AGAIN_AFTER_MINUTES = 2
"""While a dip lasts, the advice is given anew each time that it has grown by this much."""


def _heatings(step: Step, cycle: Cycle) -> dict[str, Heating]:
    products = [step.plant.product[name] for name in cycle.products if name in step.plant.product]
    return {
        product.id: Heating(product.heating_rate_minutes, product.heating_lag)
        for product in products
        if product.heating_rate_minutes and product.heating_lag
    }


def begin(step: Step, retort: str) -> None:
    """Also once the initial temperature has become known."""
    cycle = cycle_of(step, retort)
    curve = [(sample.at, sample.retort_c) for sample in cycle.samples]
    cores = {}
    for name, heating in _heatings(step, cycle).items() if curve else ():
        core = core_estimate.at_steam_on(heating, cycle.steam_on, cycle.initial_c)
        goal = cycle.cores[name].goal_minutes if name in cycle.cores else None
        cores[name] = core_estimate.advanced(core, heating, curve).but(goal_minutes=goal)
    update(step, retort, cores=cores)


def follow(step: Step, retort: str, before: Cycle, readings: list[tuple[datetime, Row]]) -> None:
    cycle, heatings = cycle_of(step, retort), _heatings(step, before)
    curve = [(at, row.retort_c) for at, row in readings if row.retort_c is not None]
    if not heatings or not curve:
        return
    if cycle.cores.keys() != heatings.keys() or cycle.initial_c != before.initial_c:
        begin(step, retort)
        cycle = cycle_of(step, retort)
    dipped = cycle.on_plateau and cycle.lapse is not None and bool(cycle.faults)
    cores = {}
    for name, core in cycle.cores.items():
        if dipped and core.goal_minutes is None:
            # Without a target, the goal is what the plateau would have given.
            as_planned = core_estimate.f0_after(
                core, heatings[name], cycle.temperature_c or 0, _minutes_left(cycle, core.at)
            )
            core = core.but(goal_minutes=step.plant.product[name].f0_target_minutes or as_planned)
        cores[name] = core_estimate.advanced(core, heatings[name], curve)
    update(step, retort, cores=cores)
    if dipped and cores:
        _advise(step, retort, heatings)


def _minutes_left(cycle: Cycle, now: datetime) -> float:
    return (cycle.plateau_minutes or 0) - minutes_between(cycle.temperature_up or now, now)


def _advise(step: Step, retort: str, heatings: dict[str, Heating]) -> None:
    cycle, more = cycle_of(step, retort), 0.0
    temperature = cycle.temperature_c or 0
    for name, core in cycle.cores.items():
        needed = core_estimate.minutes_to_goal(core, heatings[name], temperature)
        if needed is None:
            return
        if needed:
            more = max(more, math.ceil(needed - _minutes_left(cycle, core.at)))
    told = cycle.more_minutes
    recovered = min(core.retort_c for core in cycle.cores.values()) >= temperature
    if told is not None and more < told + (1 if recovered else TOLD_AGAIN_AFTER_MINUTES):
        return
    update(step, retort, more_minutes=more)
    if more:
        text = (
            f"estimate: a plateau {more:.0f} minutes longer at {temperature:g} °C would restore "
            f"the F0 in {retort}; its load stays held"
        )
    else:
        text = (
            f"estimate: back at {temperature:g} °C, the plateau as set still gives "
            f"the F0 in {retort}; its load stays held"
        )
    step.close(("restore_f0",), retort=retort)
    step.alarm("restore_f0", "warning", text, retort=retort)
