"""The overpressure that keeps jars and pouches whole, as a condition of their proof."""

from datetime import timedelta

from retortline.guard.case import Case
from retortline.guard.cycle.conditions import TO_COME
from retortline.guard.cycle.evidence import FAR
from retortline.guard.cycle.plateau import longest_gap_minutes
from retortline.guard.cycle.runs import within
from retortline.guard.cycle.setup import ROUNDING, least_bar
from retortline.guard.proof import Ground, Shortfall
from retortline.languages.texts import say
from retortline.messages.base import minutes


def held_its_overpressure(case: Case) -> Ground | Shortfall:
    """113.40(b) and (e): by the plateau's readings, or in a retort that sends none, its setting."""
    cycle, needed = case.cycle, case.process.overpressure_bar or 0
    if cycle.set_bar is not None and cycle.set_bar < least_bar(needed, case.limits):
        why = say("{} is set to {:g} bar, below {:g} bar", cycle.retort, cycle.set_bar, needed)
        return Shortfall("low_pressure", why)
    if cycle.timeline.sends_pressure:
        return _as_read(case, needed)
    if cycle.set_bar is None:
        why = say("{} has reported no overpressure, and {:g} bar is needed", cycle.retort, needed)
        is_over = case.plateau and case.plateau.steam_off
        return Shortfall("low_pressure", why, pending=not is_over, is_silence=True)
    shows = say(
        "The retort sends no pressure readings. It was set to {:g} bar, and needs {:g}.",
        cycle.set_bar,
        needed,
    )
    return Ground("pressure", shows, tuple(each.last_message for each in cycle.settings[:1]))


def _as_read(case: Case, needed: float) -> Ground | Shortfall:
    cycle, plateau = case.cycle, case.plateau
    if not plateau:
        return TO_COME
    # The reports and the readings are polled apart, so a reading at either end may be off it.
    # A derived plateau begins and ends with a reading of its own, which counts.
    slack = (
        -timedelta.resolution if cycle.setup.derived else minutes(case.limits.allowed_short_minutes)
    )
    runs = cycle.timeline.runs("pressure_bar")
    least, end = least_bar(needed, case.limits), plateau.steam_off or FAR
    if low := [r.low for r in within(runs, plateau.start + slack, end - slack) if r.low < least]:
        why = say("the pressure in {} fell to {:g} bar, below {:g}", cycle.retort, min(low), needed)
        return Shortfall("low_pressure", why)
    if not plateau.steam_off or cycle.may_flicker:
        return TO_COME
    read = [run for run in within(runs, plateau.start, end) if run.low >= least]
    gap = longest_gap_minutes(read, plateau.start, end)
    if not read or gap > plateau.allowed_gap_minutes + ROUNDING:
        why = say(
            "{} sent no believable pressure for {:.1f} minutes of its plateau", cycle.retort, gap
        )
        return Shortfall("unproven_cycle", why, is_silence=True)
    lowest = min(run.low for run in read)
    shows = say(
        "The lowest pressure on the plateau was {:g} bar, and it needs {:g}.", lowest, needed
    )
    return Ground("pressure", shows, (read[0].first_message, read[-1].last_message))
