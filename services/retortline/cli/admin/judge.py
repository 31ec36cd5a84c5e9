"""`retortline judge`."""

import gc
import json
import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from retortline.charts.curves import process_chart, stacked
from retortline.cli.admin.check import tell
from retortline.cli.sources import given_start, source_of
from retortline.guard.proof import Proof
from retortline.inputs.fields import did_you_mean
from retortline.inputs.problems import BadInputError
from retortline.judging.logs import Log, chained
from retortline.judging.reading import Forms, read_logs
from retortline.judging.summary import Summary, Timed, differing_levels, summary_of
from retortline.judging.tags import retort_in
from retortline.judging.two_cores import shown
from retortline.judging.verdicts import Judge, Judged
from retortline.languages.english import with_singulars
from retortline.plant.files import read_plant
from retortline.plant.model import Plant, PlantRetort
from retortline.tables.cells import as_codes

Listed = TypeVar("Listed")
ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods")
HEADINGS = ("Retort", "Steam on", "Product", "Plateau, min", "Lowest, °C", "F0, min", "Verdict")


def _one_of(known: Mapping[str, Listed], flag: str, name: str | None) -> Listed | None:
    if name is None:
        return None
    if found := [each for key, each in known.items() if key.casefold() == name.strip().casefold()]:
        return found[0]
    raise BadInputError(f"--{flag}: unknown {flag} {name!r}{did_you_mean(name, known)}")


def _forms(options: Namespace, plant: Plant) -> Forms:
    try:
        phases = as_codes(options.phases or "")
    except ValueError as error:
        raise BadInputError(f"--phases: {error}") from None
    try:
        zone = ZoneInfo(options.zone or plant.timezone)
    except (KeyError, ValueError, OSError):
        raise BadInputError(f"--zone: unknown time zone {options.zone!r}") from None
    start = given_start(options, plant) if options.start else None
    return Forms(zone, bool(options.zone), phases, list(plant.retort), tell, options.good, start)


def _files(options: Namespace) -> list[Path]:
    files = []
    for path in map(Path, options.log):
        inside = sorted(path.rglob("*")) if path.is_dir() else []
        tables = [p for p in inside if p.suffix.lower() in ENDINGS and p.name[0] not in ".~"]
        if path.is_dir() and not tables:
            raise BadInputError(f"{path}: has no file that ends in {', '.join(ENDINGS)}")
        files += tables or [path]
    if options.start and len(files) > 1:
        raise BadInputError("--start: is the start of one log, and there are several")
    return list({path.resolve(): path for path in files}.values())


def _logs(options: Namespace, plant: Plant) -> Iterator[Log]:
    """Of several files, one that names no retort is that of its own name or its folder's."""
    forms, files, by_retort = _forms(options, plant), _files(options), dict[str, list[Log]]()
    is_plain = len(files) == 1 or len(plant.retorts) == 1
    for path in files:
        for log in read_logs(source_of(options, str(path)), forms):
            if not (log.retort or is_plain):
                named = (retort_in(each, plant.retort)[0] for each in (path.stem, path.parent.name))
                log.retort = next(filter(None, named), None if options.retort else path.stem)
            by_retort.setdefault((log.retort or "").casefold(), []).append(log)
    while by_retort:
        yield from chained(by_retort.pop(next(iter(by_retort))))


def _judges(options: Namespace, plant: Plant) -> Iterator[Judge]:
    chosen = _one_of(plant.retort, "retort", options.retort)
    product = _one_of(plant.product, "product", options.product)
    logs, where = list(_logs(options, plant)), ", ".join(options.log)
    own = [
        g for g in logs if not (chosen and g.retort) or g.retort.casefold() == chosen.id.casefold()
    ]
    if not own:
        names = ", ".join(log.retort or "" for log in logs[:20])
        raise BadInputError(f"{where}: has no row of {options.retort}, only of {names}")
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
                f"{where}: {which}, and the processes depend on the retort's type. "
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
        "advice": judged.advice,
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


def _summed_up(summary: Summary) -> Iterator[str]:
    yield f"The proven ones ran {summary.minutes_beyond:,.0f} minutes beyond their process."
    if summary.crowds:
        yield "\nRetorts heating  Cycles  Usual come-up, min"
        yield from (f"{n:15}  {cycles:6}  {took:18.1f}" for n, cycles, took in summary.crowds)
    if summary.crowds and summary.unseen:
        yield f"There is no log of {', '.join(summary.unseen[:20])}, so more may have been heating."
    if summary.plant_file:
        yield "\nThe logs suggest these lines for the plant file:"
        yield from summary.plant_file


class _Shown(NamedTuple):
    row: tuple[str, ...]
    figures: dict[str, Any]
    chart: tuple[str, bool, str]
    timed: Timed


def _run(options: Namespace, plant: Plant) -> int:
    def show(judged: Judged) -> _Shown:
        cycle, row, chart = judged.cycle, _row(plant, judged), ""
        if options.chart:
            chart = process_chart(
                cycle, cycle.ended_at or cycle.steam_on, judged.heating, plant.local
            )
        title = f"{row[0]}, {row[1]}, {row[2]}: {row[-1]}"
        return _Shown(
            row, _as_json(plant, judged), (title, judged.is_proven, chart), Timed.of(judged)
        )

    judged = (each for judge in _judges(options, plant) for each in shown(judge, show))
    # Two exports may both have a cycle. It counts once, unless they disagree.
    found = list({(each.timed.steam_on, each.row): each for each in judged}.values())
    cycles, timed = [each.figures for each in found], [each.timed for each in found]
    proven, summary = sum(cycle["proven"] for cycle in cycles), summary_of(plant, timed)
    if options.product and (levels := differing_levels(timed)):
        tell(
            f"warning: --product judges every cycle as {options.product}, but they ran at "
            f"{levels[0]:.1f} to {levels[1]:.1f} °C. Give the log a product column."
        )
    if options.chart:
        options.chart.write_text(stacked([each.chart for each in found]), encoding="utf-8")
    if options.json:
        summed = asdict(summary) | {"crowds": [each._asdict() for each in summary.crowds]}
        counts = {"proven": proven, "unproven": len(found) - proven}
        print(json.dumps({"cycles": cycles} | counts | {"summary": summed}, indent=2))
    elif found:
        _print([each.row for each in found])
    lines = [f"{proven} of {len(found)} cycles are proven." if found else "The log shows no cycle."]
    lines[:0] = [cycle["advice"] for cycle in cycles if cycle["advice"]][:1]
    lines += _summed_up(summary) if len(found) > 1 and not options.json else ()
    print(with_singulars("\n".join(lines)), file=sys.stderr if options.json else sys.stdout)
    return 0 if found and proven == len(found) else 1
