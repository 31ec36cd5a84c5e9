"""Rule 5, the breaks and the closings, on tables. The search times its plans with these too."""

from typing import Any

from retortline.inputs.fields import EPSILON
from retortline.scheduling.dispatch.kernels.tables import NEVER


def stretch(stretches: Any, overlaps: float) -> Any:
    """`stretches` holds the total for 0, 1, 2, ... overlaps. Its last step repeats."""
    whole = min(int(overlaps), len(stretches) - 2)
    return stretches[whole] + (overlaps - whole) * (stretches[whole + 1] - stretches[whole])


def overlap(divisions: Any, minutes_left: float) -> Any:
    for division in range(len(divisions)):
        if minutes_left <= divisions[division][0] + EPSILON:
            return divisions[division][1]
    return 1.0


def closes_after(closed: Any, start: float) -> Any:
    """When the hall next closes. That is in the past, if it is closed at `start`."""
    for closing in range(len(closed)):
        if closed[closing][1] > start + EPSILON:
            return closed[closing][0]
    return NEVER


def after_breaks(breaks: Any, start: float) -> Any:
    for pause in range(len(breaks)):
        if breaks[pause][0] + EPSILON < start < breaks[pause][1] - EPSILON:
            start = breaks[pause][1]
    return start
