"""What the simulated plant is like, and what happens to it. Times are minutes from the start."""

import random
from dataclasses import dataclass, replace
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
class People:
    notice_minutes: float = 2
    """Each time that there is something new to do, they take up to this long to see it."""
    away_chance: float = 0.05
    away_minutes: tuple[float, float] = (5, 12)
    cart_minutes: float = 0.5
    """To push one cart in or out."""
    unasked_chance: float = 0
    """That they start a retort once its carts are in, without waiting for the order."""
    slip_share: float = 0
    """Of their scans: missed, doubled, or made at another door, in equal parts."""
    meal_break: tuple[float, float] | None = None
    """Its first start and its length. Nobody starts a retort in it."""
    meal_every_minutes: float = 480
    crew: int | None = None
    """How many retorts they can tend at once. None is all."""

    def back_from_meal(self, now: float) -> float:
        if not self.meal_break or now < self.meal_break[0]:
            return now
        into = (now - self.meal_break[0]) % self.meal_every_minutes
        return now + max(0, self.meal_break[1] - into)


@dataclass(frozen=True)
class Truth:
    """The retorts' real times, as multiples of what the plant file says."""

    come_up: float = 1.3
    stretch: float = 1.3
    cooling: float = 1.5
    turnaround: float = 1
    shared_flow: float = 0.5
    """The share of a stretch that comes from sharing the flow. At 0, steam is as rule 5 says."""
    steam_weakens: tuple[float, float] | None = None
    """From when on, and by what further factor."""
    first_retort: float = 1
    """A further factor on the come-up and cooling of that one."""
    cooling_per_plateau_hour: float = 0
    """Larger cans cool more slowly: this share is added for each hour of plateau."""

    def steam(self, now: float) -> float:
        return self.steam_weakens[1] if self.steam_weakens and now >= self.steam_weakens[0] else 1


@dataclass(frozen=True)
class Stops:
    """A line's, which nobody is told of."""

    chance: float = 0.04
    """For each cart."""
    minutes: tuple[float, float] = (10, 40)

    def drawn(self, chance: random.Random) -> float:
        return chance.uniform(*self.minutes) * (chance.random() < self.chance)


@dataclass(frozen=True)
class Signals:
    above_c: float = 0.5
    longer_minutes: float = 0.5
    """By these two, retorts are set above the process."""
    noise_c: float = 0.25
    poll_seconds: float = 2
    repeat_minutes: int = 2
    """A retort reports its phase again this often; 0 is only on a change."""
    lost_share: float = 0.002
    """Of readings, phase reports and scans at a retort's entry."""


ROBOTS = People(notice_minutes=0, away_chance=0, cart_minutes=0)
AS_FILED = Truth(come_up=1, stretch=1, cooling=1)
EXACT = Signals(
    above_c=0, longer_minutes=0, noise_c=0, poll_seconds=0, repeat_minutes=0, lost_share=0
)


@dataclass(frozen=True)
class Scenario:
    people: People = People()
    truth: Truth = Truth()
    signals: Signals = Signals()
    stops: Stops = Stops()
    lines_look_ahead: bool = False
    """Whether they send `next` and `carts_left`."""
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


IDEAL = Scenario(ROBOTS, AS_FILED, EXACT, lines_look_ahead=True)
SCENARIOS = {
    "usual": Scenario(),
    "surge": Scenario(surge=(40, 220)),
    "breakdown": Scenario(breakdown=(210, 690)),
    "simple-steam": Scenario(truth=Truth(shared_flow=0)),
    "true-file": Scenario(truth=AS_FILED),
    "slow-file": Scenario(truth=Truth(come_up=0.7, stretch=0.7, cooling=0.7)),
    "weak-steam": Scenario(truth=replace(AS_FILED, steam_weakens=(720, 1.4))),
    "boiler-failure": Scenario(truth=Truth(steam_weakens=(360, 20))),
    "slow-retort": Scenario(truth=replace(AS_FILED, first_retort=1.6)),
    "product-cooling": Scenario(truth=replace(AS_FILED, cooling_per_plateau_hour=1)),
    "meal-break": Scenario(people=People(meal_break=(240, 30))),
    "unasked-starts": Scenario(people=People(unasked_chance=0.1)),
    "slips": Scenario(people=People(slip_share=0.01)),
    "stop-and-go": Scenario(stops=Stops(0.25, (5, 45))),
    "short-handed": Scenario(people=People(crew=2)),
    "ideal": IDEAL,
}
