"""What a process authority approves: one process, for one product, in one type of retort."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, field_validator

from retortline.inputs.fields import (
    Code,
    Fault,
    Frozen,
    Minutes,
    Name,
    Number,
    did_you_mean,
    lookalikes,
    repeated_ids,
    unless_unset,
)

Temperature = Annotated[Number, Field(ge=60, le=150)]
Plateau = Annotated[Number, Field(ge=1, le=600)]
Cooling = Annotated[Minutes, Field(le=600)]
Initial = Annotated[Number, Field(ge=-30, le=100)]
HIGHEST_BAR = 10


class Setting(NamedTuple):
    """What a retort is set to. All the products of a load have a process with it."""

    temperature_c: float
    overpressure_bar: float = 0


class Process(Frozen):
    product: Name
    retort_type: Code
    temperature_c: Temperature
    plateau_minutes: Plateau
    min_initial_c: Initial | None = unless_unset(None, "The coldest cans that it sterilizes.")
    overpressure_bar: Annotated[Number, Field(ge=0, le=HIGHEST_BAR)] | None = unless_unset(
        None, "The gauge pressure that the plateau needs."
    )
    cooling_minutes: Cooling | None = unless_unset(None)
    program: Code | None = unless_unset(None, "The retort's number for it.")
    use: Literal["planned", "deviation"] = unless_unset("planned")
    reference: Code | None = unless_unset(None, "The approval, for the record.")

    @field_validator("use", mode="before")
    @classmethod
    def _any_case(cls, word: Any) -> Any:
        return word.strip().lower() if isinstance(word, str) else word

    @property
    def setting(self) -> Setting:
        return Setting(self.temperature_c, self.overpressure_bar or 0)

    @property
    def summary(self) -> str:
        """In figures and units, which need no translation."""
        parts = [f"{self.plateau_minutes:g} min", f"{self.temperature_c:g} °C"]
        parts += [f"{self.overpressure_bar:g} bar"] if self.overpressure_bar else []
        parts += [] if self.min_initial_c is None else [f"≥ {self.min_initial_c:g} °C"]
        return ", ".join(parts)

    @property
    def is_planned(self) -> bool:
        return self.use == "planned"


class RetortType(Frozen):
    """Its times stand in place of the rules'."""

    id: Code
    come_up_minutes: Annotated[Minutes, Field(gt=0)] | None = unless_unset(None)
    cooling_minutes: Cooling | None = unless_unset(None)
    turnaround_minutes: Minutes | None = unless_unset(None)
    vent_minutes: Annotated[Minutes, Field(le=600)] | None = unless_unset(None)
    vent_c: Annotated[Number, Field(ge=0, le=150)] | None = unless_unset(None)

    @property
    def is_vented(self) -> bool:
        return bool(self.vent_minutes or self.vent_c)


def for_cans_at(initial_c: float | None, processes: Sequence[Process]) -> Process:
    """Of those with one setting: the longest, or the shortest that is for cans so warm."""
    longest = max(processes, key=lambda each: each.plateau_minutes)
    suited = (
        each
        for each in processes
        if initial_c is not None and each.min_initial_c is not None
        if each.min_initial_c <= initial_c
    )
    return min([longest, *suited], key=lambda each: each.plateau_minutes)


def is_same_program(one: str | None, other: str) -> bool:
    """A PLC that holds a program as a number has lost its leading zeros."""
    return one is not None and one.casefold().lstrip("0") == other.casefold().lstrip("0")


def bad_processes(
    processes: Iterable[Process],
    products: Iterable[str],
    retort_types: Iterable[RetortType],
    types_of_retorts: Iterable[str | None],
) -> Iterator[Fault]:
    """A type that is spelt in two ways would silently lose its vent, or its processes."""
    known, rows, listed = set(products), list(processes), [each.id for each in retort_types]
    yield from repeated_ids("retort_types", listed)
    for index, row in enumerate(rows):
        if row.product not in known:
            hint = did_you_mean(row.product, known)
            yield ("processes", index, "product"), f"unknown product {row.product!r}{hint}"
    yield from lookalikes(
        "type",
        [
            *((("retorts", n, "type"), name) for n, name in enumerate(types_of_retorts) if name),
            *((("retort_types", n, "id"), name) for n, name in enumerate(listed)),
            *((("processes", n, "retort_type"), row.retort_type) for n, row in enumerate(rows)),
        ],
    )
