"""What a proof needs of the cycle, each beside the part of 21 CFR 113 that it serves.

Each gives the ground on which it is met, or else what is lacking. None can pass by saying nothing.
"""

from datetime import datetime
from itertools import takewhile

from retortline.guard.case import Case
from retortline.guard.cycle import core_probes
from retortline.guard.cycle.evidence import Evidence
from retortline.guard.cycle.plateau import Lapse, Plateau
from retortline.guard.cycle.runs import within
from retortline.guard.cycle.setup import COOLER_BY_C, ROUNDING, least_c
from retortline.guard.proof import Ground, Shortfall
from retortline.languages.texts import say
from retortline.messages.base import minutes, minutes_between
from retortline.recipes.processes import is_same_program

COOLS_WITHIN, COOLS_SLOWLY_WITHIN = minutes(5), minutes(10)
"""The longer time is for a sensor that does fall in the end."""
TO_COME = Shortfall("unproven_cycle", "its cycle is not over", pending=True)


def was_set_to_the_process(case: Case) -> Ground | Shortfall:
    """113.3, 113.87(a): the operating process equals or exceeds the scheduled one."""
    cycle, own_program = case.cycle, case.process.program or case.cooking.product.program
    if not case.process.is_planned:
        return _set_for_a_deviation(case)
    if cycle.set_minutes is not None and case.falls_short(cycle.set_minutes):
        why = say("{} is set to a plateau of {:g} minutes", cycle.retort, cycle.set_minutes)
        return Shortfall("wrong_load", why)
    for run in within(cycle.timeline.runs("set_c"), cycle.steam_on, cycle.until):
        if run.high > case.temperature_c + case.limits.allowed_above_c + ROUNDING:
            why = say("{} was set to {:g} °C on its plateau", cycle.retort, run.high)
            return Shortfall("wrong_load", why)
    for program in cycle.programs if own_program else ():
        if not _will_do(program, case):
            why = say("{} runs program {}, not {}", cycle.retort, program, own_program)
            return Shortfall("wrong_load", why)
    if cycle.settings_unclear and not cycle.readings_due:
        why = say("the report of how {} was set is missing or could not be read", cycle.retort)
        return Shortfall(
            "unproven_cycle", why, pending=not (case.plateau and case.plateau.steam_off)
        )
    messages = tuple(each.last_message for each in cycle.settings[:1])
    if cycle.set_c is None:
        return Ground("settings", "The retort did not report its set point.", messages)
    return Ground("settings", say("The retort was set to {:g} °C.", cycle.set_c), messages)


def _set_for_a_deviation(case: Case) -> Ground | Shortfall:
    """113.89: the plateau alone shows it. Without readings, that rests on the set point."""
    if case.cycle.settings_unclear and not case.cycle.readings_due:
        why = say("the report of how {} was set is missing or could not be read", case.cycle.retort)
        return Shortfall("unproven_cycle", why)
    return Ground("settings", "It met a process for deviations, whatever the retort was set to.")


def _will_do(program: str, case: Case) -> bool:
    """The program of another product in the load will do, if it is no shorter."""
    return any(
        is_same_program(other.program or product.program, program)
        and other.temperature_c == case.temperature_c
        and other.plateau_minutes >= case.process.plateau_minutes
        for product in (case.cooking.product, *case.cooking.load)
        for other in product.processes_in(case.cycle.setup.retort.type)
    )


