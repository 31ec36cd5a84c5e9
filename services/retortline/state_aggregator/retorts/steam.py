"""Expecting the come-ups on one header to stretch each other, as rule 5 says."""

from datetime import datetime

from retortline.floor import outlook
from retortline.messages.base import minutes, minutes_between
from retortline.state_aggregator.step import Step


def share(step: Step, name: str, at: datetime) -> None:
    """`name` has just started."""
    plant, times = step.plant, step.times

    def stretch(retort_id: str, overlap: float) -> None:
        retort = step.floor.retorts[retort_id]
        cycle = step.cycle(retort_id)
        total = times.stretch(retort.id, cycle.overlaps + overlap)
        if retort.id != name:
            retort = retort.delayed(minutes(total - cycle.stretch_minutes))
        step.put_retort(retort.running(cycle.stretched(cycle.overlaps + overlap, total)))

    for listed in plant.retorts:
        other = step.floor.retorts[listed.id]
        shares = listed.id != name and listed.steam_header == plant.retort[name].steam_header
        if shares and (heated_at := outlook.heated_at(times, other, at)):
            overlap = plant.rules.overlap(minutes_between(at, heated_at))
            stretch(other.id, overlap)
            stretch(name, overlap)
