"""A plant's whole log: each event goes by the rules of the release that logged it."""

import json
from collections.abc import Callable, Mapping

from retortline.floor.state import Floor
from retortline.messages import events
from retortline.plant.model import Plant
from retortline.state_aggregator.editions import ledger as earlier
from retortline.state_aggregator.step import EDITION, Effects
from retortline.state_aggregator.storage.ledger import Checkpoint, Ledger
from retortline.state_aggregator.storage.upgrade import as_stored, upgraded


class History:
    def __init__(self, plant: Plant) -> None:
        self._ledger: Ledger | earlier.Ledger = Ledger(plant)
        self.applied_at_restore = 0

    @classmethod
    def restored(cls, saved: str, logged_from: Callable[[int], Mapping[int, str]]) -> "History":
        """`logged_from` gives the log's events from a revision on."""
        is_earlier = json.loads(saved)["newest"]["head"].get("edition", 1) < EDITION
        checkpoint = (earlier.Checkpoint if is_earlier else Checkpoint).model_validate_json(saved)
        earliest = min((revision for revision, *_ in checkpoint.order), default=None)
        logged, history = logged_from(earliest) if earliest else {}, cls(checkpoint.plant)
        if isinstance(checkpoint, Checkpoint):
            history._ledger = Ledger.restored(checkpoint, logged)
        else:
            history._ledger = earlier.Ledger.restored(checkpoint, logged)
        history.applied_at_restore = history.applications
        return history

    @property
    def plant(self) -> Plant:
        return self._ledger.plant

    @property
    def floor(self) -> Floor:
        ledger = self._ledger
        return ledger.floor if isinstance(ledger, Ledger) else as_stored(ledger.floor)

    @property
    def revision(self) -> int:
        return self._ledger.floor.head.revision

    @property
    def applications(self) -> int:
        return self._ledger.applications if isinstance(self._ledger, Ledger) else 0

    def would_change(self, event: events.Event) -> bool:
        return isinstance(self._ledger, Ledger) and self._ledger.would_change(event)

    def checkpoint(self, logged_from: float = float("inf")) -> str:
        return self._ledger.checkpoint(logged_from).model_dump_json()

    def record(self, *batch: events.Event) -> Effects:
        """Returns the effects that have not been seen before. Earlier releases' all have."""
        news, first = Effects(), 0
        for index, event in enumerate(batch):
            if isinstance(event, events.PlantChanged):
                news.add(self._ledger.record(*batch[first:index]) or Effects())
                first = index
                self._go_by(event.edition)
        news.add(self._ledger.record(*batch[first:]) or Effects())
        return news

    def _go_by(self, edition: int) -> None:
        ledger = self._ledger
        if isinstance(ledger, Ledger) and edition < EDITION and not self.revision:
            self._ledger = earlier.Ledger(ledger.plant)
        elif isinstance(ledger, earlier.Ledger) and edition >= EDITION:
            self._ledger = Ledger(ledger.plant, upgraded(ledger.plant, ledger.floor))
