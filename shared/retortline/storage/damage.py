"""Damaged files. Each is set aside, with a note that stays until it has become an alarm."""

import contextlib
import fcntl
import logging
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from retortline.inputs.private_files import write_private
from retortline.languages.json_texts import Words
from retortline.languages.texts import say
from retortline.messages.base import Message

log = logging.getLogger(__name__)


class Note(Message):
    alarm: Literal["file_rebuilt", "data_lost"]
    text: Words


@contextlib.contextmanager
def one_at_a_time(folder: Path) -> Iterator[None]:
    """For instances that share a folder. A network volume may not lock one, and goes without."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            stack.callback(os.close, lock := os.open(folder, os.O_RDONLY))
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


class Damage:
    def __init__(self, data: Path, plant: str) -> None:
        self._notes = data / plant / "untold"

    def note(self, path: Path, loss: str | None, aside: Path | None = None) -> None:
        """`loss` says what cannot be rebuilt, if anything."""
        name, outcome = f"{path.parent.name}/{path.name}", loss or say("nothing is lost")
        if aside:
            text = say("{} was damaged, and is set aside in {}: {}", name, aside.name, outcome)
        else:
            text = say("{} was damaged: {}", name, outcome)
        log.log(logging.ERROR if loss else logging.WARNING, "%s", text)
        note = Note(alarm="data_lost" if loss else "file_rebuilt", text=text)
        write_private(self._notes / f"{time.time_ns()}.json", note.model_dump_json())

    def set_aside(self, files: Sequence[Path], loss: str | None) -> None:
        """The note comes first: a crash may then repeat an alarm, but cannot leave one out."""
        aside = files[0].with_name(f"damaged-{time.time_ns()}")
        self.note(files[0], loss, aside)
        aside.mkdir()
        for path in filter(Path.exists, reversed(files)):
            path.rename(aside / path.name)

    def untold(self) -> Iterator[tuple[Path, Note]]:
        """Whoever has seen a note's alarm stored deletes its file."""
        for path in sorted(self._notes.glob("*.json")):
            try:
                yield path, Note.model_validate_json(path.read_bytes())
            except FileNotFoundError:
                continue
            except ValueError:
                text = say("a file was damaged; look for folders called damaged-* in the data")
                yield path, Note(alarm="data_lost", text=text)
