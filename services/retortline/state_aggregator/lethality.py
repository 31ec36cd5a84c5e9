"""F0: minutes at 121.1 °C that would kill as much as the heat at the can's core has."""

from retortline.floor.state import Sample
from retortline.messages.base import minutes_between

REFERENCE_C, Z_VALUE_C = 121.1, 10
LONGEST_GAP_MINUTES = 3


def f0_between(earlier: Sample | None, later: Sample) -> float:
    """The credit for the time between two readings: by the cooler one, and none for a gap."""
    if earlier is None or earlier.core_c is None or later.core_c is None:
        return 0
    span = minutes_between(earlier.at, later.at)
    if not 0 < span <= LONGEST_GAP_MINUTES:
        return 0
    return float(span * 10 ** ((min(earlier.core_c, later.core_c) - REFERENCE_C) / Z_VALUE_C))
