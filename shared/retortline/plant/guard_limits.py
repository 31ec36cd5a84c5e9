"""The plant file's `guard` table. The defaults cover rounding and polling, and no more."""

from typing import Annotated

from pydantic import Field

from retortline.inputs.fields import Frozen, Number, unless_unset


class GuardLimits(Frozen):
    allowed_below_c: Annotated[Number, Field(ge=0, le=5)] = 0.05
    allowed_below_bar: Annotated[Number, Field(ge=0, le=1)] = unless_unset(0.05)
    allowed_short_minutes: Annotated[Number, Field(ge=0, le=10)] = 0.1
    allowed_above_c: Annotated[Number, Field(ge=0, le=20)] = 2
    allowed_overshoot_c: Annotated[Number, Field(ge=0, le=50)] = 5
    allowed_over_reference_c: Annotated[Number, Field(ge=0, le=10)] = unless_unset(0.5)
    longest_come_up_minutes: Annotated[Number, Field(gt=0, le=1440)] = 90
    histamine_limit_mg_per_kg: Annotated[Number, Field(ge=0, le=100_000)] = 200
    changeover_doubt_minutes: Annotated[Number, Field(ge=0, le=1440)] = 0
    reading_gap_minutes: Annotated[Number, Field(gt=0, le=600)] | None = None
    least_come_up_minutes: Annotated[Number, Field(ge=0, le=600)] | None = None
    review_before_release: bool = False
    exit_scans_required: bool = unless_unset(False)
