"""`retortline judge` on a year of one retort at ten seconds: its time and its peak memory.

python -m benchmarks.judge [DAYS]
"""

import json
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.tables import print_table
from tests.plants import plant_data
from tests.rig import COMMAND

EVERY_SECONDS, CYCLE_MINUTES, DIP_IN_ONE_OF = 10, 120, 50
KNOTS, DEGREES = (0, 20, 38, 76, 100, 120), (30, 30, 121.5, 121.5, 30, 30)
PHASES = np.array(["idle", "come_up", "plateau", "cooling", "idle"])
FORMS = {
    "Time and temperature": ("time,temperature", "{0:%Y-%m-%d %H}:{1},{2}"),
    "Spanish, with phases and a core": (
        "Fecha;Hora;Temperatura (°C);Núcleo (°C);Fase",
        "{0:%d/%m/%Y;%H}:{1};{2};{3};{4}",
    ),
}


def write_log(path, days, header, row):
    """In local time, through both changes of summer time. Returns how many cycles have a dip."""
    chance, seconds = np.random.default_rng(1), np.arange(0, 60 * CYCLE_MINUTES, EVERY_SECONDS)
    clock = [f"{second % 3600 // 60:02}:{second % 60:02}" for second in seconds]
    phases = PHASES[np.searchsorted(KNOTS[1:5], seconds / 60, "right")]
    start, zone, cycles = datetime(2027, 1, 1, tzinfo=UTC), ZoneInfo("Europe/Madrid"), 12 * days
    first, second = row.split("{1}")
    with path.open("w") as file:
        print(header, file=file)
        for cycle in range(cycles):
            retort, core = (np.interp(seconds / 60 - lag, KNOTS, DEGREES) for lag in (0, 8))
            retort[len(retort) // 2] -= 2 * (cycle % DIP_IN_ONE_OF == 0)
            noisy = (
                (c + chance.uniform(-0.2, 0.2, len(c))).round(2).tolist()
                for c in (retort, core - 1)
            )
            hours = [
                first.format((start + timedelta(hours=2 * cycle + h)).astimezone(zone))
                for h in (0, 1)
            ]
            text = "".join(
                f"{hours[n * EVERY_SECONDS // 3600]}{clock[n]}{second.format(0, 0, *cells)}\n"
                for n, cells in enumerate(zip(*noisy, phases, strict=True))
            )
            file.write(text.replace(".", ",") if ";" in header else text)
    return cycles, len(range(0, cycles, DIP_IN_ONE_OF))


def _megabytes(pid):
    """Of the process and its worker, with the pages that they share counted once. Linux only."""
    try:
        workers = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        told = [Path(f"/proc/{each}/smaps_rollup").read_text() for each in (pid, *workers)]
        return sum(int(text.split("Pss:")[1].split()[0]) for text in told) >> 10
    except (OSError, IndexError):
        return 0


def main(days=365):
    rows, plant = [], plant_data()
    plant["products"][0] |= {"heating_rate_minutes": 14, "heating_lag": 1.5}
    for name, form in FORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            log, result = Path(folder, "log.csv"), Path(folder, "result.json")
            Path(folder, "plant.json").write_text(json.dumps(plant))
            cycles, dips = write_log(log, days, *form)
            flags = ["--plant", "plant.json", "--product", "A", "--json", "--chart", "year.svg"]
            began = time.monotonic()
            with result.open("w") as out:
                child = subprocess.Popen([*COMMAND, "judge", log, *flags], cwd=folder, stdout=out)
                peak = 0
                while child.poll() is None:
                    peak = max(peak, _megabytes(child.pid))
                    time.sleep(0.25)
            took, found = time.monotonic() - began, json.loads(result.read_text())
            assert (found["proven"], found["unproven"]) == (cycles - dips, dips), found["unproven"]
            rows.append(
                {
                    "Log": name,
                    "Rows": f"{cycles * 60 * CYCLE_MINUTES // EVERY_SECONDS:,}",
                    "MB": log.stat().st_size >> 20,
                    "Cycles": cycles,
                    "Seconds": f"{took:.0f}",
                    "Peak MB": peak,
                }
            )
    print_table(f"{days} days of one retort, with a chart of each cycle", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
