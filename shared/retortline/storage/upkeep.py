"""Looking after the archive and the index, between the aggregator's commits."""

import logging
import queue
import sqlite3
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from retortline.clocks import Every
from retortline.storage.archive import Archive
from retortline.storage.damage import Damage
from retortline.storage.databases import is_corruption
from retortline.storage.record_index import RecordIndex
from retortline.storage.row_files import lines_of

INDEXED_AT_ONCE = 500
CHECK_SECONDS = 24 * 3600

log = logging.getLogger(__name__)


class Upkeep:
    def __init__(self, archive: Archive, damage: Damage) -> None:
        self._archive, self._damage, self._index = archive, damage, RecordIndex(archive)
        self._step_due, self._index_due, self._check_due = Every(1), Every(5), Every(CHECK_SECONDS)
        self._damaged: queue.SimpleQueue[Path] = queue.SimpleQueue()
        self._index_is_checked = False

    def _check(self) -> None:
        """On a thread of its own, since years of files take a while."""
        with suppress(OSError):
            for path in self._archive.damaged():
                self._damaged.put(path)

    def set_aside(self, path: Path) -> bool:
        """A file of the archive, unless it has been dealt with. Returns whether it did."""
        if is_damaged := path.exists() and not lines_of(path)[1]:
            self._archive.set_aside(path, self._damage)
        return is_damaged

    def step(self, trim: Callable[[], None]) -> bool:
        """Returns whether it has set a file of the archive aside."""
        if not self._step_due():
            return False
        try:
            if not self._damaged.empty():
                paths = [self._damaged.get() for _ in range(self._damaged.qsize())]
                return sum(map(self.set_aside, paths)) > 0
            if self._check_due():
                threading.Thread(target=self._check, daemon=True).start()
                self._index_is_checked = False
            trim()
            self._keep_the_index()
            self._step_due.seconds = 1
        except (OSError, sqlite3.Error) as error:
            log.error("cannot write the archive, so Redis keeps everything: %s", error)
            self._index_is_checked = False
            self._step_due.seconds = 1 if is_corruption(error) else 60
        return False

    def _keep_the_index(self) -> None:
        if not self._index_is_checked and self._index.is_damaged():
            self._index.set_aside(self._damage)
        self._index_is_checked = True
        if self._index_due():
            self._index_due.seconds = 0 if self._index.catch_up(INDEXED_AT_ONCE) else 5
