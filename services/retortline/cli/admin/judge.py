"""`retortline judge`."""

import gc
import json
import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import datetime
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from retortline.charts.curves import process_chart, stacked
from retortline.cli.admin.check import tell
from retortline.guard.proof import Proof
from retortline.inputs.fields import did_you_mean
from retortline.inputs.problems import BadInputError
from retortline.judging.logs import Log, read_logs
from retortline.judging.two_cores import shown
from retortline.judging.verdicts import Judge, Judged
from retortline.languages.english import with_singulars
from retortline.plant.files import read_plant
from retortline.plant.model import Plant, PlantRetort
from retortline.tables.cells import as_codes
from retortline.tables.sheets import Source

Listed = TypeVar("Listed")
HEADINGS = ("Retort", "Steam on", "Product", "Plateau, min", "Lowest, °C", "F0, min", "Verdict")


def _one_of(known: Mapping[str, Listed], flag: str, name: str | None) -> Listed | None:
    if name is None:
        return None
    if found := [each for key, each in known.items() if key.casefold() == name.strip().casefold()]:
        return found[0]
    raise BadInputError(f"--{flag}: unknown {flag} {name!r}{did_you_mean(name, known)}")


def _logs(options: Namespace, plant: Plant) -> list[Log]:
    try:
        phases = as_codes(options.phases or "")
    except ValueError as error:
        raise BadInputError(f"--phases: {error}") from None
    try:
        zone = ZoneInfo(options.zone or plant.timezone)
    except (KeyError, ValueError, OSError):
        raise BadInputError(f"--zone: unknown time zone {options.zone!r}") from None
    source = Source(
        path=options.log,
        encoding=options.encoding,
        dates=options.dates,
        columns=dict(options.column),
    )
    return read_logs(source, zone, phases, tell)


def _judges(options: Namespace, plant: Plant) -> Iterator[Judge]:
    chosen = _one_of(plant.retort, "retort", options.retort)
    product = _one_of(plant.product, "product", options.product)
    logs = _logs(options, plant)
    own = [
        g for g in logs if not (chosen and g.retort) or g.retort.casefold() == chosen.id.casefold()
    ]
    if not own:
        names = ", ".join(log.retort or "" for log in logs[:20])
        raise BadInputError(f"{options.log}: has no row of {options.retort}, only of {names}")
    only = plant.retorts[0] if len(plant.retorts) == 1 else None
    for log in own:
        listed = [
            each for each in plant.retorts if each.id.casefold() == (log.retort or "").casefold()
        ]
        retort = chosen or next(iter(listed), None if log.retort else only)
        if retort is None and len(plant.types) > 1:
            which = (
                f"the plant has no retort {log.retort!r}" if log.retort else "it names no retort"
            )
            raise BadInputError(
                f"{options.log}: {which}, and the processes depend on the retort's type. "
                + ("Add it to the plant file." if log.retort else "Give --retort.")
            )
        retort = retort or PlantRetort.model_construct(
            id=log.retort or "retort", capacity=1, lines=(), type=plant.types[0]
        )
        is_plain = len(plant.products) == 1 and "product" not in log.columns
        yield Judge(
            plant,
            log,
            retort,
            product or (plant.product[plant.products[0].id] if is_plain else None),
        )


def _as_json(plant: Plant, judged: Judged) -> dict[str, Any]:
    def local(moment: datetime | None) -> str | None:
        return plant.local(moment).isoformat() if moment else None

    def rounded(figure: float | None) -> float | None:
        return None if figure is None else round(figure, 2)

    cycle = judged.cycle
    proofs = {name: each for name, each in judged.verdicts.items() if isinstance(each, Proof)}
    return {
        "retort": cycle.retort,
        "steam_on": local(cycle.steam_on),
        "temperature_up": local(cycle.temperature_up),
        "steam_off": local(cycle.steam_off),
        "ended_at": local(cycle.ended_at),
        "products": list(judged.verdicts),
        "proven": judged.is_proven,
        "verdict": "proven" if judged.is_proven else "unproven",
        "reasons": judged.reasons,
        "would_prove": judged.would_prove,
        "plateau_minutes": rounded(judged.held_minutes),
        "lowest_c": rounded(cycle.lowest_c),
        "f0_minutes": rounded(cycle.f0_minutes),
        "estimated_f0_minutes": rounded(cycle.estimated_f0_minutes),
        "retort_f0_minutes": rounded(judged.retort_f0_minutes),
        "basis": cycle.basis,
        "processes": {n: p.process.model_dump() for n, p in proofs.items() if p.process},
        "deviations": sorted({proof.deviation for proof in proofs.values() if proof.deviation}),
        "grounds": {
            name: [asdict(g) for g in proof.grounds if g.condition not in ("inside", "wait")]
            for name, proof in proofs.items()
        },
    }


