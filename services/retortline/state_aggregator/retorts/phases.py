"""A retort's phase reports, put on its timeline."""

from datetime import datetime
from functools import partial

from retortline.floor.cycles import Cycle
from retortline.floor.retorts import NamedLoad
from retortline.guard.cycle.periods import Period
from retortline.guard.cycle.setup import Setup
from retortline.guard.cycle.timeline import Jump, Timeline
from retortline.guard.proof import Proof
from retortline.languages.texts import say
from retortline.messages.base import NEVER, minutes, minutes_between
from retortline.messages.events import PhaseDoubted, PhaseReported
from retortline.state_aggregator import learning
from retortline.state_aggregator.carts import belated
from retortline.state_aggregator.retorts import cycles, presumed, verdicts, whole_loads
from retortline.state_aggregator.step import Step

LONGEST_ESTIMATE_MINUTES = 7 * 1440


def on_report(step: Step, event: PhaseReported) -> None:
    if event.retained and not event.report.at and step.floor.retorts[event.retort].since != NEVER:
        return
    report = Period.reported(
        event.report, event.at, event.id, event.skew_seconds, event.settings_unclear
    )
    said = event.report
    if said.product and said.phase in ("come_up", "plateau") and not step.plant.has_carts:
        whole_loads.name(step, event.retort, NamedLoad(said.product, said.lot, None, said.author))
    presumed.before_a_report(step, event.retort, report)
    hear(step, event.retort, report, _until(event))


def on_doubt(step: Step, event: PhaseDoubted) -> None:
    if event.retained:
        return
    hear(step, event.retort, Period.unknown(event.at, event.id))
    if not step.is_open("unreadable_report", event.retort):
        text = say("a phase report of {} could not be read", event.retort)
        step.alarm("unreadable_report", "warning", text, retort=event.retort)


def hear(step: Step, name: str, report: Period, until: datetime | None = None) -> None:
    retort, setup, at = step.floor.retorts[name], step.setup(name), report.start
    timeline = retort.watch.timeline
    if timeline.since and at < timeline.since:
        _of_an_ended_cycle(step, name, report)
        return
    if report.phase and at >= max(retort.since, timeline.last_heard or NEVER):
        _enter(step, name, report, until)
    if step.event.jump_seconds and isinstance(step.event, PhaseReported | PhaseDoubted):
        timeline = timeline.with_jump(Jump(at, step.event.jump_seconds, "phases"))
    step.put_timeline(name, timeline.with_report(report, setup))
    cycles.follow(step, name)


def _enter(step: Step, name: str, report: Period, until: datetime | None) -> None:
    before, phase = step.floor.retorts[name], report.phase
    assert phase
    step.put_retort(before.in_phase(phase, report.start, until))
    if phase == before.phase:
        return
    if not (report.resumed or step.wired(name) == "scanners"):
        learning.on_phase(step, before, phase, report.start)
    if phase == "down":
        step.alarm("retort_down", "warning", say("{} is down", name), retort=name)
    elif before.phase == "down":
        step.close(("retort_down",), retort=name)


def _until(event: PhaseReported) -> datetime | None:
    """The retort's own estimate is a duration, so that it holds even if its clock is wrong."""
    if not event.report.until:
        return None
    left = minutes_between(event.report.at or event.at, event.report.until)
    return event.at + minutes(left) if 0 <= left <= LONGEST_ESTIMATE_MINUTES else None


def _vents_enough(report: Period, setup: Setup) -> bool:
    wanted = setup.vented_type
    pairs = (
        ((report.vent_minutes, wanted.vent_minutes), (report.vent_c, wanted.vent_c))
        if wanted
        else ()
    )
    return all(given is None or given >= (least or 0) for given, least in pairs)


def _of_an_ended_cycle(step: Step, name: str, report: Period) -> None:
    def with_it(cycle: Cycle, timeline: Timeline) -> Timeline:
        return timeline.with_report(report, step.setup(name, cycle))

    def is_harmless(proof: Proof) -> bool:
        phase = "come_up" if report.start < proof.plateau_start else "plateau"
        is_hot_enough = report.set_c is None or report.set_c >= proof.temperature_c
        is_pressed = report.set_bar is None or report.set_bar >= proof.overpressure_bar
        is_news = report.initial_c or not _vents_enough(report, step.setup(name))
        return report.phase == phase and is_hot_enough and is_pressed and not is_news

    for cycle in verdicts.kept(step, name):
        if cycle.ended_at and cycle.steam_on <= report.start < cycle.ended_at:
            verdicts.on_news(step, cycle, partial(with_it, cycle))
    belated.of_a_retort(step, name, report.start, is_harmless)


def at_the_door(step: Step, name: str, coming_out: bool) -> None:
    """Where the phases are derived, a scan may show that the retort stands open."""
    retort, event = step.floor.retorts[name], step.event
    watch, shown = retort.watch.at_the_door(event.at, event.id, coming_out, step.setup(name))
    step.put_retort(retort.watching(watch))
    if shown and (report := watch.heeds(shown)):
        hear(step, name, report)
