"""The bridge's share of a core, while it polls 2,000 points each second.

python -m benchmarks.devices [PROTOCOL ...]
"""

import json
import os
import re
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.services import ten_halls
from benchmarks.tables import print_table
from tests.plcs import Plc
from tests.rig import AGGREGATOR, GATEWAY, Rig, fetch, wait_for

BRIDGE, POINTS, SECONDS = "plc-bridge", 2000, 10
KINDS = ("opc", "modbus", "rtu", "s7", "enip", "sparkplug")
OF_A_RETORT = {
    "temperature": ("retort_c", "core_c", "reference_c"),
    "phase": (
        "phase",
        "temperature_c",
        "plateau_minutes",
        "program",
        "initial_c",
        "vent_minutes",
        "vent_c",
    ),
}
OF_A_LINE = ("product", "minutes_per_cart", "carts_left", "lot")


def device_of(plant, folder, kind, port):
    """The Logix simulator is slow, so its points are the elements of one array."""
    meanings = [
        (f"retorts/{retort['id']}/{topic}", field)
        for retort in plant["retorts"]
        for topic, fields in OF_A_RETORT.items()
        for field in fields
    ]
    meanings += [
        (f"lines/{n['id']}/production", field) for n in plant["lines"] for field in OF_A_LINE
    ]
    assert len(meanings) == POINTS
    tags = {f"T{n}": ("Int16", 30, n) for n in range(POINTS)}
    plc = Plc(folder, kind, {"All": ("Int16", [30] * POINTS, 0)} if kind == "enip" else tags, port)
    codes = {"phase": {"values": {30: "idle"}}, "product": {"values": {30: "P08"}}}
    points = [
        (
            plc.point("All", topic, field, index=n)
            if kind == "enip"
            else plc.point(f"T{n}", topic, field)
        )
        | codes.get(field, {})
        for n, (topic, field) in enumerate(meanings)
    ]
    return plc, plc.device(points=points, poll_seconds=1, timeout_seconds=5)


def measured(kind):
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), ten_halls(), "wall") as rig:
        rig.start_broker()
        plc, device = device_of(rig.plant, rig.folder, kind, rig.mqtt_port * (kind == "sparkplug"))
        rig.plant_file.write_text(json.dumps(rig.plant | {"devices": [device]}))
        with plc.start(namespaces=["urn:hall"]):
            rig.start(GATEWAY, AGGREGATOR, BRIDGE).close()

            def metric(name):
                found = re.search(
                    rf"^{name}\S* (\S+)", fetch(f"{rig.url(BRIDGE)}/metrics")[1], re.M
                )
                return float(found[1]) if found else 0

            def counts():
                names = ("retortline_device_polls_total", "process_cpu_seconds_total")
                return [*map(metric, names), time.monotonic()]

            wait_for(lambda: metric("retortline_device_polls_total") > 2)
            before = counts()
            for second in range(SECONDS):
                if kind == "sparkplug":  # A node sends only what changes, so all of it does.
                    plc.set(
                        **{
                            f"T{n}": 30 + second % 2
                            for n, p in enumerate(device["points"])
                            if "values" not in p
                        }
                    )
                time.sleep(max(0, before[2] + second + 1 - time.monotonic()))
            polls, busy, took = (b - a for a, b in zip(before, counts(), strict=True))
            assert metric("retortline_device_online") and not metric("retortline_device_bad_points")
    return {
        "Protocol": device["url"].partition(":")[0],
        "Points a second": f"{POINTS * polls / took:.0f}",
        "Share of a core": f"{busy / took:.2f}",
    }


if __name__ == "__main__":
    rows = [measured(kind) for kind in sys.argv[1:] or KINDS]
    print_table(f"{POINTS:,} points, on {os.cpu_count()} cores", rows)
