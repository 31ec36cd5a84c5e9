"""A reading a second from every retort: latency, the log's growth, and a month in Redis.

python -m benchmarks.readings [latency] [month [DAYS]]
"""

import itertools
import json
import multiprocessing
import random
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median, quantiles

from benchmarks.services import bare_echo, milliseconds, running, ten_halls
from benchmarks.tables import print_table
from retortline.messages.events import Readings
from retortline.plant.model import Plant
from retortline.scanner_gateway.core import Delivery, Gateway, tick
from retortline.state_aggregator.history.ledger import first_event
from retortline.storage.formats import KEEP_EVENTS
from tests.plants import T0
from tests.rig import AGGREGATOR, PlantClient, Rig
from tests.traffic import PRODUCT, SLOT, reference_plant, traffic

BUNDLE_SECONDS = 30


def _read_every_second(port, plant, sent, stop):
    client, chance = PlantClient(port, plant["id"], topics=["nothing"]), random.Random(1)
    names, due = [retort["id"] for retort in plant["retorts"]], time.monotonic()
    for name in names:
        client.send(f"retorts/{name}/phase", {"phase": "idle"})
    for name in itertools.cycle(names):
        due += 1 / len(names)
        if stop.wait(max(0, due - time.monotonic())):
            return
        reading = {
            "retort_c": round(chance.gauss(121.5, 0.1), 2),
            "at": datetime.now(UTC).isoformat(),
        }
        client.send(f"retorts/{name}/temperature", reading)
        sent.value += 1


def latency():
    plant, rows = ten_halls(), []
    lines = [line["id"] for line in plant["lines"]]
    scans = (
        (f"scans/{lines[n % len(lines)]}", {"code": f"C{n}", "product": PRODUCT})
        for n in itertools.count()
    )
    with running(plant=plant, clock="wall") as rig:
        echo = median(bare_echo(rig))
        sent, stop = multiprocessing.Value("i", 0), multiprocessing.Event()
        arguments = (rig.mqtt_port, plant, sent, stop)
        multiprocessing.Process(target=_read_every_second, args=arguments, daemon=True).start()
        time.sleep(5)
        before = (sent.value, rig.store().floor().head.revision)
        time.sleep(35)
        growth = (rig.store().floor().head.revision - before[1]) / (sent.value - before[0])
        client = rig.client(topics=["carts/#"])
        for name, count, pace in (
            ("10 scans a second", 200, 10),
            ("100 a second, to 1,500 carts", 1300, 100),
        ):
            took = milliseconds(client, scans, count, pace)
            rows.append(
                {
                    "Stream": name,
                    "Median": f"{median(took):.1f} ms",
                    "99th percentile": f"{quantiles(took, n=100)[-1]:.0f} ms",
                    "Bare echo": f"{echo:.2f} ms",
                    "Median / echo": f"{median(took) / echo:.1f}",
                }
            )
        stop.set()
    print_table("Scan to route, with 160 retorts at a reading a second", rows)
    print(f"Revisions for each reading: {growth:.3f}")


def _slots(plant):
    """Each quarter hour's events. Readings are bundled here, as the gateway would bundle them."""
    gateway, chance, numbers = (
        Gateway(Plant.model_validate(plant)),
        random.Random(1),
        itertools.count(1),
    )
    phases, batch, now = dict.fromkeys((r["id"] for r in plant["retorts"]), "idle"), [], T0
    degrees = {"come_up": 100, "plateau": 121.6, "cooling": 70}

    def event_of(topic, payload):
        return gateway.take(Delivery(topic, json.dumps(payload).encode(), now, next(numbers))).event

    sample = event_of("retorts/R01/temperature", {"retort_c": 30})
    assert isinstance(sample, Readings)
    noise = [round(chance.gauss(0, 0.1), 2) for _ in range(1000)]
    for topic, payload in traffic(plant, labels=300):
        if topic != "clock":
            batch += filter(None, [event_of(topic, payload)])
            phases |= {topic.split("/")[1]: payload["phase"]} if "phase" in payload else {}
            continue
        for second in range(BUNDLE_SECONDS, SLOT.seconds + 1, BUNDLE_SECONDS) if batch else ():
            at = now + timedelta(seconds=second - 0.5)
            for name, phase in phases.items():
                first, base = chance.randrange(900), degrees.get(phase, 30)
                rows = tuple(
                    sample.rows[0]._replace(seconds_before=n, retort_c=base + noise[first + n])
                    for n in reversed(range(BUNDLE_SECONDS))
                )
                number = next(numbers)
                stamp = {"id": f"retorts/{name}/temperature@{number}+", "sequence": number}
                stamp |= {"at": at, "received": at, "retort": name, "rows": rows}
                batch.append(sample.model_copy(update=stamp))
        now = datetime.fromisoformat(payload["now"])
        yield [*batch, tick(now, next(numbers))]
        batch = []


def month(days=30):
    rows, data = [], reference_plant()
    plant = Plant.model_validate(data)
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), data) as rig:
        rig.start_redis()
        store = rig.store()
        recorder = rig.recorder()
        recorder.commit([first_event(plant, T0)])
        for slot, events in enumerate(itertools.islice(_slots(data), 96 * days), 1):
            recorder.commit(events)
            recorder.trim(KEEP_EVENTS)
            if slot % 96 == 0:
                with store.link.client() as redis:
                    memory = redis.info("memory")
                row = {"Day": slot // 96, "Events": store.floor().head.revision}
                row |= {"Redis, MB": memory["used_memory"] >> 20}
                rows.append(row | {"Its peak": memory["used_memory_peak"] >> 20})
                print(rows[-1], file=sys.stderr, flush=True)
        rig.lease.give_up()
        rig.start_broker()
        for name in (AGGREGATOR, "redis"):
            began = time.monotonic()
            if name == "redis":
                rig.stop(AGGREGATOR, "redis")
                began = time.monotonic()
                rig.children["redis"].start()
            rig.serve(AGGREGATOR)
            rig.wait_ready(AGGREGATOR)
            print(f"Restart from {name} on: ready after {time.monotonic() - began:.1f} s")
    print_table("16 retorts at a reading a second", [rows[0], rows[len(rows) // 2], rows[-1]])


if __name__ == "__main__":
    if "latency" in sys.argv or not sys.argv[1:]:
        latency()
    if "month" in sys.argv or not sys.argv[1:]:
        month(*(int(word) for word in sys.argv[1:] if word.isdigit()))
