"""What the retorts' instruments send: polled, noisy, in 32-bit floats, and now and then lost."""

import random
import struct
from collections.abc import Callable

from retortline.messages import topics
from retortline.messages.inbound import Inbound, PhaseReport, Reading
from retortline.plant.model import Plant
from retortline.twin.retorts import COLD_C, Vessel
from retortline.twin.scenarios import Signals

Say = Callable[[str, Inbound, float], None]

PROBE_IN_ONE_OF = 4
NOISE_BAR = 0.03


def as_real(number: float) -> float:
    """As a PLC holds it."""
    return float(struct.unpack("f", struct.pack("f", number))[0])


def needs_initial(plant: Plant) -> bool:
    return any(each.min_initial_c is not None for each in plant.products) or any(
        row.min_initial_c is not None for row in plant.processes
    )


class Instruments:
    def __init__(
        self, plant: Plant, signals: Signals, vessels: list[Vessel], seed: int, say: Say
    ) -> None:
        self.signals, self._vessels, self._say = signals, vessels, say
        self.lost, self._types = 0, plant.recipes.types
        self._gives_initial = needs_initial(plant)
        self._chance = random.Random(f"{seed}/signals")
        self._probed = {vessel.id for vessel in vessels[::PROBE_IN_ONE_OF]}
        self._reported_at: dict[str, float] = {}

    def loses(self) -> bool:
        if self._chance.random() >= self.signals.lost_share:
            return False
        self.lost += 1
        return True

    def _figures(self, vessel: Vessel) -> dict[str, float]:
        figures = {"temperature_c": vessel.set_c, "plateau_minutes": vessel.set_minutes}
        if vessel.set_bar:
            figures["overpressure_bar"] = vessel.set_bar
        if self._gives_initial:
            figures["initial_c"] = vessel.initial_c
        if (
            vessel.phase == "plateau"
            and (own := self._types.get(vessel.type or ""))
            and own.is_vented
        ):
            figures["vent_minutes"] = (own.vent_minutes or 0) + self.signals.longer_minutes
            figures["vent_c"] = (own.vent_c or 0) + self.signals.above_c
        return figures

    def phase(self, vessel: Vessel, now: float) -> None:
        report = PhaseReport(phase=vessel.phase)
        if vessel.phase in ("come_up", "plateau"):
            figures = {name: as_real(value) for name, value in self._figures(vessel).items()}
            report = report.model_copy(update={**figures, "program": vessel.program})
        is_change = self._reported_at.get(vessel.id, -1) < vessel.since
        if self.loses():
            for trip in vessel.load if is_change else ():
                trip.evidence_lost = True
        else:
            polled = now + self._chance.uniform(0, self.signals.poll_seconds) / 60
            self._reported_at[vessel.id] = now
            vessel.polled_at = max(polled, vessel.polled_at)
            self._say(topics.phase(vessel.id), report, vessel.polled_at)

    def repeat_phases(self, now: float) -> None:
        every = self.signals.repeat_minutes
        for vessel in self._vessels if every else ():
            if now - max(vessel.since, self._reported_at.get(vessel.id, -every)) >= every:
                self.phase(vessel, now)

    def reading(self, vessel: Vessel) -> Reading:
        def measured(degrees: float) -> float:
            noise = self.signals.noise_c
            return as_real(round(degrees + self._chance.triangular(-noise, noise), 2))

        core_c = measured(vessel.core_c) if vessel.id in self._probed and vessel.load else None
        reading = Reading(retort_c=measured(vessel.retort_c), core_c=core_c)
        if not vessel.set_bar:
            return reading
        share = max(0, (vessel.retort_c - COLD_C) / (vessel.temperature_c - COLD_C))
        bar = share * vessel.set_bar + self._chance.triangular(-NOISE_BAR, NOISE_BAR)
        return reading.model_copy(update={"pressure_bar": as_real(round(bar, 2))})

    def read(self, now: float) -> None:
        for vessel in self._vessels:
            if not vessel.is_heated:
                continue
            if self.loses():
                vessel.readings_lost += 1
                for trip in vessel.load if vessel.readings_lost > 1 else ():
                    trip.evidence_lost = True
            else:
                vessel.readings_lost = 0
                self._say(topics.temperature(vessel.id), self.reading(vessel), now)
