"""The plant file's work orders: its list once, or its table whenever that changes."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor

from retortline.clocks import Every
from retortline.inputs.problems import BadInputError
from retortline.plant.files import version_of
from retortline.plant.order_books import read_orders
from retortline.plant.work_orders import WorkOrder
from retortline.runtime.settings import Settings

LOOK_SECONDS = 1
Found = tuple[WorkOrder, ...] | str
"""The orders, or why they are refused."""

log = logging.getLogger(__name__)


class OrderTable:
    """It looks on a thread of its own, since a share may hang and a workbook takes a while."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._pool = settings, ThreadPoolExecutor(1)
        self._looking: Future[Found | None] | None = None
        self._look_due = Every(LOOK_SECONDS)
        self._seen: object = None
        self._read: object = None
        self._listed = settings.plant.work_orders

    def news(self) -> Found | None:
        if listed := self._listed:
            self._listed = ()
            return listed
        if self._looking and self._looking.done():
            found, self._looking = self._looking.result(), None
            return found
        if self._settings.order_table and not self._looking and self._look_due():
            self._looking = self._pool.submit(self._look)
        return None

    def _look(self) -> Found | None:
        """A file is read once it has stood still between two looks: half of one may be valid."""
        source, folder = self._settings.order_table, self._settings.plant_folder
        assert source
        before, self._seen = self._seen, self._version()
        if before != self._seen or self._seen == self._read:
            return None
        found: Found
        try:
            found = tuple(read_orders(source, folder, self._settings.plant, log.info))
        except BadInputError as error:
            found = "; ".join(error.problems[:3]).replace(f"{folder}/", "")
        if self._version() != self._seen:
            return None
        self._read = self._seen
        return found

    def _version(self) -> object:
        assert self._settings.order_table
        return version_of(self._settings.plant_folder / self._settings.order_table.file)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
