"""A message's readings as rows. A probe's fault value says that the probe has failed."""

import re
from typing import Any

from retortline.languages.texts import joined, say
from retortline.messages.events import PROBE_FAULT, UNREADABLE, Row
from retortline.messages.inbound import COLDEST_C, HOTTEST_C, LOWEST_BAR
from retortline.plant.channels import CHANNELS, fields_of
from retortline.recipes.processes import HIGHEST_BAR
from retortline.scanner_gateway.parsing.fields import TwoWaysError, as_number, celsius_of, is_empty
from retortline.scanner_gateway.parsing.payloads import TwoValues

MOST_PROBES = 32


def _believable(degrees: float | None) -> float | None:
    if degrees is not None and not COLDEST_C <= degrees <= HOTTEST_C:
        raise ValueError(say("{} is a probe's fault value", degrees))
    return degrees


def _cores(values: dict[str, Any]) -> list[float]:
    """The coldest first."""
    given = {key: values[key] for key in fields_of("core_c") if key in values}
    lists = {key: value if isinstance(value, list) else [value] for key, value in given.items()}
    count = max(map(len, lists.values()), default=0)
    if count > MOST_PROBES:
        raise ValueError(say("has more than {} probes", MOST_PROBES))
    each = ({key: some[n] for key, some in lists.items() if n < len(some)} for n in range(count))
    read = (_believable(celsius_of(probe, "core_c")) for probe in each)
    return sorted(degrees for degrees in read if degrees is not None)


def _pressure(values: dict[str, Any]) -> float | None:
    if isinstance(given := values.get("pressure_bar"), TwoValues):
        raise TwoWaysError("is given twice, with different values")
    if is_empty(given):
        return None
    if not LOWEST_BAR <= (bar := as_number(given)) <= HIGHEST_BAR:
        raise ValueError(say("{} is a probe's fault value", bar))
    return round(bar, 4)


def as_said(rows: tuple[Row, ...]) -> str:
    """For a message's id. One without a pressure keeps the id that release 3 gave it."""
    return re.sub(r",\spressure_bar=None", "", str(rows))


def rows_of(values: dict[str, Any], dropped: dict[str, ValueError]) -> tuple[Row, ...]:
    """Raises `ValueError` if it cannot be read. A bad part of it goes into `dropped`."""
    if all(values.keys().isdisjoint(fields_of(channel)) for channel in CHANNELS):
        raise ValueError("retort_c: is missing")
    try:
        retort_c = celsius_of(values, "retort_c")
    except ValueError as error:
        raise ValueError(joined(": ", ("retort_c", str(error)))) from None
    flaws, cores, reference_c = 0, [], None
    is_given = not values.keys().isdisjoint(fields_of("retort_c"))
    if is_given and (retort_c is None or not COLDEST_C <= retort_c <= HOTTEST_C):
        dropped["retort_c"] = ValueError(say("{} is a probe's fault value", retort_c))
        retort_c, flaws = None, PROBE_FAULT["retort_c"]
    try:
        cores = _cores(values)
    except ValueError as error:
        dropped["core_c"], flaws = error, flaws | PROBE_FAULT["core_c"]
    try:
        reference_c = _believable(celsius_of(values, "reference_c"))
    except ValueError as error:
        dropped["reference_c"] = error
        flaws |= UNREADABLE if isinstance(error, TwoWaysError) else PROBE_FAULT["reference_c"]
    try:
        pressure_bar = _pressure(values)
    except ValueError as error:
        dropped["pressure_bar"], pressure_bar = error, None
        flaws |= UNREADABLE if isinstance(error, TwoWaysError) else PROBE_FAULT["pressure_bar"]
    first = Row(0, retort_c, cores[0] if cores else None, flaws, reference_c, pressure_bar)
    return (first, *(Row(0, None, degrees) for degrees in cores[-1:] if degrees != cores[0]))
