"""F0: minutes at 121.1 °C that would kill as much as the heat at the can's core has."""

import math

from retortline.messages.base import minutes_between
from retortline.state_aggregator.editions.guard.evidence import Evidence, Sample

REFERENCE_C, Z_VALUE_C = 121.1, 10
LONGEST_INTERVAL_MINUTES = 11
"""Ten, and a minute for a logger that is not quite punctual. A longer one earns nothing."""


def lethal_rate(core_c: float) -> float:
    return math.pow(10, (core_c - REFERENCE_C) / Z_VALUE_C)


def f0_of_ramp(span_minutes: float, first_c: float, last_c: float) -> float:
    """Exact, for a core that goes straight from one temperature to the other."""
    if abs(last_c - first_c) < 1e-6:
        return span_minutes * lethal_rate(first_c)
    mean_rate = (lethal_rate(last_c) - lethal_rate(first_c)) / (last_c - first_c)
    return span_minutes * mean_rate * Z_VALUE_C / math.log(10)


def f0_between(earlier: Sample | None, later: Sample, cycle: Evidence) -> float:
    """The least that the time between two core readings can have given.

    On an unbroken plateau a core rises ever more slowly, so it stays above the straight line
    between two readings, and it cannot fall until the steam is off. Elsewhere the cooler counts.
    """
    if earlier is None or earlier.core_c is None or later.core_c is None:
        return 0
    span = minutes_between(earlier.at, later.at)
    if not 0 < span <= LONGEST_INTERVAL_MINUTES:
        return 0
    cooler = lethal_rate(min(earlier.core_c, later.core_c))
    if not cycle.temperature_up or earlier.at < cycle.temperature_up:
        return span * cooler
    if cycle.lapse and cycle.lapse.good_until < later.at:
        return span * cooler
    if cycle.steam_off and later.at > cycle.steam_off:
        under_steam = max(0, minutes_between(earlier.at, cycle.steam_off))
        return under_steam * lethal_rate(earlier.core_c) + (span - under_steam) * cooler
    if later.core_c > earlier.core_c:
        return f0_of_ramp(span, earlier.core_c, later.core_c)
    return span * cooler
