"""`retortline study`."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from retortline.cli.admin.check import tell
from retortline.cli.planning.sequence import refuse_what_cannot_run
from retortline.cli.sources import refuse_bad_target, source_of
from retortline.inputs.problems import BadInputError
from retortline.languages.english import with_singulars
from retortline.plant.files import read_arrivals, read_plant
from retortline.plant.order_books import read_orders, with_paces
from retortline.scheduling.search.kernels.jit import is_cached
from retortline.sequencing.proposal import compile_sequencing
from retortline.sequencing.search import SequenceEffort
from retortline.sequencing.timetable import ShiftsEndError
from retortline.study import words
from retortline.study.books import Workload, work_of
from retortline.study.findings import STEPS, Findings, find
from retortline.study.page import page
from retortline.twin.order_books import book_of, of_arrivals


def _work(options: Namespace) -> Workload:
    where = options.orders or options.arrivals or str(options.plant)
    plant = read_plant(options.plant, with_orders=not (options.orders or options.arrivals))
    orders, log = book_of(plant, 1) if not options.arrivals else [], []
    if options.orders:
        orders = read_orders(source_of(options, where), Path(), plant, tell, "--column")
    elif options.arrivals:
        log = read_arrivals(source_of(options, where), plant, tell)
    if options.orders or log or orders:
        refuse_what_cannot_run(plant, of_arrivals(log) if log else orders, where)
    elif not any(plant.able(line, plant.makes(line)[0]) for line in plant.line):
        raise BadInputError(f"{where}: no line reaches a retort that can cook a product")
    try:
        return work_of(plant, with_paces(orders), log, options.seed)
    except (ShiftsEndError, BadInputError) as error:
        raise BadInputError(f"{where}: {error}") from None


def _as_json(found: Findings) -> dict[str, Any]:
    days = {
        way: {
            name: {key: round(value, 1) for key, value in each._asdict().items()}
            | {"uncertainty": round(max(each.high - each.mean, each.mean - each.low), 1)}
            for name, each in figures.items()
        }
        for way, figures in found.days.items()
    }
    return days | {"capacity": found.capacities}


def _lines(found: Findings) -> Iterator[str]:
    yield f"{'A simulated day':22}" + "".join(f"{name:>21}" for name in words.NAMES.values())
    for key, name in words.ROWS.items():
        form = ",.1f" if key == "late_carts" else ",.0f"
        yield f"{name:22}" + "".join(f"{day[key].mean:21{form}}" for day in found.days.values())
    yield f"{'Capacity':22}" + "".join(f"{each:21.2f}" for each in found.capacities.values())
    yield ""
    yield from words.answers(found)
    yield next(words.assumptions(found))


def run(options: Namespace) -> None:
    path = options.page or (None if options.json else Path("study.html"))
    if options.orders and options.arrivals:
        raise BadInputError("--arrivals: give the orders or the arrivals, and not both")
    refuse_bad_target("--page", path, options.plant, options.orders, options.arrivals)
    work, steps = _work(options), count(1)
    if not is_cached("search"):
        tell("Compiling the search, which takes half a minute and happens once.")
    compile_sequencing(work.timetable.plant)
    effort = SequenceEffort(options.seconds, options.steps, seed=options.seed)
    found = find(work, options.measured, effort, lambda now: tell(f"{next(steps)}/{STEPS} {now}"))
    if path:
        path.write_text(page(found), encoding="utf-8")
    print(
        json.dumps(_as_json(found), indent=2)
        if options.json
        else with_singulars("\n".join(_lines(found)))
    )
    if path:
        print(f"Wrote {path}.", file=sys.stderr if options.json else sys.stdout)
