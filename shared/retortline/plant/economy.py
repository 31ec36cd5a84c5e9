"""What things cost the plant, and the settings that it may fix in place of those chosen for it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from retortline.inputs.fields import Frozen, Minutes, Name, Number, Whole

Price = Annotated[Number, Field(ge=0, le=1e12)]


class Prices(Frozen):
    currency: Name | None = None
    steam_per_tonne: Price | None = None
    retort_hour: Price | None = None
    late_cart: Price | None = None
    cart_of_output: Price | None = None
    """What a cart earns, after its cans, their contents and their cooking are paid for."""


class FixedPacing(Frozen):
    due_minutes: Annotated[Minutes, Field(le=600)] | None = None
    last_call_minutes: Annotated[Minutes, Field(le=600)] | None = None
    most_beside: Annotated[Whole, Field(ge=0, le=4000)] | None = None

    @model_validator(mode="after")
    def _due_comes_first(self) -> Self:
        if self.due_minutes is not None and self.due_minutes < (self.last_call_minutes or 0):
            raise ValueError("due_minutes cannot be less than last_call_minutes")
        return self
