"""The checks, each beside the part of 21 CFR 113 that it serves.

Each takes one cart's case, and returns what is wrong with it, if anything is yet.
"""

from dataclasses import dataclass
from typing import NamedTuple

from retortline.messages.outbound import AlarmKind
from retortline.plant.guard_limits import GuardLimits
from retortline.plant.model import PlantProduct
from retortline.state_aggregator.editions.guard import plateau
from retortline.state_aggregator.editions.guard.evidence import Evidence
from retortline.state_aggregator.editions.guard.readings import ROUNDING

OVERHEAT_C = 5


class Finding(NamedTuple):
    kind: AlarmKind
    reason: str


@dataclass(frozen=True)
class Case:
    retort: str
    cycle: Evidence
    product: PlantProduct
    limits: GuardLimits
    late: bool = False
    ended: bool = False
    load: tuple[PlantProduct, ...] = ()
    """The other products in the retort."""

    @property
    def needed_minutes(self) -> float:
        """0 if the cycle's temperature is not approved for the product."""
        temperature = self.cycle.temperature_c
        if temperature is None or temperature not in self.product.plateaus():
            return 0
        return self.product.plateau_at(temperature, self.late)

    def falls_short(self, plateau_minutes: float) -> bool:
        allowed = self.limits.allowed_short_minutes + ROUNDING
        return plateau_minutes + allowed < self.needed_minutes


def set_to_the_temperature(case: Case) -> Finding | None:
    """113.3, 113.87(a): the operating process equals or exceeds the scheduled one."""
    if case.needed_minutes:
        return None
    if (set_c := case.cycle.set_c) is None:
        return Finding(
            "wrong_load", f"{case.retort} started, but its load cannot share one process"
        )
    return Finding("wrong_load", f"{case.retort} started, but it is set to {set_c:g} °C")


def set_to_the_time(case: Case) -> Finding | None:
    """113.3, 113.87(a). A longer plateau is always sound."""
    set_minutes = case.cycle.set_minutes
    if set_minutes is None or not case.falls_short(set_minutes):
        return None
    return Finding("wrong_load", f"{case.retort} is set to a plateau of {set_minutes:g} minutes")


def runs_the_program(case: Case) -> Finding | None:
    """113.87(a). The program of another product in the load will do, if it is no shorter."""
    program, temperature = case.cycle.program, case.cycle.temperature_c or 0
    if program is None or case.product.program is None:
        return None
    least = case.product.plateaus().get(temperature, 0)
    for product in (case.product, *case.load):
        if product.runs_on(program) and product.plateaus().get(temperature, 0) >= least:
            return None
    return Finding(
        "wrong_load", f"{case.retort} runs program {program}, not {case.product.program}"
    )


def settings_are_known(case: Case) -> Finding | None:
    """113.100(a): a retort that sends no readings is taken at its word, so that must be clear."""
    cycle = case.cycle
    if not (cycle.settings_unclear and cycle.steam_off) or cycle.last_reading_at:
        return None
    return Finding("unproven_cycle", f"the report of how {case.retort} was set could not be read")


def vented(case: Case) -> Finding | None:
    """113.40(a)(12): the air is driven out before the process is timed."""
    cycle, least = case.cycle, case.limits.least_come_up_minutes
    if least is None or not cycle.temperature_up:
        return None
    if not cycle.come_up_seen:
        return Finding("not_vented", f"{case.retort} reported no come-up, so no vent is proven")
    took = plateau.come_up_minutes(cycle)
    if took + case.limits.allowed_short_minutes + ROUNDING >= least:
        return None
    return Finding(
        "not_vented", f"{case.retort} came up in {took:.1f} minutes, and venting takes {least:g}"
    )


def warm_enough_at_the_start(case: Case) -> Finding | None:
    """113.87(c): the cans' initial temperature is no lower than the process assumes."""
    least, initial = case.product.min_initial_c, case.cycle.initial_c
    if least is None or (initial is None and not case.ended):
        return None
    if initial is None:
        return Finding("cold_start", f"nobody gave the cans' initial temperature in {case.retort}")
    if initial + ROUNDING >= least:
        return None
    return Finding(
        "cold_start", f"the cans in {case.retort} began at {initial:g} °C, below {least:g} °C"
    )


def held_its_temperature(case: Case) -> Finding | None:
    """113.89: a drop in temperature during the process is a deviation."""
    cycle, held = case.cycle, plateau.minutes_before_lapse(case.cycle, case.limits)
    if cycle.lapse is None or held is None or not case.falls_short(held):
        return None
    if cycle.lapse.retort_c is None:
        return Finding(
            "unproven_cycle", f"a reading of {case.retort} on the plateau could not be read"
        )
    return Finding(
        "low_temperature",
        f"{case.retort} fell to {cycle.lapse.retort_c:g} °C, below {cycle.temperature_c:g} °C",
    )


def not_overheated(case: Case) -> Finding | None:
    """113.40(a)(2) and (4): so far above the set point, the controller or the probe is wrong."""
    cycle = case.cycle
    aim, highest = cycle.set_c or cycle.temperature_c, cycle.highest_c
    if aim is None or highest is None or highest <= aim + OVERHEAT_C + ROUNDING:
        return None
    return Finding(
        "high_temperature", f"{case.retort} read {highest:g} °C, far above its {aim:g} °C"
    )


def held_its_time(case: Case) -> Finding | None:
    """113.87(d), 113.100(a)(1): the time from temperature up to steam off."""
    cycle, held = case.cycle, plateau.reported_minutes(case.cycle)
    if not cycle.steam_off or not case.falls_short(held):
        return None
    if cycle.phase_doubted_at or cycle.steam_off_from == "last_sign":
        return Finding(
            "cycle_cut_short",
            f"a report of {case.retort} is missing or could not be read, "
            f"and only {held:.1f} minutes of its plateau are proven",
        )
    return Finding("cycle_cut_short", f"{case.retort} held its plateau for only {held:.1f} minutes")


def was_watched(case: Case) -> Finding | None:
    """113.40(a)(2): the temperature is recorded throughout the process."""
    cycle, gap = case.cycle, plateau.longest_gap_minutes(case.cycle)
    if not cycle.readings_due or not cycle.steam_off or not cycle.temperature_up or cycle.inherited:
        return None
    if cycle.last_reading_at and gap <= plateau.allowed_gap_minutes(cycle, case.limits) + ROUNDING:
        return None
    return Finding(
        "unproven_cycle",
        f"{case.retort} sent no believable reading for {gap:.1f} minutes of its plateau",
    )


def reached_its_f0(case: Case) -> Finding | None:
    """113.83: where a core probe is used, it shows the lethality that the process is meant for."""
    f0, target = case.cycle.f0_minutes, case.product.f0_target_minutes
    if not case.ended or f0 is None or target is None or f0 >= target:
        return None
    if case.cycle.core_probe != "sound":
        return Finding(
            "low_lethality",
            f"the core probe of {case.retort} failed, and proves an F0 of only {f0:.2f} minutes",
        )
    return Finding("low_lethality", f"{case.retort} reached an F0 of only {f0:.2f} minutes")


CHECKS = (
    set_to_the_temperature,
    set_to_the_time,
    runs_the_program,
    settings_are_known,
    vented,
    warm_enough_at_the_start,
    held_its_temperature,
    not_overheated,
    held_its_time,
    was_watched,
    reached_its_f0,
)
