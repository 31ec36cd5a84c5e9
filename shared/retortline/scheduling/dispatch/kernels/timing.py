"""Rule 5 and the breaks, on tables. The search times its plans with these too."""

from typing import Any

from retortline.scheduling.fields import EPSILON


def stretch(stretches: Any, overlaps: float) -> Any:
    """`stretches` holds the total for 0, 1, 2, ... overlaps. Its last step repeats."""
    whole = min(int(overlaps), len(stretches) - 2)
    return stretches[whole] + (overlaps - whole) * (stretches[whole + 1] - stretches[whole])


def overlap(divisions: Any, minutes_left: float) -> Any:
    for division in range(len(divisions)):
        if minutes_left <= divisions[division][0] + EPSILON:
            return divisions[division][1]
    return 1.0


def after_breaks(breaks: Any, start: float) -> Any:
    for pause in range(len(breaks)):
        if breaks[pause][0] + EPSILON < start < breaks[pause][1] - EPSILON:
            start = breaks[pause][1]
    return start
