"""Watching the plant file and its tables while the plant runs."""

import contextlib
import json
import pwd
import time
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from retortline.clocks import Every
from retortline.inputs.problems import BadInputError
from retortline.languages.texts import cut, joined, say
from retortline.messages.events import Event, Trouble
from retortline.plant.files import files_of, read_plant, version_of
from retortline.plant.model import Plant
from retortline.runtime.plant_in_force import kept_plant_file
from retortline.runtime.scanner_checks import check_readers
from retortline.runtime.settings import Settings
from retortline.state_aggregator.history.ledger import Ledger, first_event
from retortline.state_aggregator.plant_change import changed_products, orphans, refuse_orphans
from retortline.storage import spared_files

LOOK_SECONDS = 0.5


class _Read(NamedTuple):
    plant: Plant | None
    problems: tuple[str, ...] = ()
    author: str | None = None


def author_of(path: Path, plant: Plant) -> str | None:
    """Who the file says, beside the account that owns whichever of its files changed last."""
    owner = None
    with contextlib.suppress(OSError, BadInputError):
        user = max((each.stat() for each in files_of(path)), key=lambda s: s.st_mtime_ns).st_uid
        owner = f"uid {user}"
        with contextlib.suppress(KeyError):
            owner = pwd.getpwuid(user).pw_name
    return (
        f"{plant.changed_by} ({owner})" if plant.changed_by and owner else plant.changed_by or owner
    )


class _PlantFile:
    """It looks on a thread of its own, since a share may hang and a workbook takes a while."""

    def __init__(self, path: Path) -> None:
        self._path, self._pool = path, ThreadPoolExecutor(1)
        self._looking: Future[_Read | None] | None = None
        self._look_due = Every(LOOK_SECONDS)
        self._files = [path]
        self._seen: object = None
        self._read: object = None

    def news(self) -> _Read | None:
        if self._looking and self._looking.done():
            found, self._looking = self._looking.result(), None
            return found
        if not self._looking and self._look_due():
            self._looking = self._pool.submit(self._look)
        return None

    def _version(self) -> object:
        return [version_of(path) for path in self._files]

    def _look(self) -> _Read | None:
        """It is read once it has stood still between two looks: half of a table may be valid."""
        before, self._seen = self._seen, self._version()
        if before != self._seen or self._seen == self._read:
            return None
        try:
            if (files := files_of(self._path)) != self._files:
                self._files = files
                return None
            plant = read_plant(self._path)
            check_readers(plant.scanners, self._path.parent)
            found = _Read(plant, author=author_of(self._path, plant))
        except BadInputError as error:
            found = _Read(None, tuple(error.problems))
        if self._version() != self._seen:
            return None
        self._read = self._seen
        return found

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


class PlantChanges:
    """A changed file takes effect under the same checks as at a start, or leaves the old one."""

    def __init__(self, settings: Settings) -> None:
        self._path, self._plant = settings.plant_file, settings.plant
        self._file = _PlantFile(self._path)
        self._kept = kept_plant_file(settings.data, self._path)
        self._read: _Read | None = None
        self._try_due = Every(2)

    @staticmethod
    def mend(settings: Settings) -> None:
        kept = kept_plant_file(settings.data, settings.plant_file)
        loss = say("a service that starts now reads the refused plant file")
        spared_files.mend(kept, json.loads, settings.damage, loss)

    def _event(self, ledger: Ledger, new: Plant, author: str | None, now: datetime) -> Event:
        changed = changed_products(ledger.plant, new) if ledger.revision else ()
        event = first_event(new, now, ledger.revision)
        return event.model_copy(update={"author": author, "changed_products": changed})

    def at_opening(self, ledger: Ledger, now: datetime) -> list[Event]:
        floor, plant = ledger.floor, self._plant
        if floor.head.plant == plant.digest:
            return []
        refuse_orphans(ledger.plant, plant, floor)
        return [self._event(ledger, plant, author_of(self._path, plant), now)]

    def in_force(self, ledger: Ledger) -> Plant:
        self._plant = ledger.plant if ledger.revision else self._plant
        return self._plant

    def _problems(self, ledger: Ledger, read: _Read) -> list[str]:
        if read.plant is None:
            return [problem.replace(f"{self._path.parent}/", "") for problem in read.problems]
        if read.plant.id != ledger.plant.id:
            return ["its id has changed"]
        return list(orphans(ledger.plant, read.plant, ledger.floor))

    def news(self, ledger: Ledger, now: datetime) -> list[Event]:
        """One that only carts on the floor stand against takes effect when they have left."""
        found = self._file.news()
        read = self._read = found or self._read
        if not read or not (found or self._try_due()):
            return []
        stamp = {
            "id": f"plant-file@{time.time_ns()}",
            "at": now,
            "received": now,
            "alarm": "bad_plant_file",
        }
        if problems := self._problems(ledger, read):
            if not found:
                return []
            with contextlib.suppress(OSError):
                spared_files.write(self._kept, ledger.plant.model_dump_json())
            text = say("the changed plant file is not in force: {}", joined("; ", problems[:3]))
            return [Trouble.model_validate(stamp | {"text": cut(text, 600)})]
        self._read, events = None, list[Event]()
        spared_files.remove(self._kept)
        if any(alarm.kind == "bad_plant_file" for alarm in ledger.floor.alarms.values()):
            events.append(Trouble.model_validate(stamp | {"text": ""}))
        if read.plant and read.plant.digest != ledger.floor.head.plant:
            events.append(self._event(ledger, read.plant, read.author, now))
        return events

    def close(self) -> None:
        self._file.close()
