"""The running services: latency, a burst, memory, takeover and the console.

python -m benchmarks.services [latency] [burst] [memory] [takeover] [console]
"""

import contextlib
import itertools
import json
import random
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median, quantiles

import redis

from benchmarks.tables import print_table
from tests.browser import chromium, signed_in
from tests.chaos.site import Site
from tests.rig import CORE, PlantClient, Rig, descendants, fetch, wait_for
from tests.traffic import PRODUCT, reference_plant, traffic

SCANS_A_SECOND = 100


@contextmanager
def running(services=CORE, plant=None, clock="topic"):
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(Path(folder), plant or reference_plant(), clock) as rig,
    ):
        rig.start(*services).close()
        yield rig


def milliseconds(client, messages, scans, pace=SCANS_A_SECOND):
    """Send at a steady pace, and time each line scan until the first route for its cart."""
    sent, took = {}, []

    def hear(topic, payload):
        if payload and (began := sent.pop(topic, None)):
            took.append(1000 * (time.monotonic() - began))

    client.on_message, client.heard, due = hear, None, time.monotonic()
    for topic, payload in messages:
        if topic.startswith("scans/"):
            if (scans := scans - 1) < 0:
                break
            due += 1 / pace
            time.sleep(max(0, due - time.monotonic()))
            if "product" in payload:
                sent[f"carts/{payload['code']}/route"] = time.monotonic()
        client.send(topic, payload, retain=topic == "clock")
    wait_for(lambda: not sent, 30)
    return took


def line_scans(prefix):
    return (
        (f"scans/L{n % 10 + 1:02}", {"code": f"{prefix}{n}", "product": PRODUCT})
        for n in itertools.count()
    )


def bare_echo(rig):
    """The floor to compare with: one hop there, one durable write, one hop back."""
    store, echo = (
        redis.Redis("127.0.0.1", rig.redis_port, protocol=2),
        PlantClient(rig.mqtt_port, "echo", topics=["scans/+"]),
    )

    def answer(_topic, payload):
        store.xadd("echo", {"scan": json.dumps(payload)})
        echo.send(f"carts/{payload['code']}/route", payload)

    echo.on_message = answer
    rig.clients.append(echo)
    return milliseconds(rig.client(plant="echo", topics=["carts/#"]), line_scans("E"), 500)


def latency():
    rows = []
    for name, clock, scans in (
        ("Whole trips", "topic", 3000),
        ("Line scans only, piling up", "wall", 1500),
    ):
        with running(clock=clock) as rig:
            floor = median(bare_echo(rig))
            took = milliseconds(
                rig.client(topics=["carts/#"]),
                traffic(rig.plant) if clock == "topic" else line_scans("C"),
                scans,
            )
            metrics = dict(
                line.rsplit(" ", 1)
                for line in fetch(f"{rig.url('optimizer')}/metrics")[1].splitlines()
            )
        rows.append(
            {
                "Stream": name,
                "Routes": len(took),
                "Median": f"{median(took):.1f} ms",
                "99th percentile": f"{quantiles(took, n=100)[-1]:.1f} ms",
                "Bare echo": f"{floor:.2f} ms",
                "Median / echo": f"{median(took) / floor:.1f}",
                "Optimizer solving": (
                    f"{float(metrics['retortline_solve_seconds_sum']):.0f} of "
                    f"{scans / SCANS_A_SECOND:.0f} s"
                ),
            }
        )
    print_table("Scan to route at 100 scans a second", rows)


def burst():
    with running(clock="wall") as rig:
        client, began = rig.client(topics=["carts/#"]), time.monotonic()
        for topic, payload in itertools.islice(line_scans("C"), 10_000):
            client.send(topic, payload)
        wait_for(lambda: len(client.latest) == 10_000, 300)
        took, stored = time.monotonic() - began, len(rig.store().floor().carts)
    print(f"Burst: {stored:,} of 10,000 scans stored, and all routed within {took:.1f} s\n")


