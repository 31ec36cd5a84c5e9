"""What would make up for a dip, by the estimated cores of a running cycle."""

import math
from datetime import datetime

from retortline.floor.cycles import Cycle
from retortline.guard.cycle import core_estimate
from retortline.guard.cycle.core_estimate import Core, Goal, Heating
from retortline.guard.cycle.evidence import Evidence
from retortline.languages.texts import say
from retortline.messages.base import minutes_between
from retortline.state_aggregator.step import Step

TOLD_AGAIN_AFTER_MINUTES = 2
"""While a dip lasts, the advice is given anew each time that it has grown by this much."""


def _minutes_left(cycle: Cycle, now: datetime) -> float:
    return (cycle.plateau_minutes or 0) - minutes_between(cycle.temperature_up or now, now)


def _with_goal(step: Step, cycle: Cycle, name: str, heating: Heating, before: Core | None) -> Core:
    """Without a target, the goal is what the plateau would have given from before the dip."""
    core = cycle.cores[name]
    if core.goal:
        return core
    if target := step.plant.product[name].f0_target_minutes:
        return core.aiming_at(Goal(target))
    sound = before or core
    left = _minutes_left(cycle, sound.at)
    return core.aiming_at(core_estimate.goal_after(sound, heating, cycle.temperature_c or 0, left))


def advise(step: Step, before: Cycle, evidence: Evidence) -> None:
    retort = evidence.retort
    cycle = step.cycle(retort)
    if not (cycle.faults and cycle.cores and cycle.cores != before.cores) or cycle.steam_off:
        return
    plateau, temperature = cycle.plateau_in(evidence), cycle.temperature_c
    if cycle.remedy or not (plateau and plateau.lapse and temperature):
        return
    cores, needs = {}, []
    for name in cycle.cores:
        if heating := Heating.of(step.plant.product[name]):
            core = cores[name] = _with_goal(step, cycle, name, heating, before.cores.get(name))
            needed = core_estimate.minutes_to_goal(core, heating, temperature)
            needs.append(needed and math.ceil(needed - _minutes_left(cycle, core.at)))
    told, more = cycle.more_minutes, max([0, *filter(None, needs)])
    recovered = all(core.retort_c >= temperature for core in cores.values())
    is_news = told is None or more >= told + (1 if recovered else TOLD_AGAIN_AFTER_MINUTES)
    is_news = is_news and None not in needs
    step.put_retort(
        step.floor.retorts[retort].running(cycle.advised(cores, more if is_news else told))
    )
    if not is_news:
        return
    if more:
        text = say(
            "estimate: a plateau {:.0f} minutes longer at {:g} °C would restore the F0 in "
            "{}; its load stays held",
            more,
            temperature,
            retort,
        )
    else:
        text = say(
            "estimate: back at {:g} °C, the plateau as set still gives the F0 in {}; its "
            "load stays held",
            temperature,
            retort,
        )
    step.close(("restore_f0",), retort=retort)
    step.alarm("restore_f0", "warning", text, retort=retort)
