"""F0: the minutes at 121.1 °C that would kill as much as the core's temperatures have."""

import math

REFERENCE_C, Z_VALUE_C = 121.1, 10


def lethal_rate(core_c: float) -> float:
    return math.pow(10, (core_c - REFERENCE_C) / Z_VALUE_C)


def f0_of_ramp(span_minutes: float, first_c: float, last_c: float) -> float:
    """Exact, for a core that goes straight from one temperature to the other."""
    if abs(last_c - first_c) < 1e-6:
        return span_minutes * lethal_rate(first_c)
    mean_rate = (lethal_rate(last_c) - lethal_rate(first_c)) / (last_c - first_c)
    return span_minutes * mean_rate * Z_VALUE_C / math.log(10)
