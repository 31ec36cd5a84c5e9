"""The `--start` of `sequence` and `simulate`."""

from argparse import Namespace
from datetime import datetime
from zoneinfo import ZoneInfo

from retortline.inputs.problems import BadInputError
from retortline.plant.model import Plant
from retortline.tables.times import as_day, as_time


def given_start(options: Namespace, plant: Plant) -> datetime:
    try:
        day = as_day(options.start, options.dates)
        return as_time(day or options.start, ZoneInfo(plant.timezone), options.dates)
    except (ValueError, OverflowError) as error:
        raise BadInputError(f"--start: {error}") from None
