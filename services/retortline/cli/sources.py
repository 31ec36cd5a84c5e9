"""What the flags say of the files that a command reads and writes, and of when it starts."""

from argparse import Namespace
from datetime import datetime
from pathlib import Path
from typing import get_args
from zoneinfo import ZoneInfo

from retortline.inputs.problems import BadInputError
from retortline.plant.model import Plant
from retortline.tables.sheets import Source
from retortline.tables.statuses import Status
from retortline.tables.times import as_day, as_time


def source_of(options: Namespace, path: str) -> Source:
    statuses = dict(getattr(options, "status", ()))
    if unknown := sorted({*statuses.values()} - {*get_args(Status)}):
        raise BadInputError(f"--status: {unknown[0]!r} should be {' or '.join(get_args(Status))}")
    return Source(
        path=path,
        encoding=options.encoding,
        dates=options.dates,
        columns=dict(options.column),
        statuses=statuses,
    )


def refuse_bad_target(flag: str, path: Path | None, *read: Path | str | None) -> None:
    """Of a file that is to be written."""
    if path and not path.parent.is_dir():
        raise BadInputError(f"{flag}: there is no folder {path.parent}")
    if path and path.resolve() in (Path(each).resolve() for each in read if each):
        raise BadInputError(f"{flag}: {path} is being read, and would be lost")


def given_start(options: Namespace, plant: Plant) -> datetime:
    try:
        day = as_day(options.start, options.dates)
        return as_time(day or options.start, ZoneInfo(plant.timezone), options.dates)
    except (ValueError, OverflowError) as error:
        raise BadInputError(f"--start: {error}") from None
