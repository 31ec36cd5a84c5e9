"""Breaks each condition of a proof on purpose, in a copy of the source, and expects a test to fail.

python -m tests.mutants [WORDS]
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]
TESTS = [
    *(f"tests/guard/test_{name}.py" for name in ("stories", "conditions", "proof", "halls")),
    *(
        f"tests/state_aggregator/test_{name}.py"
        for name in (
            "guard",
            "products",
            "quality",
            "deviations",
            "late_messages",
            "derived_phases",
            "custody",
            "holds",
        )
    ),
]
GUARD, FLOOR = "shared/retortline/guard", "shared/retortline/floor"
CASE, CUSTODY, CYCLE = f"{GUARD}/case.py", f"{GUARD}/custody/conditions.py", f"{GUARD}/cycle"
CONDITIONS, PLATEAU, EVIDENCE = (f"{CYCLE}/{n}.py" for n in ("conditions", "plateau", "evidence"))
PRESSURE = f"{CYCLE}/pressure.py"
AGGREGATOR = "services/retortline/state_aggregator"
# Each names a file, what stands in it once, and what takes its place.
MUTANTS = {
    "a known product": (f"{AGGREGATOR}/carts/trips.py", "if line.unconfirmed:", "if False:"),
    "no doubt about the trip": (
        f"{AGGREGATOR}/retorts/verdicts.py",
        'cart.cycle == cycle.id and not cart.held_by("floor")',
        "cart.cycle == cycle.id",
    ),
    "in before the steam": (CUSTODY, "if trip.loaded_at > (", "if False and trip.loaded_at > ("),
    "not in a hot retort": (EVIDENCE, "            until = run.first", "            pass"),
    "in until the steam is off": (
        f"{AGGREGATOR}/carts/doors.py",
        "scan.at >= floor.retorts[name].since",
        "True",
    ),
    "the wait": (
        CASE,
        "return max(0, minutes_between(deadline, self.waited_until)) if deadline else 0",
        "return 0",
    ),
    "the longest come-up": (CASE, ", self.plateau.start - longest)", ", cycle.steam_on)"),
    "the time of thawing": (f"{GUARD}/proof.py", "self.thawing_known and not", "not"),
    "a late cart's extension": (CASE, "self.late_minutes > 0)", "False)"),
    "the set point, below": (
        f"{GUARD}/prove.py",
        "-limits.allowed_below_c <= above",
        "-9 <= above",
    ),
    "the set point, above": (f"{GUARD}/prove.py", "<= limits.allowed_above_c + ROUNDING", "<= 9"),
    "the ordered temperature": (
        f"{GUARD}/prove.py",
        "cycle.readings_due or p.temperature_c == ordered_c",
        "True",
    ),
    "the set plateau": (CONDITIONS, "if cycle.set_minutes is not None and", "if False and"),
    "a set point that is raised": (
        CONDITIONS,
        "if run.high > case.temperature_c",
        "if 0 > case.temperature_c",
    ),
    "a set point that is lowered": (PLATEAU, '"set_c", "unr', '"unr'),
    "the program": (CONDITIONS, "if not _will_do(program, case):", "if False:"),
    "readable settings": (CONDITIONS, "if cycle.settings_unclear and", "if False and"),
    "a reported vent": (
        CONDITIONS,
        '        if least is None:\n            return Ground("vent"',
        '        if True:\n            return Ground("vent"',
    ),
    "the vent's length": (CONDITIONS, "if least is not None and took", "if False and took"),
    "a known initial temperature": (CONDITIONS, ".loaded_at)):", ".loaded_at) or (99, '')):"),
    "warm enough cans": (CONDITIONS, "if initial[0] + ROUNDING < least:", "if False:"),
    "the probe against the report": (
        CONDITIONS,
        "return min(given, key=",
        "return max(given, key=",
    ),
    "the plateau's length": (CONDITIONS, "if not case.falls_short(plateau.minutes):", "if True:"),
    "a report of its end": (PLATEAU, 'after and after.phase == "cooling"', "after"),
    "no unknown period": (PLATEAU, "return signs[:index]", "pass"),
    "no silence of a repeater": (
        f"{CYCLE}/periods.py",
        "return usual is not None and",
        "return False and",
    ),
    "no sender that was away": (f"{CYCLE}/periods.py", "    if new.resumed:", "    if False:"),
    "a flicker's length": (
        f"{CYCLE}/periods.py",
        "FLICKER = minutes(0.25)",
        "FLICKER = minutes(2)",
    ),
    "all flickers together": (f"{CYCLE}/periods.py", "= 2 * FLICKER", "= 9 * FLICKER"),
    "no jump of the clock": (PLATEAU, " - cycle.timeline.jumped_minutes(start, stop)", ""),
    "no cold reading": (PLATEAU, '= ("retort_c", ', "= ("),
    "no unreadable reading": (PLATEAU, ', "unreadable")', ")"),
    "the reference thermometer": (PLATEAU, '"reference_c", "set_c"', '"set_c"'),
    "a derived plateau's gaps": (
        PLATEAU,
        "part.first) <= allowed + ROUNDING",
        "part.first) <= 999",
    ),
    "a derived plateau's dips": (
        PLATEAU,
        " and not any(last <= each.at <= part.first for each, _ in lapses)",
        "",
    ),
    "no overshoot": (CONDITIONS, "if highest > case.aim_c", "if 0 > case.aim_c"),
    "readings where they are due": (
        CONDITIONS,
        "    if not cycle.readings_due:",
        "    if not plateau.readings:",
    ),
    "no gap in the readings": (CONDITIONS, " or gap > plateau.allowed_gap_minutes + ROUNDING", ""),
    "a sensor that follows the cooling": (
        CONDITIONS,
        " or any(run.last >= due_at for run in hot)",
        "",
    ),
    "a derived cooling": (CONDITIONS, "(cycle.setup.derived and not fall)", "False"),
    "the F0": (CONDITIONS, "if f0 >= target:", "if True:"),
    "the coldest probe": (f"{CYCLE}/core_probes.py", "    if not falls:", "    if True:"),
    "a believable core": (
        f"{CYCLE}/core_probes.py",
        "elif high_c > ceiling_c + PROBES_AGREE_WITHIN_C:",
        "elif False:",
    ),
    "a core that follows the cooling": (f"{CYCLE}/core_probes.py", "< FROZEN_WITHIN_C:", "< 0:"),
    "every ground": (f"{GUARD}/prove.py", "len(grounds) < len(asked)", "lacking"),
    "a process for the type": (
        "shared/retortline/recipes/products.py",
        " if row.retort_type == retort_type]",
        "]",
    ),
    "the process of the program": (f"{GUARD}/prove.py", "return named or [p for", "return [p for"),
    "a shown deviation": (
        f"{GUARD}/prove.py",
        "if cycle.readings_due or (cycle.set_c",
        "if 1 or (cycle.set_c",
    ),
    "the set pressure": (PRESSURE, "if cycle.set_bar is not None and", "if False and"),
    "a lowered pressure": (EVIDENCE, "return least(at_first,", "return either(at_first,"),
    "a known pressure": (PRESSURE, "if cycle.timeline.sends_pressure:", "if False:"),
    "no low pressure": (PRESSURE, "if r.low < least]", "if False]"),
    "no gap in the pressure": (PRESSURE, " or gap > plateau.allowed_gap_minutes + ROUNDING", ""),
    "the vent's minutes": (CONDITIONS, "if took is not None and", "if False and"),
    "the vent's temperature": (CONDITIONS, "if wanted.vent_c and reached", "if False and reached"),
    "a known vent": (CONDITIONS, "    if lacks_its_vent(cycle):", "    if False:"),
    "the vent's less safe source": (
        EVIDENCE,
        "return least(*(each[0] for each in given))",
        "return either(*(each[0] for each in given[::-1]))",
    ),
    "no hold": (f"{AGGREGATOR}/carts/departures.py", " or cart.holds", ""),
    "no doubt about its load": (f"{AGGREGATOR}/carts/custody.py", "    if doubt:", "    if False:"),
    "no scan at a shut door": (
        f"{AGGREGATOR}/carts/doors.py",
        "    if was_running:",
        "    if False:",
    ),
    "a scan for each cycle": (
        f"{AGGREGATOR}/retorts/cycles.py",
        "tended_at <= last.steam_on or",
        "id or",
    ),
    "the cans that were measured": (f"{CYCLE}/timeline.py", "None if is_later else ", ""),
    "the reference from the first second": (PLATEAU, '("set_c", "reference_c")', '("set_c",)'),
    "the recorder against the reference": (
        CONDITIONS,
        "if above := within(",
        "if above := [] and within(",
    ),
    "the longest gap": (PLATEAU, "MOST_GAP_MINUTES = 15", "MOST_GAP_MINUTES = 30"),
    "the limits of its steam on": (f"{CYCLE}/setup.py", "own = earlier or ", "own = "),
    "the histamine limit": (f"{FLOOR}/objections.py", "(histamine_mg_per_kg or 0) >", "0 >"),
}


def first_failure(path, old, new):
    """The first test that fails with this change, if any does."""
    source = (ROOT / path).read_text()
    assert source.count(old) == 1, f"{old!r} stands {source.count(old)} times in {path}"
    with tempfile.TemporaryDirectory() as folder:
        package = "/".join(path.split("/")[:3])
        shutil.copytree(ROOT / package, Path(folder, package))
        Path(folder, path).write_text(source.replace(old, new))
        roots = (Path(folder, path.split("/")[0]), ROOT / "shared", ROOT / "services")
        before_the_source = {"PYTHONPATH": os.pathsep.join(map(str, roots))}
        command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider", *TESTS]
        ran = subprocess.run(
            command, cwd=ROOT, env=os.environ | before_the_source, capture_output=True, text=True
        )
    failed = re.search(r"^FAILED \S+::(\w+)", ran.stdout, re.MULTILINE)
    return failed and failed[1]


if __name__ == "__main__":
    chosen, survivors = [name for name in MUTANTS if " ".join(sys.argv[1:]) in name], 0
    with ThreadPoolExecutor(2) as pool:
        failures = pool.map(lambda name: first_failure(*MUTANTS[name]), chosen)
        for name, failure in zip(chosen, failures, strict=True):
            survivors += not failure
            print(f"{name}: {failure or 'NO TEST FAILS'}", flush=True)
    sys.exit(survivors > 0)
