"""Telling the operator how a failing cycle can still meet an approved process."""

from collections.abc import Sequence
from datetime import timedelta

from retortline.floor.cycles import Cycle
from retortline.guard.proof import Remedy
from retortline.languages.texts import say
from retortline.state_aggregator.step import Step


def _advice(step: Step, retort: str, remedies: Sequence[Remedy]) -> str:
    last = max(remedies, key=lambda each: each.until)
    until = (last.until + timedelta(seconds=59)).replace(second=0, microsecond=0)
    processes = dict.fromkeys(
        f"{row.product} {row.reference or ''}".strip() for row in (r.process for r in remedies)
    )
    return say(
        "hold {} at {:g} °C or more until {:%H:%M}, {:g} minutes in all, and it still meets an "
        "approved process: {}",
        retort,
        max(each.process.temperature_c for each in remedies),
        step.plant.local(until),
        last.minutes,
        ", ".join(processes),
    )


def advise(step: Step, cycle: Cycle, remedies: Sequence[Remedy]) -> Cycle:
    """One alarm stands for as long as the advice does."""
    advice = _advice(step, cycle.retort, remedies) if remedies else None
    if advice != cycle.remedy:
        step.close(("hold_longer",), retort=cycle.retort)
        if advice:
            step.alarm("hold_longer", "critical", advice, retort=cycle.retort)
    return cycle.with_remedy(advice)