def was_vented(case: Case) -> Ground | Shortfall:
    """113.40(a)(12): the air is driven out before the process is timed."""
    came_up, wanted = _came_up_slowly_enough(case), case.cycle.setup.vented_type
    if isinstance(came_up, Shortfall) or not wanted:
        return came_up
    cycle, (took, reached) = case.cycle, case.cycle.vent
    needed = wanted.vent_minutes or 0
    if took is not None and took + case.limits.allowed_short_minutes + ROUNDING < needed:
        why = say("{} vented for {:g} minutes, and needs {:g}", cycle.retort, took, needed)
        return Shortfall("not_vented", why)
    if wanted.vent_c and reached is not None and reached < least_c(wanted.vent_c, case.limits):
        why = say(
            "the vent of {} closed at {:g} °C, below {:g} °C", cycle.retort, reached, wanted.vent_c
        )
        return Shortfall("not_vented", why)
    if lacks_its_vent(cycle):
        why = say("nobody gave the minutes and the temperature of the vent of {}", cycle.retort)
        return Shortfall("not_vented", why, pending=not cycle.ended_at, is_silence=True)
    given = zip(cycle.vent, ("min", "°C"), strict=True)
    figures = ", ".join(f"{figure:g} {unit}" for figure, unit in given if figure is not None)
    shows = say("The vent met what its type asks: {}.", figures)
    return Ground("vent", shows, (cycle.plateau[0].first_message,) if cycle.plateau else ())


def lacks_its_vent(cycle: Evidence) -> bool:
    """Whether a figure that its type asks for has not been given."""
    wanted = cycle.setup.vented_type
    asked = (wanted.vent_minutes, wanted.vent_c) if wanted else (None, None)
    return any(limit and given is None for limit, given in zip(asked, cycle.vent, strict=True))


def _came_up_slowly_enough(case: Case) -> Ground | Shortfall:
    cycle, least = case.cycle, case.limits.least_come_up_minutes
    if not case.plateau:
        return TO_COME
    if not cycle.come_up_seen:
        if least is None:
            return Ground("vent", "No come-up was reported, and the plant sets no least one.")
        return Shortfall(
            "not_vented", say("{} reported no come-up, so no vent is proven", cycle.retort)
        )
    took = _come_up_minutes(cycle, case.plateau)
    if least is not None and took + case.limits.allowed_short_minutes + ROUNDING < least:
        why = say("{} came up in {:.1f} minutes, and venting takes {:g}", cycle.retort, took, least)
        return Shortfall("not_vented", why)
    return Ground(
        "vent", say("The come-up took {:.1f} minutes.", took), (cycle.own[0].first_message,)
    )


def _come_up_minutes(cycle: Evidence, plateau: Plateau) -> float:
    """A clock is known to be off only from its second report, and was as far off at its first."""
    on = cycle.own[0]
    up = next((each for each in cycle.own if each.phase == "plateau"), on)
    heated = plateau.start if cycle.setup.derived else up.start
    corrected = (up.skew_seconds - on.skew_seconds) / 60
    took = minutes_between(on.start, heated) - cycle.timeline.jumped_minutes(on.start, heated)
    return took - (max(0, corrected) if on.skew_seconds else corrected)


def initial_temperature(
    cycle: Evidence, core: core_probes.Measured | None, loaded_at: datetime | None = None
) -> tuple[float, str] | None:
    """With who gave it: `report`, `probe` or a person. Where they disagree, the coldest counts."""
    given = [(each.initial_c, "report") for each in cycle.own if each.initial_c is not None]
    given += filter(None, [cycle.timeline.initial_for(loaded_at)])
    if core and core.coldest_c is not None and (given or core.initial_c is not None):
        given.append((core.coldest_c, "probe"))
    return min(given, key=lambda each: each[0], default=None)


def began_warm_enough(case: Case) -> Ground | Shortfall:
    """113.87(c): the cans' initial temperature is no lower than the process assumes."""
    cycle, least = case.cycle, case.process.min_initial_c
    if least is None:
        return Ground("initial", "Its process sets no least initial temperature.")
    if not (initial := initial_temperature(cycle, case.core, case.trip.loaded_at)):
        why = say("nobody gave the cans' initial temperature in {}", cycle.retort)
        return Shortfall("cold_start", why, pending=not cycle.ended_at, is_silence=True)
    if initial[0] + ROUNDING < least:
        why = say("the cans in {} began at {:g} °C, below {:g} °C", cycle.retort, initial[0], least)
        return Shortfall("cold_start", why)
    return Ground("initial", say("The cans began at {:g} °C, and need {:g} °C.", initial[0], least))


