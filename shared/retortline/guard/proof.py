"""What the guard is asked, and its two answers."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from retortline.languages.json_texts import Words
from retortline.messages.outbound import AlarmKind
from retortline.plant.model import PlantProduct

Condition = Literal[
    "inside", "wait", "settings", "vent", "initial", "plateau", "readings", "overshoot", "cooling",
    "f0",
]  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Trip:
    """What the scans show of a cart."""

    loaded_at: datetime
    loaded_by: str
    """The id of its scan at the door."""
    deadline: datetime | None
    """For steam on. Only a log, which has no carts, goes without."""
    thawing_known: bool = True
    vouched_by: str | None = None
    """The person whose word stands for a scan that was missed."""


@dataclass(frozen=True, kw_only=True)
class Process:
    product: PlantProduct
    load: tuple[PlantProduct, ...] = ()
    """The products in the retort with it."""
    ordered_c: float | None = None
    """What the order said, for a retort that tells neither its set point nor its temperature."""
    cooling_minutes: float = 0
    """For a retort that reports no cooling."""


@dataclass(frozen=True)
class Ground:
    """One thing that a proof rests on, and the ids of the messages that show it."""

    condition: Condition
    shows: Words
    messages: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Proof:
    """Only `prove` makes one."""

    kind: Literal["proof"] = "proof"
    retort: str
    product: str
    temperature_c: float
    needed_minutes: float
    proven_minutes: float
    loaded_at: datetime
    steam_on: datetime
    plateau_start: datetime
    plateau_end: datetime
    late_minutes: float
    thawing_known: bool
    grounds: tuple[Ground, ...]

    @property
    def is_timely(self) -> bool:
        """If not, the cans are sterile and may still have too much histamine."""
        return self.thawing_known and not self.late_minutes


@dataclass(frozen=True)
class Shortfall:
    """What a proof lacks."""

    kind: AlarmKind
    reason: Words
    pending: bool = False
    """Nothing is wrong so far: the evidence is still to come."""
