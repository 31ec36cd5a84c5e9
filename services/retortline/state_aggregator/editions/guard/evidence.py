"""All that a retort's reports have shown of one cycle."""

from datetime import datetime
from typing import Literal

from retortline.messages.base import Message
from retortline.state_aggregator.editions.value import Value


class Sample(Message):
    at: datetime
    retort_c: float
    core_c: float | None = None


class Lapse(Message):
    """The first reading on the plateau that was too cold, or could not be read."""

    at: datetime
    retort_c: float | None
    good_until: datetime
    """The last moment before it at which the plateau was seen to hold."""


class Evidence(Value):
    # What the phase reports said.
    steam_on: datetime
    temperature_up: datetime | None = None
    steam_off: datetime | None = None
    steam_off_from: Literal["report", "assumed", "last_sign"] = "report"
    come_up_seen: bool = True
    plateau_seen_at: datetime | None = None
    """The last report or reading that showed the plateau holding."""
    phase_doubted_at: datetime | None = None
    """A report on the plateau that could not be read, and that nothing has cleared up."""
    phases_derived: bool = False
    """The retort reports no phases; they were worked out from its temperature."""
    steam_on_skew_seconds: float = 0
    skew_seconds: float = 0
    """What was added to the retort's own time for `temperature_up`."""

    # The process.
    temperature_c: float | None = None
    """The approved temperature that the load is judged against."""
    set_c: float | None = None
    set_minutes: float | None = None
    program: str | None = None
    settings_unclear: bool = False
    initial_c: float | None = None
    initial_from: str | None = None
    """`report`, `probe`, or the name of the person who gave it."""
    vent_minutes: float | None = None
    vent_c: float | None = None

    # What the readings showed.
    samples: tuple[Sample, ...] = ()
    """The curve: about one reading a minute, and each minute's lowest on the plateau."""
    lowest_c: float | None = None
    highest_c: float | None = None
    """On the plateau, as is `lowest_c`."""
    hottest_c: float | None = None
    """In the whole cycle."""
    settled_at: datetime | None = None
    """A last cold reading in the plateau's first seconds. The plateau counts from here."""
    lapse: Lapse | None = None
    last_reading_at: datetime | None = None
    """The last believable one on the plateau."""
    longest_gap_minutes: float = 0
    usual_interval_minutes: float | None = None
    """Between this retort's readings, as it was when the plateau began."""
    plateau_intervals: tuple[float, ...] = ()
    """The first few."""
    readings_due: bool = False
    """Whether the plateau has to be covered by readings."""
    inherited: bool = False
    """Begun under release 1, which kept no account of gaps."""
    retort_probe_failed: bool = False

    # The core probe.
    last_core: Sample | None = None
    f0_minutes: float | None = None
    """Measured. None if the retort sent no core reading at all."""
    core_probe: Literal["sound", "faulted", "disbelieved"] = "sound"

    @property
    def on_plateau(self) -> bool:
        return self.temperature_up is not None and self.steam_off is None