def held_its_plateau(case: Case) -> Ground | Shortfall:
    """113.87(d), 113.89: the process's time at its temperature, without a break."""
    cycle, plateau = case.cycle, case.plateau
    if not plateau:
        return _without_a_plateau(case) if cycle.ended_at else TO_COME
    is_over = plateau.steam_off and not cycle.may_flicker
    if not case.falls_short(plateau.minutes):
        shows = say(
            "The plateau held for {:.1f} minutes, and its process needs {:g} at {:g} °C.",
            plateau.minutes,
            case.needed_minutes,
            case.temperature_c,
        )
        return Ground("plateau", shows, plateau.messages) if is_over else TO_COME
    if plateau.lapse and (is_over or not cycle.setup.derived):
        return _lapsed(case, plateau.lapse)
    if not is_over:
        return TO_COME
    if plateau.ending == "last_sign":
        why = say(
            "a report of {} is missing or could not be read, and only {:.1f} minutes of "
            "its plateau are proven",
            cycle.retort,
            plateau.minutes,
        )
    else:
        why = say("{} held its plateau for only {:.1f} minutes", cycle.retort, plateau.minutes)
    return Shortfall("cycle_cut_short", why, is_silence=plateau.ending == "last_sign")


def _without_a_plateau(case: Case) -> Shortfall:
    cycle = case.cycle
    if not (cycle.setup.derived and cycle.readings):
        why = say("{} reported no plateau", cycle.retort)
        return Shortfall("cycle_cut_short", why, is_silence=True)
    hottest = max(run.high for run in cycle.readings)
    why = say(
        "{} never held {:g} °C, and read {:g} °C at most", cycle.retort, case.temperature_c, hottest
    )
    return Shortfall("low_temperature", why)


def _lapsed(case: Case, lapse: Lapse) -> Shortfall:
    retort, degrees, process_c = case.cycle.retort, lapse.degrees, case.temperature_c
    match lapse.cause:
        case "unreadable":
            why = say("a reading of {} on the plateau could not be read", retort)
            return Shortfall("unproven_cycle", why)
        case "set_c":
            return Shortfall(
                "wrong_load", say("{} was set to {:g} °C on its plateau", retort, degrees)
            )
        case "reference_c":
            why = say(
                "the reference thermometer of {} read {:g} °C, below {:g} °C",
                retort,
                degrees,
                process_c,
            )
            return Shortfall("low_temperature", why)
    return Shortfall(
        "low_temperature", say("{} fell to {:g} °C, below {:g} °C", retort, degrees, process_c)
    )


def did_not_overshoot(case: Case) -> Ground | Shortfall:
    """113.40(a)(2) and (4): so far above the set point, the controller or the probe is wrong."""
    if not case.plateau:
        return TO_COME
    if (highest := case.plateau.highest_c) is None:
        return Ground("overshoot", "No reading lay above the set point.")
    if highest > case.aim_c + case.limits.allowed_overshoot_c + ROUNDING:
        why = say("{} read {:g} °C, far above its {:g} °C", case.cycle.retort, highest, case.aim_c)
        return Shortfall("high_temperature", why)
    return Ground("overshoot", say("The highest reading on the plateau was {:g} °C.", highest))


def agreed_with_the_reference(case: Case) -> Ground | Shortfall:
    """113.40(a)(2)(iii): the recorder reads no higher than the reference thermometer."""
    cycle, plateau = case.cycle, case.plateau
    if not plateau:
        return TO_COME
    until = plateau.steam_off or cycle.until
    if above := within(cycle.timeline.runs("too_high_by_c"), plateau.start, until):
        why = say("{} read {:g} °C above its reference thermometer", cycle.retort, above[0].high)
        return Shortfall("unproven_cycle", why)
    allowed = case.limits.allowed_over_reference_c
    shows = say("It read at most {:g} °C above the reference thermometer.", allowed)
    return Ground("reference", shows)


