"""Warnings about a running cycle, while something can still be done. None of them is a verdict."""

from datetime import datetime

from retortline.floor.retorts import FloorRetort
from retortline.guard.cycle.conditions import initial_temperature, lacks_its_vent
from retortline.guard.cycle.evidence import Evidence
from retortline.guard.cycle.plateau import Plateau
from retortline.guard.cycle.runs import within
from retortline.languages.texts import say
from retortline.messages.base import minutes, minutes_between
from retortline.messages.outbound import AlarmKind
from retortline.state_aggregator.retorts import verdicts
from retortline.state_aggregator.step import Step

OF_A_RUNNING_CYCLE: tuple[AlarmKind, ...] = (
    "initial_needed",
    "vent_needed",
    "sensor_silent",
    "long_come_up",
    "hold_longer",
    "product_needed",
)
FAR_LONGER_SHARE, FAR_LONGER_MINUTES = 0.25, 10
BUNDLED_MINUTES = 1
"""Readings may be this long on their way."""


def _warn_once(step: Step, retort: str, kind: AlarmKind, text: str) -> None:
    if kind not in (cycle := step.cycle(retort)).told:
        step.put_retort(step.floor.retorts[retort].running(cycle.told_of(kind)))
        step.close((kind,), retort=retort, cart=None)
        step.alarm(kind, "warning", text, retort=retort)


def _plateau(step: Step, evidence: Evidence) -> Plateau | None:
    return step.cycle(evidence.retort).plateau_in(evidence)


def give(step: Step, evidence: Evidence) -> None:
    name, timeline, plateau = evidence.retort, evidence.timeline, _plateau(step, evidence)
    cycle = step.cycle(name)
    if cycle.core_probe != "sound":
        _warn_once(step, name, "probe_fault", say("the core probe of {} cannot be right", name))
    if timeline.probe_failed_at and timeline.probe_failed_at >= cycle.steam_on:
        _warn_once(step, name, "probe_fault", say("the probe of {} gives a fault value", name))
    if within(timeline.runs("unreadable"), cycle.steam_on, evidence.until):
        _warn_once(step, name, "unreadable_report", say("a reading of {} could not be read", name))

    if evidence.setup.is_unwired:
        return
    if cycle.products:
        step.close(("product_needed",), retort=name)
    elif cycle.temperature_up and not step.plant.has_carts:
        text = say("name the product in {}, or its load will be held", name)
        _warn_once(step, name, "product_needed", text)

    running = step.plant.recipes.being_run(cycle.products, cycle.retort_type, cycle.temperature_c)
    last_in = max((c.loaded_at for c in verdicts.load_of(step, name) if c.loaded_at), default=None)
    is_for_some = timeline.given_initial and not initial_temperature(evidence, None, last_in)
    if cycle.initial_c is not None and not is_for_some:
        step.close(("initial_needed",), retort=name)
    elif cycle.temperature_up and any(each.min_initial_c is not None for each in running):
        text = say("give the cans' initial temperature in {}, or its load will be held", name)
        _warn_once(step, name, "initial_needed", text)
    if not lacks_its_vent(evidence):
        step.close(("vent_needed",), retort=name)
    elif cycle.temperature_up:
        text = say("give the vent's minutes and temperature in {}, or its load will be held", name)
        _warn_once(step, name, "vent_needed", text)

    held = plateau.minutes if plateau and cycle.ended_at else 0
    longest, needed = max(cycle.set_minutes or 0, held), cycle.needed_minutes
    is_remedy = any(cart.deviation_met for cart in step.floor.inside(name))
    if (
        needed
        and not is_remedy
        and longest - needed > max(FAR_LONGER_MINUTES, FAR_LONGER_SHARE * needed)
    ):
        text = say(
            "{} has a plateau of {:.0f} minutes, where its load needs {:g}", name, longest, needed
        )
        _warn_once(step, name, "long_plateau", text)

    is_broken = plateau and plateau.lapse and plateau.minutes < needed
    if is_broken and cycle.phases_derived and not cycle.ended_at:
        text = say(
            "the plateau of {} was broken, and counts anew once it is back at temperature", name
        )
        _warn_once(step, name, "low_temperature", text)
    if "sensor_silent" in cycle.told and not _silent_minutes(step, evidence, step.event.at):
        step.close(("sensor_silent",), retort=name)


def _silent_minutes(step: Step, evidence: Evidence, now: datetime) -> float:
    """0 unless it has been silent for too long."""
    plateau = _plateau(step, evidence)
    if not plateau or plateau.steam_off or plateau.lapse or evidence.timeline.gaps_unchecked:
        return 0
    last = max([plateau.start, *(run.last for run in evidence.readings)])
    silent = minutes_between(last, now) * evidence.readings_due
    return silent if silent > plateau.allowed_gap_minutes + BUNDLED_MINUTES else 0


def may_be_overdue(step: Step, retort: FloorRetort, now: datetime) -> bool:
    """Quick, since it is asked of every running retort at every tick."""
    cycle, timeline = step.cycle(retort.id), retort.watch.timeline
    if cycle.is_unchecked:
        return False
    if retort.phase == "come_up":
        longest = minutes(step.limits(cycle).longest_come_up_minutes)
        return now > cycle.steam_on + longest and "long_come_up" not in cycle.told
    is_read = timeline.sends_readings or step.plant.retort[retort.id].readings == "required"
    last = max([retort.since, *(run.last for run in timeline.readings[-1:])])
    is_quiet = minutes_between(last, now) > BUNDLED_MINUTES
    return retort.phase == "plateau" and is_read and is_quiet and "sensor_silent" not in cycle.told


def give_if_overdue(step: Step, evidence: Evidence | None, now: datetime) -> None:
    if evidence is None:
        return
    name = evidence.retort
    if step.floor.retorts[name].phase == "come_up":
        took = minutes_between(evidence.steam_on, now)
        text = say(
            "{} has been coming up for {:.0f} minutes, and its cans' wait runs on", name, took
        )
        _warn_once(step, name, "long_come_up", text)
    elif silent := _silent_minutes(step, evidence, now):
        text = say("{} has sent no believable reading for {:.0f} minutes", name, silent)
        _warn_once(step, name, "sensor_silent", text)
