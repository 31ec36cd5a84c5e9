"""`retortline backup`, `restore`, `replay` and `records`."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

from retortline.cli.serve import plant_to_start_with
from retortline.console.quality.recall import Query
from retortline.console.quality.recall import recall as recalled
from retortline.console.quality.record_book import RecordBook
from retortline.console.quality.record_tables import (
    write_csv,
    write_deviations,
    write_product_changes,
    write_recall,
)
from retortline.floor.records import first_break
from retortline.hosting.stack import REDIS_URL_FILE
from retortline.languages.english import with_singulars
from retortline.messages import topics
from retortline.plant.model import Plant
from retortline.plant.problems import BadInputError
from retortline.plant.tables.times import as_time
from retortline.runtime.addresses import redis_address
from retortline.runtime.archive import Archive
from retortline.runtime.record_index import RecordIndex
from retortline.runtime.records_key import RecordsKey
from retortline.runtime.redis_link import RedisLink, StoreAwayError
from retortline.runtime.store import Store
from retortline.state_aggregator.storage import backups
from retortline.state_aggregator.storage.recorder import OutOfStepError


@contextmanager
def opened(options: Namespace) -> Iterator[tuple[Plant, Archive]]:
    plant, url = plant_to_start_with(options, lambda _: None)[0], options.redis
    if not url:
        if not (options.data / REDIS_URL_FILE).exists():
            raise BadInputError("--redis: give its URL, or --data of a running `retortline up`")
        url = (options.data / REDIS_URL_FILE).read_text()
    store = Store(RedisLink(redis_address(url), plant.id, timeout=30))
    try:
        yield plant, Archive(options.data / plant.id / topics.AGGREGATOR, store)
    except (StoreAwayError, OutOfStepError) as error:
        raise OSError(str(error)) from None


def backup(options: Namespace) -> None:
    with opened(options) as (plant, archive):
        count = backups.back_up(plant, archive, options.file, RecordsKey(options.data, plant.id))
    print(f"Saved {count} events to {options.file}.")


def restore(options: Namespace) -> None:
    with opened(options) as (plant, archive):
        key = RecordsKey(options.data, plant.id)
        kept = backups.restore(plant, archive, options.file, key, options.replace)
    print(f"Restored {options.file}." + (f" What it replaced is saved as {kept}." if kept else ""))


def replay(options: Namespace) -> int:
    with opened(options) as (plant, archive):
        if not options.check:
            print(f"Rebuilt the state from {backups.rebuild(plant, archive)} events.")
            return 0
        revision, differing = backups.differences(plant, archive)
    verdict = f"differs in {', '.join(differing[:20])} from" if differing else "equals"
    print(f"The state {verdict} a replay of {revision} events.")
    return 1 if differing else 0


def records(options: Namespace) -> int:
    with opened(options) as (plant, archive):
        newest = archive.store.newest_record()
        links = [link for link in archive.records() if link.number <= newest.number]
    broken = first_break(links, newest, RecordsKey(options.data, plant.id)())
    book = RecordBook(limit=len(links) + 1)
    book.add(link for link in links if broken is None or link.number < broken)
    if options.changes:
        write_product_changes(plant, book.product_changes, sys.stdout)
    elif options.deviations:
        write_deviations(plant, book.deviations.values(), sys.stdout)
    else:
        pages = book.trace(options.trace) if options.trace else list(book.cycles.values())
        write_csv(plant, pages, sys.stdout, book.trace_uncooked(options.trace or ""))
    if broken:
        print(
            f"Record {broken} was changed or removed; only those before it are shown.",
            file=sys.stderr,
        )
        return 1
    print(
        f"All {len(links)} records are intact. Seal: {newest.seal or 'none yet'}", file=sys.stderr
    )
    return 0


def _moment(plant: Plant, flag: str, text: str | None) -> datetime | None:
    try:
        return as_time(text, ZoneInfo(plant.timezone), None) if text else None
    except (ValueError, OverflowError) as error:
        raise BadInputError(f"{flag}: {error}") from None


def recall(options: Namespace) -> int:
    with opened(options) as (plant, archive):
        start, end = _moment(plant, "--from", options.start), _moment(plant, "--until", options.end)
        if not (query := Query(options.lot, options.retort, start, end)):
            raise BadInputError("give --lot, --retort, --from or --until")
        if start and end and end < start:
            raise BadInputError("--until: lies before --from")
        floor, newest = archive.store.floor(), archive.store.newest_record()
        carts = recalled(plant, RecordIndex(archive).naming, floor, query)
        write_recall(plant, carts, sys.stdout)
        sys.stdout.flush()  # Checking years of seals takes a while.
        links = (link for link in archive.records() if link.number <= newest.number)
        broken = first_break(links, newest, RecordsKey(options.data, plant.id)())
    counts = [each.cans for each in carts if each.cans]
    total = f"{len(carts)} carts, with {sum(counts):,} cans in the {len(counts)} that have a count."
    print(with_singulars(total), file=sys.stderr)
    if broken:
        print(f"Record {broken} was changed or is missing, so carts may be too.", file=sys.stderr)
    return 1 if broken else 0