def was_read_throughout(case: Case) -> Ground | Shortfall:
    """113.40(a)(2): the temperature is recorded from end to end."""
    cycle, plateau = case.cycle, case.plateau
    if not (plateau and plateau.steam_off) or cycle.may_flicker:
        return TO_COME
    if not cycle.readings_due:
        return Ground(
            "readings", "The retort sends no temperature readings, and is taken at its word."
        )
    if cycle.timeline.gaps_unchecked:
        shows = "The cycle ran through an upgrade, so gaps between its readings were not checked."
        return Ground("readings", shows)
    gap = plateau.longest_gap_minutes
    if not plateau.readings or gap > plateau.allowed_gap_minutes + ROUNDING:
        why = say(
            "{} sent no believable reading for {:.1f} minutes of its plateau", cycle.retort, gap
        )
        return Shortfall("unproven_cycle", why)
    count, lowest = (
        sum(r.readings for r in plateau.readings),
        min(r.low for r in plateau.readings),
    )
    shows = say(
        "{:g} readings cover the plateau, the lowest at {:g} °C, with no gap over {:.1f} minutes.",
        count,
        lowest,
        plateau.allowed_gap_minutes,
    )
    ends = (plateau.readings[0].first_message, plateau.readings[-1].last_message)
    return Ground("readings", shows, ends)


def followed_the_cooling(case: Case) -> Ground | Shortfall:
    """A failed probe may repeat its last value, and has then shown nothing of the plateau."""
    cycle, plateau = case.cycle, case.plateau
    if not (plateau and plateau.steam_off and cycle.ended_at):
        return TO_COME
    cooled_c = least_c(case.temperature_c, case.limits) - COOLER_BY_C
    later = [run for run in cycle.timeline.readings if run.last >= plateau.steam_off]
    hot = list(takewhile(lambda run: run.low >= cooled_c, later))
    fall, ending = next(iter(later[len(hot) :]), None), cycle.after_plateau
    due_at = plateau.steam_off + (COOLS_SLOWLY_WITHIN if fall else COOLS_WITHIN)
    if (
        plateau.ending != "cooling"
        and ending
        and ending.phase == "done"
        and not cycle.setup.derived
    ):
        # With no word of when it began, half of the cooling at least lies before its end.
        due_at = min(due_at, ending.start - minutes(case.cooling_minutes / 2))
    if (cycle.setup.derived and not fall) or any(run.last >= due_at for run in hot):
        why = say(
            "the sensor of {} did not follow the cooling, so it has proven nothing", cycle.retort
        )
        return Shortfall("unproven_cycle", why)
    if fall:
        return Ground("cooling", "The sensor followed the cooling.", (fall.last_message,))
    return Ground("cooling", "The cycle ended, and no reading says otherwise.")


def reached_its_f0(case: Case) -> Ground | Shortfall:
    """113.83: where core probes are used, the coldest shows the lethality that is meant."""
    cycle, target = case.cycle, case.cooking.product.f0_target_minutes
    if not cycle.ended_at:
        return TO_COME
    if not (core := case.core):
        return Ground("f0", "No core probe was used.")
    f0 = core.f0_minutes
    if target is None:
        return Ground(
            "f0", say("The core shows an F0 of {:.2f} minutes, and no target is set.", f0)
        )
    if f0 >= target:
        return Ground(
            "f0", say("The core shows an F0 of {:.2f} minutes, and needs {:g}.", f0, target)
        )
    if core.state == "sound":
        return Shortfall(
            "low_lethality", say("{} reached an F0 of only {:.2f} minutes", cycle.retort, f0)
        )
    why = say(
        "the core probe of {} failed, and proves an F0 of only {:.2f} minutes", cycle.retort, f0
    )
    return Shortfall("low_lethality", why)
