"""A product, and the process of its own that it has in a retort without a type."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from retortline.inputs.fields import Code, Fault, Frozen, Minutes, Name, refuse, unless_unset
from retortline.recipes.processes import Cooling, Plateau, Process, Temperature

NO_TYPE = ""
"""The `retort_type` of a product's own process."""


class Profile(Frozen):
    plateau_minutes: Plateau
    temperature_c: Temperature


class Product(Frozen):
    id: Name
    plateau_minutes: Plateau | None = unless_unset(None)
    temperature_c: Temperature | None = unless_unset(None)
    gentler_profiles: Annotated[tuple[Profile, ...], Field(max_length=8)] = ()
    late_extension_minutes: Annotated[Minutes, Field(le=600)] = 0
    cooling_minutes: Cooling | None = None
    load_group: Code | None = unless_unset(None, "Only products of one group share a batch.")

    @model_validator(mode="after")
    def _own_process_is_whole(self) -> Self:
        if self.plateau_minutes is None or self.temperature_c is None:
            is_begun = self.plateau_minutes or self.temperature_c or self.gentler_profiles
            refuse("Product", [((key,), "is missing") for key in self.lacks if is_begun])
            return self
        ladder = sorted(
            [(self.temperature_c, self.plateau_minutes)]
            + [(p.temperature_c, p.plateau_minutes) for p in self.gentler_profiles]
        )
        if ladder[-1][0] > self.temperature_c or any(
            cooler[0] == hotter[0] or cooler[1] <= hotter[1] for cooler, hotter in pairwise(ladder)
        ):
            raise ValueError("each gentler profile needs a lower temperature and a longer plateau")
        return self

    @property
    def lacks(self) -> list[str]:
        """For a process of its own."""
        return [key for key in ("plateau_minutes", "temperature_c") if getattr(self, key) is None]

    def plateaus(self, gentle: bool = True) -> dict[float, float]:
        """Its own plateau at each approved temperature, the standard one first."""
        if self.temperature_c is None or self.plateau_minutes is None:
            return {}
        approved = {self.temperature_c: self.plateau_minutes}
        if gentle:
            approved.update((p.temperature_c, p.plateau_minutes) for p in self.gentler_profiles)
        return approved

    def plateau_at(self, temperature_c: float, late: bool) -> float:
        return self.plateaus()[temperature_c] + self.extension(late)

    def extension(self, late: bool) -> float:
        return self.late_extension_minutes if late else 0

    def approved(
        self, rows: Iterable[Process], retort_type: str | None, gentle: bool = True
    ) -> list[Process]:
        """Its processes in that type of retort. `rows` are those that name it."""
        if retort_type:
            own = [row for row in rows if row.retort_type == retort_type]
        else:
            own = [
                Process.model_construct(
                    product=self.id, retort_type=NO_TYPE, temperature_c=at, plateau_minutes=plateau
                )
                for at, plateau in self.plateaus(gentle).items()
            ]
        is_one = len({row.setting for row in own if row.is_planned}) == 1
        return [self._completed(row, is_one and row.is_planned) for row in own]

    def _completed(self, row: Process, is_its_only_setting: bool) -> Process:
        """With what the product says for all its processes."""
        if row.cooling_minutes is None and self.cooling_minutes is not None:
            return row.model_copy(update={"cooling_minutes": self.cooling_minutes})
        return row


def without_a_process(products: Iterable[Product], rows: Iterable[Process]) -> Iterator[Fault]:
    named = {row.product for row in rows}
    cause = "is missing, and no row of processes names the product" if named else "is missing"
    for index, product in enumerate(products):
        if product.id not in named:
            yield from ((("products", index, key), cause) for key in product.lacks)
