"""`retortline backup`, `restore`, `replay` and `records`."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

from retortline.cli.running.serve import plant_to_start_with
from retortline.console.quality.recall import Query
from retortline.console.quality.recall import recall as recalled
from retortline.console.quality.record_book import ALL, RecordBook
from retortline.console.quality.record_tables import (
    write_changes,
    write_csv,
    write_deviations,
    write_recall,
)
from retortline.floor.records import first_break
from retortline.hosting.stack import REDIS_URL_FILE
from retortline.inputs.addresses import redis_address
from retortline.inputs.problems import BadInputError
from retortline.languages.english import with_singulars
from retortline.messages import topics
from retortline.plant.model import Plant
from retortline.runtime.leases.lease import taken_over
from retortline.state_aggregator.history.facts import replayed_with_facts
from retortline.state_aggregator.history.ledger import Ledger
from retortline.state_aggregator.history.replay import differences, rebuild
from retortline.storage import backups
from retortline.storage.archive import KINDS, Archive, Kind
from retortline.storage.damage import Damage
from retortline.storage.record_index import RecordIndex
from retortline.storage.records_key import RecordsKey
from retortline.storage.redis.link import RedisLink, StoreAwayError
from retortline.storage.redis.store import Store
from retortline.storage.restore import Restore, state_for
from retortline.tables.times import as_time


@contextmanager
def opened(options: Namespace) -> Iterator[tuple[Plant, Archive]]:
    plant, url = plant_to_start_with(options, lambda _: None)[0], options.redis
    if not url:
        if not (options.data / REDIS_URL_FILE).exists():
            raise BadInputError("--redis: give its URL, or --data of a running `retortline up`")
        url = (options.data / REDIS_URL_FILE).read_text(errors="replace")
    store = Store(RedisLink(redis_address(url), plant.id, timeout=30))
    try:
        yield plant, Archive(options.data / plant.id / topics.AGGREGATOR, store)
    except StoreAwayError as error:
        raise OSError(str(error)) from None


def _tell_of_losses(archive: Archive, *kinds: Kind) -> bool:
    gaps = [(kind, gap) for kind in kinds for gap in archive.lost(kind)]
    for kind, gap in gaps:
        print(f"A damaged file took {kind} {gap[0]} to {gap[-1]} with it.", file=sys.stderr)
    return bool(gaps)


def backup(options: Namespace) -> None:
    with opened(options) as (plant, archive):
        key = RecordsKey(options.data, plant.id).made()
        count = backups.back_up(plant.id, archive, options.file, key)
        _tell_of_losses(archive, *KINDS)
    print(f"Saved {count} events to {options.file}.")


def _finishing_command(options: Namespace) -> str:
    """Without the URL of Redis, which may hold a password."""
    file, plant, data = (path.absolute() for path in (options.file, options.plant, options.data))
    words = ("retortline", "restore", file, "--replace", "--plant", plant, "--data", data)
    return shlex.join(map(str, words)) + " (and the same --redis)" * bool(options.redis)


def restore(options: Namespace) -> None:
    with opened(options) as (plant, archive):
        saved, link = backups.Backup(options.file, plant.id), archive.store.link
        if archive.store.survey()[0].revision and not options.replace:
            raise BadInputError(
                f"{link.address}: already holds plant {plant.id}; add --replace to replace it"
            )
        if not (state := saved.header.checkpoint):
            with saved.refusing_damage():
                ledger = replayed_with_facts(Ledger(plant), saved.events(), saved.records())
            state = state_for(saved, ledger.plant, ledger.floor)
        key, damage = RecordsKey(options.data, plant.id), Damage(options.data, plant.id)
        work = Restore(saved, state, archive, key, damage, _finishing_command(options))
        kept = work.run(partial(taken_over, link, topics.AGGREGATOR))
    print(f"Restored {options.file}." + (f" What it replaced is saved as {kept}." if kept else ""))


def replay(options: Namespace) -> int:
    with opened(options) as (plant, archive):
        if not options.check:
            count = rebuild(
                plant, archive, partial(taken_over, archive.store.link, topics.AGGREGATOR)
            )
            print(f"Rebuilt the state from {count} events.")
            return 0
        revision, differing = differences(plant, archive)
    verdict = f"differs in {', '.join(differing[:20])} from" if differing else "equals"
    print(f"The state {verdict} a replay of {revision} events.")
    return 1 if differing else 0


def records(options: Namespace) -> int:
    with opened(options) as (plant, archive):
        newest = archive.store.meta().newest_record
        links = [link for link in archive.records() if link.number <= newest.number]
        floor = archive.store.floor()
    key, lost = RecordsKey(options.data, plant.id)(), archive.lost("records")
    broken = first_break(links, newest, key, lost=lost)
    book = RecordBook(ALL)
    book.add(link for link in links if broken is None or link.number < broken)
    if options.changes:
        write_changes(plant, book.changes, sys.stdout)
    elif options.deviations:
        write_deviations(plant, book.on(floor), sys.stdout)
    else:
        write_csv(plant, book.on(floor), sys.stdout, options.trace or "")
    if broken:
        print(
            f"Record {broken} was changed or removed; only those before it are shown.",
            file=sys.stderr,
        )
    if _tell_of_losses(archive, "records") or broken:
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
        floor, newest = archive.store.floor(), archive.store.meta().newest_record
        carts = recalled(RecordIndex(archive).naming, floor, query)
        write_recall(plant, carts, sys.stdout)
        sys.stdout.flush()  # Checking years of seals takes a while.
        links = (link for link in archive.records() if link.number <= newest.number)
        key = RecordsKey(options.data, plant.id)()
        broken = first_break(links, newest, key, lost=archive.lost("records"))
    counts = [count for each in carts if (count := each.cans(plant))]
    total = f"{len(carts)} carts, with {sum(counts):,} cans in the {len(counts)} that have a count."
    print(with_singulars(total), file=sys.stderr)
    if broken:
        print(f"Record {broken} was changed or is missing, so carts may be too.", file=sys.stderr)
    return 1 if _tell_of_losses(archive, "records") or broken else 0