def _row(plant: Plant, judged: Judged) -> tuple[str, ...]:
    cycle, verdict = judged.cycle, "proven"
    if not judged.is_proven:
        verdict = f"NOT PROVEN: {'; '.join(judged.reasons)}"
    elif met := [p for p in judged.verdicts.values() if isinstance(p, Proof) and p.deviation]:
        verdict += f", by a process for deviations: {met[0].deviation}"
    if judged.would_prove:
        verdict += f"; it meets the process of {', '.join(judged.would_prove)}"
    if cycle.f0_minutes is not None:
        f0 = f"{cycle.f0_minutes:.1f} measured"
    elif cycle.estimated_f0_minutes is not None:
        f0 = f"{cycle.estimated_f0_minutes:.1f} estimated"
    else:
        f0 = f"{judged.retort_f0_minutes:.1f} at the sensor"
    return (
        cycle.retort,
        f"{plant.local(cycle.steam_on):%Y-%m-%d %H:%M}",
        "+".join(judged.verdicts) or "?",
        "none" if judged.held_minutes is None else f"{judged.held_minutes:.1f}",
        "none" if cycle.lowest_c is None else f"{cycle.lowest_c:.2f}",
        f0,
        verdict,
    )


def _print(rows: list[tuple[str, ...]]) -> None:
    widths = [max(map(len, column)) for column in zip(HEADINGS, *rows, strict=True)]
    for row in (HEADINGS, *rows):
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if any(row[5].endswith("estimated") for row in rows):
        print(
            "An estimate errs low. It assumes cans at 0 °C unless the log gives their temperature."
        )
    if any(row[5].endswith("sensor") for row in rows):
        print("The cans' F0 is lower than the sensor's. It needs a core column, or f_h and j_h.")
    if any(row[2] == "?" for row in rows):
        print("A product is never guessed: give --product, or a product column.")


def run(options: Namespace) -> int:
    # The collector would go over millions of rows, and find nothing: they form no circles.
    gc.disable()
    try:
        return _run(options, read_plant(options.plant))
    finally:
        gc.enable()


def _run(options: Namespace, plant: Plant) -> int:
    def show(judged: Judged) -> tuple[tuple[str, ...], dict[str, Any], tuple[str, bool, str]]:
        cycle, row, chart = judged.cycle, _row(plant, judged), ""
        if options.chart:
            chart = process_chart(
                cycle, cycle.ended_at or cycle.steam_on, judged.heating, plant.local
            )
        title = f"{row[0]}, {row[1]}, {row[2]}: {row[-1]}"
        return row, _as_json(plant, judged), (title, judged.is_proven, chart)

    found = [each for judge in _judges(options, plant) for each in shown(judge, show)]
    rows, cycles = [each[0] for each in found], [each[1] for each in found]
    proven = sum(cycle["proven"] for cycle in cycles)
    if options.chart:
        options.chart.write_text(stacked([each[2] for each in found]), encoding="utf-8")
    if options.json:
        print(
            json.dumps(
                {"cycles": cycles, "proven": proven, "unproven": len(rows) - proven}, indent=2
            )
        )
    elif rows:
        _print(rows)
    total = f"{proven} of {len(rows)} cycles are proven." if rows else "The log shows no cycle."
    print(with_singulars(total), file=sys.stderr if options.json else sys.stdout)
    return 0 if rows and proven == len(rows) else 1
