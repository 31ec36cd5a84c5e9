"""What the guard is asked, and its two answers."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Literal

from retortline.inputs.fields import unless_unset
from retortline.languages.json_texts import Words
from retortline.messages.outbound import AlarmKind
from retortline.plant.products import ApprovedProduct
from retortline.recipes.processes import Process

Condition = Literal[
    "inside", "wait", "settings", "vent", "initial", "plateau", "readings", "overshoot", "cooling",
    "f0", "pressure", "reference",
]  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Trip:
    """What the scans show of a cart."""

    loaded_at: datetime
    loaded_by: str
    """The id of its scan at the door."""
    deadline: datetime | None
    """For steam on. Only a whole load, which no scanner has seen, goes without."""
    thawing_known: bool = True
    vouched_by: str | None = None
    """The person whose word stands for a scan that was missed."""


@dataclass(frozen=True, kw_only=True)
class Cooking:
    """What is meant to be cooked."""

    product: ApprovedProduct
    load: tuple[ApprovedProduct, ...] = ()
    """The products in the retort with it."""
    ordered_c: float | None = None
    """What the order said, for a retort that tells neither its set point nor its temperature."""


@dataclass(frozen=True)
class Ground:
    """One thing that a proof rests on, and the ids of the messages that show it."""

    condition: Condition
    shows: Words
    messages: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Proof:
    """Only `prove` makes one."""

    kind: Literal["proof", "unchecked"] = "proof"
    """`unchecked` proves nothing. It lets a cart leave a retort that is not wired."""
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
    process: Annotated[Process | None, unless_unset(None)] = None
    """The row of the process table, in a retort with a type."""
    deviation: Annotated[Words | None, unless_unset(None)] = None
    """Why no planned process was met, where that row is one for deviations."""

    @property
    def overpressure_bar(self) -> float:
        return self.process.setting.overpressure_bar if self.process else 0

    @property
    def is_timely(self) -> bool:
        """If not, the cans are sterile and may still have too much histamine."""
        return self.thawing_known and not self.late_minutes


@dataclass(frozen=True)
class Remedy:
    """An approved process that a running plateau can still meet."""

    process: Process
    minutes: float
    since: datetime

    @property
    def until(self) -> datetime:
        return self.since + timedelta(minutes=self.minutes)


@dataclass(frozen=True)
class Shortfall:
    """What a proof lacks."""

    kind: AlarmKind
    reason: Words
    pending: bool = False
    """Nothing is wrong so far: the evidence is still to come."""
    remedy: Remedy | None = None
    is_silence: bool = False
    """No report shows a fault: one that a proof needs never came."""
