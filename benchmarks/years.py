"""A year of the reference plant's log, and three years of its records.

python -m benchmarks.years [DAYS]
The log has every scan and phase, and no readings: `benchmarks.readings month` has those. The
records of the second and third year are those of the first, under other names.
"""

import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from functools import partial
from pathlib import Path

from benchmarks.tables import print_table
from retortline.console.quality.recall import Query, recall
from retortline.floor.records import chained
from retortline.plant.model import Plant
from retortline.scanner_gateway.core import Delivery, Gateway, tick
from retortline.state_aggregator.history.ledger import first_event
from retortline.storage import continuity
from retortline.storage.commit import Commit, Meta
from retortline.storage.formats import KEEP_EVENTS
from retortline.storage.journal import Journal
from retortline.storage.record_index import RecordIndex
from tests.plants import T0
from tests.rig import AGGREGATOR, COMMAND, Rig
from tests.traffic import reference_plant, traffic

SLOTS_A_DAY, SLOTS_A_COMMIT, SLOTS_A_LOT = 96, 24, 16


def _batches(data):
    gateway, numbers = Gateway(Plant.model_validate(data)), itertools.count(1)
    batch, now, slot = [], T0, 0
    for topic, payload in traffic(data, labels=300):
        if topic == "clock":
            now, slot = datetime.fromisoformat(payload["now"]), slot + 1
            batch.append(tick(now, next(numbers)))
            if slot % SLOTS_A_COMMIT == 0:
                yield batch
                batch = []
            continue
        lot = {"lot": f"Y1-{slot // SLOTS_A_LOT}"} if {"code", "product"} <= payload.keys() else {}
        delivery = Delivery(topic, json.dumps(payload | lot).encode(), now, next(numbers))
        batch += filter(None, [gateway.take(delivery).event])


def _command(rig, *arguments):
    """Its seconds of one core, and its peak of memory."""
    flags = ("--plant", rig.plant_file, "--redis", rig.redis, "--data", rig.folder / "data")
    child = subprocess.Popen([*COMMAND, *map(str, (*arguments, *flags))], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return f"{usage.ru_utime + usage.ru_stime:.0f} s, {usage.ru_maxrss // 1024} MB"


def _as_restored(rig, journal):
    """A restore begins a new log, which the journal has to follow."""
    continuity.follow(rig.store(), journal)
    return rig.recorder(journal=journal)


def _measured(rig, plant, name, with_replay):
    archive, store = rig.archive(), rig.store()
    index = RecordIndex(archive)
    while index.catch_up(5000):
        pass
    began = time.monotonic()
    assert len(recall(index.naming, store.floor(), Query("y1-3"))) == 6 * SLOTS_A_LOT
    row = {"After": name, "Finding a lot": f"{time.monotonic() - began:.2f} s"}
    row |= {"Events": store.floor().head.revision, "Records": store.meta().newest_record.number}
    with store.link.client() as redis:
        row["Redis"] = f"{redis.info('memory')['used_memory'] >> 20} MB"
    row["Disk"] = (
        f"{sum(f.stat().st_size for f in (rig.folder / 'data').rglob('*') if f.is_file()) >> 20} MB"
    )
    began = time.monotonic()
    rig.serve(AGGREGATOR)
    rig.wait_ready(AGGREGATOR)
    status = Path(f"/proc/{rig.children[AGGREGATOR].process.pid}/status").read_text()
    row["Start"] = (
        f"{time.monotonic() - began:.1f} s, {int(re.search(r'VmHWM:.(.*) kB', status)[1]) >> 10} MB"
    )
    rig.stop(AGGREGATOR)
    row["Backup"] = _command(rig, "backup", rig.folder / "backup")
    row["Restore"] = _command(rig, "restore", rig.folder / "backup", "--replace")
    row["Replay"] = _command(rig, "replay", "--check") if with_replay else ""
    print(row, file=sys.stderr, flush=True)
    return row


def main(days=365):
    rows, data = [], reference_plant()
    plant, batches = Plant.model_validate(data), _batches(data)
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), data) as rig:
        rig.start_redis()
        rig.start_broker()
        store, archive = rig.store(), rig.archive()
        archive.folder.mkdir(parents=True)
        recorder = partial(_as_restored, rig, Journal(archive.folder.parent, store))
        recorder().commit([first_event(plant, T0)])
        for done, until in itertools.pairwise((0, days // 4, days)):
            writer = recorder()
            for batch in itertools.islice(batches, (until - done) * SLOTS_A_DAY // SLOTS_A_COMMIT):
                writer.commit(batch)
                writer.trim(KEEP_EVENTS)
            rig.lease.give_up()
            rows.append(_measured(rig, plant, f"{until} days", with_replay=until < days))
        writer, last = recorder(), store.meta().newest_record
        first_year = last.number
        for year in "23":
            links = itertools.islice(archive.records(), first_year)
            while part := list(itertools.islice(links, 1000)):
                copies = []
                for link in part:
                    body = re.sub(r'("(trip|cycle)":(\{"id":)?")', rf"\g<1>{year}", link.body)
                    last = chained(last, body.replace('"Y1-', f'"Y{year}-'), b"")
                    copies.append(last)
                meta = Meta(records=last.number, seal=last.seal)
                writer.writer.commit(Commit(records=copies, meta=meta))
                writer.trim(KEEP_EVENTS)
        rig.lease.give_up()
        rows.append(_measured(rig, plant, f"Records of {3 * days} days", with_replay=False))
    print_table("Years", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
