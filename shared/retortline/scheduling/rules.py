"""The plant's scheduling rules."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from retortline.inputs.fields import EPSILON, Frozen, Minutes, Number, Share, Whole


class Division(Frozen):
    """An overlap with at most `minutes_left` of the earlier come-up counts as `share` of one."""

    minutes_left: Annotated[Minutes, Field(gt=0)]
    share: Annotated[Share, Field(gt=0)]


class Crew(Frozen):
    """At most `retorts` are loaded at once, each in the `loading_minutes` before its start."""

    retorts: Annotated[Whole, Field(ge=1)]
    loading_minutes: Minutes


class Utilities(Frozen):
    """Steam and water that a cycle takes. The defaults are assumed, not measured."""

    cold_c: Annotated[Number, Field(ge=0, lt=60)] = 30
    shell_kg_per_c: Annotated[Number, Field(ge=0)] = 2.0
    cart_kg_per_c: Annotated[Number, Field(ge=0)] = 0.9
    loss_kg_per_c_minute: Annotated[Number, Field(ge=0)] = 0.004
    cycle_litres: Annotated[Number, Field(ge=0)] = 3000
    cart_litres: Annotated[Number, Field(ge=0)] = 600

    def steam_kg(self, temperature_c: float, carts: int, hot_minutes: float) -> float:
        per_degree = (
            self.shell_kg_per_c
            + self.cart_kg_per_c * carts
            + self.loss_kg_per_c_minute * hot_minutes
        )
        return (temperature_c - self.cold_c) * per_degree

    def water_litres(self, carts: int) -> float:
        return self.cycle_litres + self.cart_litres * carts


class Rules(Frozen):
    come_up_minutes: Annotated[Minutes, Field(gt=0)]
    come_up_stretch_minutes: Minutes
    cooling_minutes: Minutes
    turnaround_minutes: Minutes
    max_products: Annotated[Whole, Field(ge=1, le=200)]
    plateau_tolerance_minutes: Minutes
    min_carts: Annotated[Whole, Field(ge=1, le=200)]
    commit_horizon_minutes: Annotated[Minutes, Field(gt=0)]
    further_stretch_minutes: Annotated[tuple[Minutes, ...], Field(max_length=32)] = ()
    come_up_divisions: Annotated[tuple[Division, ...], Field(max_length=8)] = ()
    crew: Crew | None = None
    utilities: Utilities = Utilities()

    @field_validator("come_up_divisions")
    @classmethod
    def _briefer_costs_less(cls, divisions: tuple[Division, ...]) -> tuple[Division, ...]:
        if any(
            a.minutes_left >= b.minutes_left or a.share > b.share for a, b in pairwise(divisions)
        ):
            raise ValueError("minutes_left must rise from one division to the next, and share too")
        return divisions

    @model_validator(mode="after")
    def _stretch_is_convex(self) -> Self:
        if any(a > b for a, b in pairwise(self.stretch_steps)):
            raise ValueError(
                "further_stretch_minutes must not fall, or start below come_up_stretch_minutes"
            )
        return self

    @property
    def stretch_steps(self) -> tuple[float, ...]:
        """What the first, second, ... overlap adds. The last step repeats."""
        return (self.come_up_stretch_minutes, *self.further_stretch_minutes)

    def stretch(self, overlaps: float) -> float:
        """Minutes that this many overlaps add to a come-up (remark 2)."""
        steps = self.stretch_steps
        whole = min(int(overlaps), len(steps) - 1)
        return sum(steps[:whole]) + (overlaps - whole) * steps[whole]

    def overlap(self, minutes_left: float) -> float:
        """How much it counts to start beside a come-up with this long to go (remark 3)."""
        if minutes_left <= EPSILON:
            return 0
        for division in self.come_up_divisions:
            if minutes_left <= division.minutes_left + EPSILON:
                return division.share
        return 1

    def occupied_minutes(self, plateau_minutes: float) -> float:
        """From start to free, with steam to itself."""
        return (
            self.come_up_minutes + plateau_minutes + self.cooling_minutes + self.turnaround_minutes
        )
