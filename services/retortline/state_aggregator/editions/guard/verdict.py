"""The guard's answer for one cart, and what it rests on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from retortline.plant.guard_limits import GuardLimits
from retortline.plant.model import PlantProduct
from retortline.state_aggregator.editions.guard import plateau
from retortline.state_aggregator.editions.guard.checks import CHECKS, Case, Finding
from retortline.state_aggregator.editions.guard.evidence import Evidence, Lapse
from retortline.state_aggregator.editions.guard.readings import ROUNDING


@dataclass(frozen=True)
class Verdict:
    sterilized: bool
    """Only once the cycle has ended, and nothing is wrong with it."""
    findings: tuple[Finding, ...]


def judge(case: Case) -> Verdict:
    findings = tuple(finding for check in CHECKS if (finding := check(case)))
    had_plateau = bool(case.cycle.temperature_up and case.cycle.steam_off)
    if case.ended and not had_plateau and not findings:
        findings = (Finding("cycle_cut_short", f"{case.retort} reported no plateau"),)
    return Verdict(case.ended and not findings, findings)


def process_for(set_c: float, load: Iterable[PlantProduct], limits: GuardLimits) -> float | None:
    """The approved temperature that a set point stands for: the one that suits most carts."""
    suited = [
        approved
        for product in load
        for approved in product.plateaus()
        if -limits.allowed_below_c
        <= round(set_c - approved, 3)
        <= limits.allowed_above_c + ROUNDING
    ]
    return max(suited, key=lambda approved: (suited.count(approved), approved), default=None)


def with_process_of(product: PlantProduct, cycle: Evidence, limits: GuardLimits) -> Evidence:
    """A cycle that ran with no known load, as if it had been for this product."""
    temperature: float | None = product.temperature_c
    if cycle.set_c is not None:
        temperature = process_for(cycle.set_c, [product], limits)
    least_c = (temperature or 0) - limits.allowed_below_c - ROUNDING
    if cycle.temperature_up and cycle.lowest_c is not None and cycle.lowest_c < least_c:
        up = cycle.temperature_up
        cycle = cycle.but(lapse=Lapse(at=up, retort_c=cycle.lowest_c, good_until=up))
    return cycle.but(temperature_c=temperature)


def basis(cycle: Evidence) -> Iterator[str]:
    """What evidence a cycle's verdicts rest on, for its record."""
    if cycle.phases_derived:
        yield "The phases were derived from the temperature curve; the retort reports none."
    if cycle.steam_off_from == "assumed":
        yield "No cooling was reported, so the plant file's cooling time is taken off the plateau."
    elif cycle.steam_off_from == "last_sign":
        yield "The cooling report is missing, so the plateau counts until its last sign."
    if cycle.set_c is None and cycle.set_minutes is None and cycle.program is None:
        yield "The retort did not report its settings."
    if cycle.inherited:
        yield "The cycle ran through an upgrade, so gaps between its readings were not checked."
    elif cycle.last_reading_at:
        gap = plateau.longest_gap_minutes(cycle)
        yield f"Temperature readings on the plateau are at most {gap:.1f} minutes apart."
    elif cycle.readings_due:
        yield "No believable temperature reading came on the plateau."
    else:
        yield "The retort sends no temperature readings, and is taken at its word."
    if cycle.retort_probe_failed:
        yield "The retort's probe gave fault values, which were left out."
    if cycle.core_probe != "sound":
        yield "The core probe gave readings that cannot be right, which were left out."
    elif cycle.f0_minutes is not None:
        yield "F0 was measured with a core probe."
