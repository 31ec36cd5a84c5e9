"""How much of a gain on sampled days may be chance."""

import math
from typing import Any


def luck(gains: Any, doubt: float) -> float:
    """So many standard errors of their mean."""
    return doubt * float(gains.std()) / math.sqrt(len(gains))