def resident_megabytes(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024


def memory():
    services, rows = (*CORE, "console"), []
    with running(services) as rig:
        client, day = rig.client(topics=["services/dispatcher/progress"]), 0
        client.heard = None
        clocks = 0
        for topic, payload in traffic(rig.plant, readings=True, labels=300):
            client.send(topic, payload, retain=topic == "clock")
            clocks += topic == "clock"
            if topic == "clock" and clocks % 4 == 0:
                stamp = payload["now"].replace("+00:00", "Z")
                wait_for(
                    lambda s=stamp: (
                        rig.store().floor().head.now.isoformat().replace("+00:00", "Z") == s
                    ),
                    60,
                )
                if clocks % 96 == 0 and (day := day + 1) in (1, 5, 10, 20, 30):
                    pids = {name: rig.children[name].process.pid for name in services}
                    sizes = {
                        name: sum(map(resident_megabytes, (pid, *descendants(pid))))
                        for name, pid in pids.items()
                    }
                    rows.append(
                        {"Day": day} | {name: f"{size:.0f}" for name, size in sizes.items()}
                    )
                    with rig.store().link.client() as store:
                        rows[-1] |= {
                            "Events": rig.store().floor().head.revision,
                            "Redis": store.info()["used_memory"] >> 20,
                        }
                if day == 30:
                    break
    print_table("Resident memory in MB over 30 simulated days", rows)


def takeover(rounds=2):
    """From the fault until the standby is ready, for each service in turn."""
    rows = []
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        rig = stack.enter_context(Rig(Path(folder), reference_plant(), "wall"))
        site = Site(rig, stack)

        def says(name):
            return fetch(f"{rig.url(name)}/readyz")[1]

        for fault in ("kill", "pause", "cut", "cut-from-redis", "cut-from-broker"):
            took = []
            for names in [site.instances[service] for service in CORE] * rounds:
                wait_for(
                    lambda n=names: sorted(says(each)[:5] for each in n) == ["ready", "stand"], 150
                )
                active, standby = sorted(names, key=says)
                time.sleep(1 + random.random() / 4)
                with site.befalling(fault, active):
                    began = time.monotonic()
                    rig.wait_ready(standby)
                    took.append(time.monotonic() - began)
                site.revive()
            rows.append(
                {"Loss": fault, "Median": f"{median(took):.2f} s", "Slowest": f"{max(took):.2f} s"}
            )
    print_table("Takeover", rows)


def ten_halls():
    plant = reference_plant()
    halls = "ABCDEFGHIJ"
    lines = [{"id": hall + line["id"]} for hall in halls for line in plant["lines"]]
    retorts = [
        retort
        | {
            "id": hall + retort["id"],
            "steam_header": hall,
            "lines": [hall + name for name in retort["lines"]],
        }
        for hall in halls
        for retort in plant["retorts"]
    ]
    return plant | {"lines": lines, "retorts": retorts}


def console():
    rows = []
    for plant in (reference_plant(), ten_halls()):
        with running((*CORE, "console"), plant, "wall") as rig, chromium() as browser:
            client = rig.client(topics=["receipts/#"])
            for number, line in enumerate(plant["lines"]):
                client.send(
                    f"lines/{line['id']}/production",
                    {"product": f"P{number % 30 + 1:02}", "minutes_per_cart": 22},
                )
                for cart in range(3):
                    client.send(f"scans/{line['id']}", {"code": f"{line['id']}C{cart}"})
            page, took = signed_in(browser, rig, "viewer"), []
            began = time.monotonic()
            page.reload()
            loaded = time.monotonic() - began
            for retort in plant["retorts"][:12]:
                time.sleep(0.137 * len(took) % 0.4)
                began = time.monotonic()
                client.send(f"retorts/{retort['id']}/phase", {"phase": "come_up"})
                page.wait_for_function(
                    f"() => !!document.querySelector('.come_up[href$=\"/{retort['id']}\"]')"
                )
                took.append(time.monotonic() - began)
            Path("build").mkdir(exist_ok=True)
            page.screenshot(path=f"build/overview-{len(plant['retorts'])}.png")
        rows.append(
            {
                "Retorts": len(plant["retorts"]),
                "Page load": f"{loaded:.2f} s",
                "Change to page: median": f"{median(took):.2f} s",
                "Slowest of 12": f"{max(took):.2f} s",
            }
        )
    print_table("The overview in Chromium", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (latency, burst, memory, takeover, console)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
