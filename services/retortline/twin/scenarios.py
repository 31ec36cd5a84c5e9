"""What happens to the simulated plant. Times are minutes from the start."""

from dataclasses import dataclass
from typing import Literal

Mistake = Literal[
    "skips_cycle",
    "never_goes_in",
    "wrong_cart",
    "wrong_temperature",
    "wrong_plateau",
    "cuts_short",
    "runs_cold",
    "reuses_label",
    "other_retort",
]


@dataclass(frozen=True)
class Scenario:
    surge: tuple[float, float] | None = None
    surge_factor: float = 3
    breakdown: tuple[float, float] | None = None
    broken_share: float = 0.25
    mistakes: tuple[Mistake, ...] = ()
    """Each is made once, at the first chance."""
    deaf_lines: tuple[str, ...] = ()
    """They never acknowledge a throttle."""
    lying_lines: tuple[str, ...] = ()
    """They acknowledge a throttle, and run on as before."""

    def pace_factor(self, now: float) -> float:
        return self.surge_factor if self.surge and self.surge[0] <= now < self.surge[1] else 1

    def is_broken(self, now: float) -> bool:
        return self.breakdown is not None and self.breakdown[0] <= now < self.breakdown[1]


SCENARIOS = {
    "usual": Scenario(),
    "surge": Scenario(surge=(40, 220)),
    "breakdown": Scenario(breakdown=(210, 690)),
}
