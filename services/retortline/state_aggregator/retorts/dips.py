"""Whether a plateau fell below what it was meant to hold. It takes no product to tell."""

from retortline.floor.cycles import Cycle
from retortline.guard.cycle.evidence import Evidence
from retortline.guard.cycle.plateau import plateau_of
from retortline.guard.cycle.setup import least_c
from retortline.languages.texts import say
from retortline.messages.base import minutes
from retortline.plant.model import Plant


def dip_of(plant: Plant, cycle: Cycle, evidence: Evidence) -> str | None:
    """It was meant for the hottest of the plant's processes that it was set to, or reached."""
    aim_c, setup = cycle.set_c or cycle.ordered_c or cycle.highest_c or 0, evidence.setup
    reached = [each for each in plant.approved_temperatures if least_c(each, setup.limits) <= aim_c]
    if not reached or cycle.lowest_c is None:
        return None
    meant_c = cycle.ordered_c if cycle.ordered_c in reached else max(reached)
    assert meant_c
    plateau = plateau_of(evidence, meant_c, setup.cooling_minutes(cycle.products, meant_c))
    lapse = plateau and plateau.lapse
    if not (plateau and lapse and lapse.cause == "retort_c"):
        return None
    is_the_cooling = (plateau.lowest_c or 0) >= least_c(meant_c, setup.limits) or (
        plateau.steam_off
        and lapse.at >= plateau.steam_off - minutes(setup.limits.allowed_short_minutes)
    )
    if is_the_cooling and not setup.derived:
        return None
    return say("{} fell to {:g} °C, below {:g} °C", cycle.retort, lapse.degrees, meant_c)
