"""The guard's verdict on each cycle of a log."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from retortline.floor.cycles import Cycle
from retortline.guard.cycle.core_estimate import Heating
from retortline.guard.cycle.evidence import Evidence
from retortline.guard.cycle.lethality import REFERENCE_C, Z_VALUE_C
from retortline.guard.cycle.setup import LEAST_GAP_MINUTES, Setup, least_c
from retortline.guard.proof import Cooking, Proof, Shortfall, Trip
from retortline.guard.prove import prove
from retortline.judging.logs import Log, Numbers
from retortline.judging.replaying import Replay, has_phase, has_phases
from retortline.messages.inbound import HOTTEST_C
from retortline.plant.model import Plant, PlantRetort
from retortline.plant.products import ApprovedProduct

MOST_PRODUCTS_TRIED = 50
RUN_UP_SECONDS = 2 * 86_400
"""Enough of a log to learn all that its later cycles depend on."""
BEGAN_UNSEEN = Shortfall("unproven_cycle", "the log does not show its steam going on")


@dataclass(frozen=True)
class Judged:
    cycle: Cycle
    verdicts: dict[str, Proof | Shortfall]
    """By product. Empty if the log names none."""
    would_prove: list[str]
    """Where it names none: the products whose process the cycle meets."""
    held_minutes: float | None
    retort_f0_minutes: float
    """At the retort's sensor. The cans' is lower."""
    heating: Heating | None
    level_c: float | None = None
    """Its set point, or else what it read for most of the time that it was hot."""
    advice: str | None = None

    @property
    def is_proven(self) -> bool:
        return bool(self.verdicts) and not self.reasons

    @property
    def reasons(self) -> list[str]:
        lacking = (each.reason for each in self.verdicts.values() if isinstance(each, Shortfall))
        return list(dict.fromkeys(lacking)) if self.verdicts else ["its product is not known"]


class Judge:
    def __init__(
        self, plant: Plant, log: Log, retort: PlantRetort, product: ApprovedProduct | None
    ) -> None:
        """`product` is that of every cycle, whatever the log says."""
        self.plant, self.log, self.product = plant, log, product
        as_logged: dict[str, object] = {
            "phases": "reported" if has_phases(log) else "derived",
            "readings": "required",
        }
        cools = retort.reports_cooling or has_phase(log, "cooling")
        retort = retort.model_copy(update=as_logged | {"reports_cooling": cools})
        self.setup = Setup.of(plant, retort)
        self._ids = {name.casefold(): name for name in plant.product}

    def cycles(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Judged]:
        """Those whose steam went on in this time, in seconds since 1970."""
        aim_c = self.setup.coolest_c
        if approved := self.product and self.product.processes_in(self.setup.retort.type):
            aim_c = least_c(min(each.temperature_c for each in approved), self.plant.guard)
        replay = Replay(self.log.between(start - RUN_UP_SECONDS, math.inf), self.setup, aim_c)
        for cycle in takewhile(lambda each: each.steam_on.timestamp() < end, replay.cycles()):
            if cycle.steam_on.timestamp() >= start:
                yield self._judged(cycle)

    def _rows(self, evidence: Evidence) -> slice:
        first = np.searchsorted(self.log.seconds, evidence.steam_on.timestamp())
        return slice(first, np.searchsorted(self.log.seconds, evidence.until.timestamp()))

    def _names(self, evidence: Evidence) -> list[str]:
        """All that the log names from steam on until the cooling. A cell may list several."""
        if self.product or "product" not in self.log.columns:
            return [self.product.id] if self.product else []
        rows, names = self._rows(evidence), []
        cooled = (each.start for each in evidence.own[:0:-1] if each.phase == "cooling")
        is_hot = self.log.seconds[rows] < next(cooled, evidence.until).timestamp()
        cells = self.log.columns["product"][0][rows][is_hot]
        for number in np.unique(cells[np.isfinite(cells)]).tolist():
            cell = self.log.products[int(number)]
            parts = [cell] if cell.casefold() in self._ids else re.split(r"\s*[+,;|]\s*", cell)
            names += [self._ids.get(part.casefold(), part) for part in parts if part]
        return sorted(set(names))

    def _verdict(
        self, evidence: Evidence, name: str, load: list[ApprovedProduct]
    ) -> Proof | Shortfall:
        if not (product := self.plant.product.get(name)):
            return Shortfall("unknown_product", f"its product {name!r} is unknown")
        if not evidence.open_until:
            return BEGAN_UNSEEN
        # A log has no carts, so its load is taken to have been in for the whole cycle.
        trip = Trip(loaded_at=evidence.open_until, loaded_by="", deadline=None)
        cooking = Cooking(product=product, load=tuple(load), ordered_c=self._usual_c(product))
        return prove(trip, evidence, cooking, self.plant.guard)

    def _usual_c(self, product: ApprovedProduct) -> float | None:
        quickest = self.plant.recipes.quickest(product.id, [self.setup.retort.type])
        return quickest.temperature_c if quickest else None

    def _judged(self, evidence: Evidence) -> Judged:
        plant, names = self.plant, self._names(evidence)
        load = [plant.product[name] for name in names if name in plant.product]
        verdicts = {name: self._verdict(evidence, name, load) for name in names}
        tried = [] if names or len(plant.products) > MOST_PRODUCTS_TRIED else plant.product
        others = [self._verdict(evidence, name, [plant.product[name]]) for name in tried]
        proofs = [each for each in (*verdicts.values(), *others) if isinstance(each, Proof)]
        met = [each.temperature_c for each in proofs] or [*filter(None, map(self._usual_c, load))]
        cycle = Cycle(
            id=f"{evidence.retort}-{plant.local(evidence.steam_on):%y%m%d-%H%M}",
            retort=evidence.retort,
            steam_on=evidence.steam_on,
            ordered_c=max(met, default=None),
        ).showing(evidence, load)
        needs = (cycle.needed_by(product, late=False) for product in load)
        plateau = cycle.plateau_in(evidence)
        return Judged(
            cycle.judged(max(needs, default=0), []),
            verdicts,
            [proof.product for proof in proofs if not names],
            plateau.minutes if plateau else None,
            self._retort_f0(evidence),
            max(filter(None, map(Heating.of, load)), default=None),
            self._level_c(evidence),
            None if len(proofs) == len(verdicts) > 0 else self._about_its_silence(evidence),
        )

    def _hot(self, evidence: Evidence) -> tuple[Numbers, Numbers]:
        """The times and values of its readings, from the first above boiling to the last."""
        rows = self._rows(evidence)
        seconds, degrees = self.log.seconds[rows], self.log.columns["retort_c"][0][rows]
        hot = np.flatnonzero((degrees >= self.setup.hot_c) & (degrees <= HOTTEST_C))
        span = slice(hot[0], hot[-1] + 1) if hot.size else slice(0)
        is_filled = ~np.isnan(degrees[span])
        return seconds[span][is_filled], degrees[span][is_filled]

    def _level_c(self, evidence: Evidence) -> float | None:
        if evidence.set_c is not None:
            return evidence.set_c
        if "set_c" in self.log.columns:
            set_c = self.log.columns["set_c"][0][self._rows(evidence)]
            if (given := set_c[np.isfinite(set_c) & (set_c >= self.setup.hot_c)]).size:
                return float(given.max())
        degrees = self._hot(evidence)[1]
        return float(np.median(degrees[np.isfinite(degrees)])) if degrees.size else None

    def _about_its_silence(self, evidence: Evidence) -> str | None:
        """A recorder that writes only on change is silent where the plateau is steadiest."""
        seconds, degrees = self._hot(evidence)
        gaps, allowed = np.diff(seconds) / 60, self.plant.guard.reading_gap_minutes
        is_long = (gaps > (allowed or LEAST_GAP_MINUTES)) & (degrees[:-1] >= self.setup.coolest_c)
        if not is_long.any() or not np.isfinite(degrees).all() or not np.diff(degrees).all():
            return None
        return (
            f"No reading repeats the one before, and the plateau has a gap of "
            f"{gaps[is_long].max():.0f} minutes. A log that is written only on change cannot be "
            "told from a recorder that failed. Have it write at least once a minute, or state its "
            "longest silence as guard.reading_gap_minutes."
        )

    def _retort_f0(self, evidence: Evidence) -> float:
        rows = self._rows(evidence)
        seconds, degrees = self.log.seconds[rows], self.log.columns["retort_c"][0][rows]
        is_read = np.abs(degrees) <= HOTTEST_C
        rates = 10 ** ((degrees[is_read] - REFERENCE_C) / Z_VALUE_C)
        return float(np.trapezoid(rates, seconds[is_read] / 60))
