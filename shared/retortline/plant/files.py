"""Reading plant files, snapshots and arrival logs, with every problem listed at once."""

import json
import tomllib
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ValidationError

from retortline.inputs.fields import Fault, Frozen, Name, Place, did_you_mean
from retortline.inputs.problems import BadInputError, faults_of, place_text
from retortline.inputs.text import decode, has_unknown_letters, read_bytes
from retortline.plant.model import Plant, bad_references
from retortline.plant.order_books import Tell, names_of, orders_of, read_orders
from retortline.plant.quantities import Time
from retortline.plant.table_columns import ARRIVALS, POINTS, PROCESSES, PRODUCTION_PLAN, PRODUCTS
from retortline.scheduling.snapshot import Snapshot
from retortline.tables import sheets
from retortline.tables.columns import Table
from retortline.tables.sheets import Names, Sheet, Source

REFERENCE_PLANT = Path(__file__).with_name("reference.json")
TWO_TYPES_PLANT = REFERENCE_PLANT.with_name("two-types.json")
"""The same hall with steam and water-spray retorts, and with jars."""
Parsed = TypeVar("Parsed", bound=BaseModel)


class Arrival(Frozen):
    time: Time
    line: Name
    product: Name


def read_document(path: Path) -> dict[str, Any]:
    """TOML or JSON, by the file's ending, or else by its first character."""
    text = unicodedata.normalize("NFC", decode(read_bytes(path), path))
    if not text.strip():
        raise BadInputError(f"{path}: is empty")
    ending = path.suffix.lower()
    is_json = ending == ".json" or (ending != ".toml" and text.lstrip().startswith("{"))
    try:
        data = json.loads(text, object_pairs_hook=_no_key_twice) if is_json else tomllib.loads(text)
        if not text.isascii() and has_unknown_letters(
            json.dumps(data, ensure_ascii=False, default=str)
        ):
            line = next(n for n, row in enumerate(text.split("\n"), 1) if has_unknown_letters(row))
            raise BadInputError(f"{path}: line {line}: is in a legacy code page; save it as UTF-8")
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise BadInputError(f"{path}: {place}: is not valid JSON: {error.msg}") from None
    except ValueError as error:
        raise BadInputError(
            f"{path}: is not valid {'JSON' if is_json else 'TOML'}: {error}"
        ) from None
    except RecursionError:
        raise BadInputError(f"{path}: is nested too deeply") from None
    if not isinstance(data, dict):
        raise BadInputError(f"{path}: top level: should be an object with keys")
    return data


