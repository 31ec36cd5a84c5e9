"""A product as the plant file has it, with what the guard and the records need."""

from datetime import datetime, timedelta
from typing import Annotated, Self

from pydantic import Field, model_validator

from retortline.inputs.fields import Code, Name, Number, unless_unset
from retortline.plant.quantities import Count, Positive
from retortline.recipes.processes import Initial, Process
from retortline.recipes.products import Product


class PlantProduct(Product):
    name: Name | None = None
    family: Name | None = None
    max_wait_minutes: Positive
    max_exposure_minutes: Positive | None = None
    f0_target_minutes: Annotated[Number, Field(gt=0, le=1000)] | None = None
    container: Name | None = None
    cans_per_cart: Count | None = None
    min_initial_c: Initial | None = None
    heating_rate_minutes: Annotated[Number, Field(ge=0.1, le=1000)] | None = None
    heating_lag: Annotated[Number, Field(gt=0, le=5)] | None = None
    program: Code | None = None

    @model_validator(mode="after")
    def _both_heating_factors(self) -> Self:
        if (self.heating_rate_minutes is None) != (self.heating_lag is None):
            raise ValueError("give both heating_rate_minutes and heating_lag, or neither")
        return self

    def deadline(self, waits_from: datetime, exposed_at: datetime | None) -> datetime:
        """For steam on: the earlier of its wait's end and its exposure's."""
        waited = waits_from + timedelta(minutes=self.max_wait_minutes)
        if exposed_at is None or self.max_exposure_minutes is None:
            return waited
        return min(waited, exposed_at + timedelta(minutes=self.max_exposure_minutes))

    def _completed(self, row: Process, is_its_only_setting: bool) -> Process:
        """The stricter initial temperature counts. One program cannot stand for two settings."""
        row, more = super()._completed(row, is_its_only_setting), dict[str, object]()
        if self.min_initial_c is not None:
            own = self.min_initial_c if row.min_initial_c is None else row.min_initial_c
            more["min_initial_c"] = max(own, self.min_initial_c)
        standard = (self.temperature_c, self.plateau_minutes)
        is_its_own = is_its_only_setting or (row.temperature_c, row.plateau_minutes) == standard
        if self.program and not row.program and is_its_own:
            more["program"] = self.program
        return row.model_copy(update=more) if more else row


class ApprovedProduct(PlantProduct):
    """With its rows of the process table, so that a record of it is whole."""

    processes: tuple[Process, ...] = unless_unset(())

    def processes_in(self, retort_type: str | None) -> list[Process]:
        return self.approved(self.processes, retort_type)

    @property
    def cooking(self) -> tuple[object, ...]:
        """What a retort must do for it."""
        names = {"product": "", "reference": None, "cooling_minutes": None}
        return self.plateaus(), {row.model_copy(update=names) for row in self.processes}

    @property
    def process(self) -> tuple[object, ...]:
        """Equal for two products if a cycle that proves the one proves the other."""
        limits = (self.late_extension_minutes, self.min_initial_c, self.f0_target_minutes)
        return (*self.cooking, *limits, self.load_group)
