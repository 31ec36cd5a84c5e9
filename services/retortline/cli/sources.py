"""What the flags say of a table, and of when it starts."""

from argparse import Namespace
from datetime import datetime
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


def given_start(options: Namespace, plant: Plant) -> datetime:
    try:
        day = as_day(options.start, options.dates)
        return as_time(day or options.start, ZoneInfo(plant.timezone), options.dates)
    except (ValueError, OverflowError) as error:
        raise BadInputError(f"--start: {error}") from None