def _no_key_twice(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(
            f"the key {max(keys[:100], key=keys.count)!r} is given twice in one object"
        )
    return data


def _validated(model: type[Parsed], data: Any) -> tuple[Parsed | None, list[Fault]]:
    try:
        return model.model_validate(data), []
    except ValidationError as error:
        return None, list(faults_of(error, model))


def read_snapshot(path: Path) -> Snapshot:
    snapshot, faults = _validated(Snapshot, read_document(path))
    if snapshot is None:
        raise BadInputError(*(f"{path}: {place_text(place)}: {cause}" for place, cause in faults))
    return snapshot


def _tables_in(data: dict[str, Any]) -> Iterator[tuple[Place, dict[str, Any], Table]]:
    """Each place that may name a table, and the object that has it as its key."""
    own = ("plateau_minutes", "temperature_c") if data.get("processes") else ()
    yield ("products",), data, PRODUCTS.without_needing(*own)
    yield ("processes",), data, PROCESSES
    yield ("production_plan",), data, PRODUCTION_PLAN
    for index, device in enumerate(
        data["devices"] if isinstance(data.get("devices"), list) else ()
    ):
        if isinstance(device, dict):
            yield ("devices", index, "points"), device, POINTS


def read_plant(path: Path, tell: Tell = lambda _: None, with_orders: bool = False) -> Plant:
    """A table of work orders is read only `with_orders`, so that a bad one stops no service."""
    data = read_document(path)
    orders = data.pop("work_orders", [])
    plant = _plant(path, data, tell)
    if not isinstance(orders, str | dict):
        found = orders_of(orders, f"{path}: work_orders", plant, tell)
    else:
        source = _source(path, ("work_orders",), orders)
        found = read_orders(source, path.parent, plant, tell) if with_orders else []
    return plant.model_copy(update={"work_orders": tuple(found)})


def files_of(path: Path) -> list[Path]:
    """A plant file and its tables, but for that of the work orders."""
    named = (
        (section, holder.get(str(section[-1])))
        for section, holder, _ in _tables_in(read_document(path))
    )
    tables = (_source(path, at, given) for at, given in named if isinstance(given, str | dict))
    return [path, *(path.parent / table.file for table in tables)]


def version_of(path: Path) -> object:
    """It changes whenever the file does."""
    try:
        file = path.stat()
    except OSError as error:
        return str(error)
    return file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns


def order_table(path: Path) -> Source | None:
    """The table of work orders that a plant file names, if it names one."""
    given = read_document(path).get("work_orders")
    return _source(path, ("work_orders",), given) if isinstance(given, str | dict) else None


def _plant(path: Path, data: dict[str, Any], tell: Tell) -> Plant:
    tables: dict[Place, Sheet | None] = {}
    problems: list[str] = []
    for section, holder, table in _tables_in(data):
        if isinstance(given := holder.get(key := str(section[-1])), str | dict):
            tables[section], holder[key] = None, []
            try:
                read = tables[section] = _table(path, data, section, given, table)
                holder[key] = [{k: v for k, v in row.items() if k != "order"} for row in read.rows]
                for note in read.notes:
                    tell(note)
            except BadInputError as error:
                problems += error.problems

    plant, found = _validated(Plant, data)
    faults = dict([*bad_references(data), *found])
    for section, sheet in tables.items():
        unreadable = sheet.unreadable if sheet else {}
        faults.update(((*section, *place), cause) for place, cause in unreadable.items())
    for place, cause in faults.items():
        inside = next((section for section in tables if place[: len(section)] == section), None)
        if inside is None:
            problems.append(f"{path}: {place_text(place)}: {cause}")
        elif sheet := tables[inside]:
            problems.append(f"{sheet.where(place[len(inside) :])}: {cause}")
    if plant is None or problems:
        raise BadInputError(*problems)
    return plant


def _source(path: Path, section: Place, given: Any) -> Source:
    source, faults = _validated(Source, {"path": given} if isinstance(given, str) else given)
    if source is None:
        raise BadInputError(
            *(f"{path}: {place_text((*section, *at))}: {why}" for at, why in faults)
        )
    return source


def _table(path: Path, data: dict[str, Any], section: Place, given: Any, table: Table) -> Sheet:
    source = _source(path, section, given)
    try:
        zone = ZoneInfo(data.get("timezone", "UTC"))
    except (KeyError, ValueError, TypeError, OSError):
        zone = ZoneInfo("UTC")  # The plant's own check reports it.
    return sheets.read_sheet(source, path.parent, table, zone, Names.of(data))


def read_arrivals(source: Source, plant: Plant, tell: Tell = lambda _: None) -> list[Arrival]:
    """A log of past carts, in order of time."""
    ids: dict[str, list[str]] = {"line": list(plant.line), "product": list(plant.product)}
    sheet = sheets.read_sheet(source, Path(), ARRIVALS, ZoneInfo(plant.timezone), names_of(plant))
    for note in sheet.notes:
        tell(note)
    faults = {}
    arrivals = []
    for index, row in enumerate(sheet.rows):
        arrival, found = _validated(Arrival, row)
        faults.update({(index, *place): cause for place, cause in found})
        for column, known in ids.items():
            if (name := row.get(column)) and name not in known:
                faults[index, column] = f"unknown {column} {name!r}{did_you_mean(name, known)}"
        arrivals += [arrival] if arrival else []
    faults.update(sheet.unreadable)
    if faults or not arrivals:
        problems = [f"{sheet.where(place)}: {cause}" for place, cause in faults.items()]
        raise BadInputError(*problems or [f"{sheet.path}: has no rows below its header"])
    return sorted(arrivals, key=lambda arrival: (arrival.time, arrival.line))
