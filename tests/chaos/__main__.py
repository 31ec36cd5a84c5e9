"""python -m tests.chaos [FAULTS] [SEED] [MOST_MINUTES]

Plants run side by side: with a Redis of its own and a PLC, under Sentinel, and under `up` on the
servers from pip.
"""

import json
import random
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

from retortline.futures.rates import compile_futures
from retortline.scheduling.search.engine import compile_search
from tests.chaos.run import MUST_BE_EMPTY, run
from tests.chaos.site import BRIDGE
from tests.rig import AGGREGATOR, CORE, GATEWAY

SERVICES = (*CORE, BRIDGE)
ALONE = [
    *product(("kill", "pause", "cut", "slow"), (*SERVICES, "broker", "redis")),
    *product(("cut-from-broker", "cut-from-redis", "clock-jump"), SERVICES),
    *product(["full-disk"], (GATEWAY, AGGREGATOR, BRIDGE, "redis")),
    *product(("old-save", "flush", "memory-limit"), ["redis"]),
    ("old-save", "broker"),
]
UNDER_SENTINEL = [
    ("failover", "redis"),
    *product(("kill", "pause"), (*CORE, "broker", "sentinel")),
    *product(("cut-from-broker", "slow", "clock-jump"), CORE),
]
UNDER_UP = [
    ("second", "up"),
    ("kill", "up"),
    ("flush", "redis"),
    *product(("kill", "pause"), (GATEWAY, AGGREGATOR, "broker")),
    *product(["pause"], (*CORE, "redis")),
]
PACE, BURST = 5, 8
"""Two cores must carry all the plants."""
PLANTS = {
    "alone": (0.35, ALONE, {"with_plc": True}),
    "also alone": (0.35, ALONE, {"with_plc": True}),
    "sentinel": (0.25, UNDER_SENTINEL, {"with_sentinel": True}),
    "up": (0.05, UNDER_UP, {"under_up": True}),
}


def faults(kinds, count, chance):
    """One in eight outlasts the leases, and one in forty the broker's keep-alive too."""
    listed = [
        (*kinds[n % len(kinds)], chance.choices((chance.uniform(0.2, 1), 3, 8), (35, 4, 1))[0])
        for n in range(count)
    ]
    chance.shuffle(listed)
    return listed


def main(count=2000, seed=1, minutes=600):
    until = time.time() + 60 * minutes
    chance = random.Random(seed)
    plants = {
        name: (faults(kinds, round(share * count), chance), layout)
        for name, (share, kinds, layout) in PLANTS.items()
    }
    compile_search()
    compile_futures()
    folder = tempfile.mkdtemp(prefix="retortline-chaos-")
    with ProcessPoolExecutor(len(plants)) as pool:
        runs = {}
        for name, (listed, layout) in plants.items():
            (Path(folder) / name).mkdir()
            runs[name] = pool.submit(
                run, Path(folder) / name, listed, pace=PACE, burst=BURST, until=until, **layout
            )
        reports = {
            name: {"broke_off": repr(each.exception())} if each.exception() else each.result()
            for name, each in runs.items()
        }
    print(json.dumps(reports, indent=2))
    if any(
        report.get(check) for report in reports.values() for check in (*MUST_BE_EMPTY, "broke_off")
    ):
        return f"Failed. The logs and the stores are in {folder}"
    shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
