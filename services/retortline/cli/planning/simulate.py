"""`retortline simulate`."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from retortline.cli.admin.check import tell
from retortline.cli.admin.store import opened
from retortline.cli.planning.plan import announce_first_compile
from retortline.cli.sources import given_start, source_of
from retortline.clocks import Every
from retortline.inputs.problems import BadInputError
from retortline.messages.base import minutes, minutes_between
from retortline.optimizer.policy import named
from retortline.plant.files import REFERENCE_PLANT, TWO_TYPES_PLANT, read_arrivals, read_plant
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder
from retortline.sequencing.timetable import ShiftsEndError, Timetable
from retortline.simulation import closed_loop, day_comparison
from retortline.twin.cannery import Cannery
from retortline.twin.order_books import book_of, start_of
from retortline.twin.scenarios import SCENARIOS
from retortline.twin.tally import Figures

HOURS = 48
HOURS_TO_DRAIN = 6
LINES_RUN_OVER = 1.15

ROWS = (
    ("Carts made", "carts_made", "d"),
    ("Carts out", "carts_out", "d"),
    ("Batches", "batches", "d"),
    ("Fill", "fill", ".1%"),
    ("Retort minutes a cart", "retort_minutes_per_cart", ".2f"),
    ("Mean come-up, minutes", "mean_come_up_minutes", ".1f"),
    ("Steam a cart, kg", "steam_kg_per_cart", ".1f"),
    ("Water a cart, litres", "water_litres_per_cart", ".0f"),
    ("Late carts", "late_carts", "d"),
    ("Carts lost to throttles", "carts_lost_to_throttles", ".0f"),
    ("Carts held", "held_carts", "d"),
    ("Routes changed", "routes_changed", "d"),
    ("Orders not finished", "orders_unfinished", "d"),
    ("Carts left overnight", "carts_left_overnight", "d"),
    ("Cycles while closed", "cycles_while_closed", "d"),
)


OF_ENDED_CYCLES = (
    "fill",
    "retort_minutes_per_cart",
    "mean_come_up_minutes",
    "steam_kg_per_cart",
    "water_litres_per_cart",
)


def _unmeasured(figures: Figures) -> tuple[str, ...]:
    return () if figures.batches else OF_ENDED_CYCLES


def table(results: dict[str, Figures]) -> Iterator[str]:
    yield f"{'Simulated':26}" + "".join(f"{name:>12}" for name in results)
    for name, key, form in ROWS:
        if any(getattr(figures, key) is None for figures in results.values()):
            continue
        cells = (
            "-" if key in _unmeasured(f) else f"{getattr(f, key):{form}}" for f in results.values()
        )
        yield f"{name:26}" + "".join(f"{cell:>12}" for cell in cells)


def _prove(options: Namespace) -> None:
    if not options.plant:
        raise BadInputError("--day: needs --plant, and the --data or --redis of its store")
    path = options.page or Path(f"{options.day}.html")
    if not path.parent.is_dir():
        raise BadInputError(f"--page: there is no folder {path.parent}")
    with opened(options) as (plant, archive):
        day = day_comparison.day_of(plant, options.day, archive.records(), archive.store.floor())
    announce_first_compile()
    policy = named(options.policy)
    figures = day_comparison.simulated(day, policy, options.seed, _progress(options.policy, 32))
    path.write_text(day_comparison.page(day, figures), encoding="utf-8")
    if options.json:
        both = {"floor": day.figures, "simulated": figures.model_dump(mode="json")}
        print(json.dumps({"day": str(options.day)} | both, indent=2))
    else:
        print(f"Wrote {path}.")


def _hours_of(plant: Plant, book: Sequence[WorkOrder], start: datetime) -> float:
    if not book:
        return HOURS
    try:
        if not (plant.shifts or plant.hall_hours):
            end = LINES_RUN_OVER * max(s.end for s in Timetable(plant, book, start).slots(book))
        else:  # Work that runs over may have to wait for a night or a weekend.
            slower = [
                o.model_copy(update={"minutes_per_cart": LINES_RUN_OVER * o.minutes / o.carts})
                for o in book
            ]
            end = max(slot.end for slot in Timetable(plant, slower, start).slots(slower))
        return end / 60 + HOURS_TO_DRAIN
    except ShiftsEndError as error:
        raise BadInputError(str(error)) from None


def run(options: Namespace) -> None:
    if options.day:
        _prove(options)
        return
    if options.page:
        raise BadInputError("--page: needs --day")
    if options.two_types and options.plant:
        raise BadInputError("--two-types: is a plant of its own, and cannot go with --plant")
    if options.start and options.arrivals:
        raise BadInputError("--start: the log of --arrivals has its own times")
    built_in = TWO_TYPES_PLANT if options.two_types else REFERENCE_PLANT
    plant = read_plant(options.plant or built_in, with_orders=True)
    log = (
        read_arrivals(source_of(options, options.arrivals), plant, tell) if options.arrivals else []
    )
    book = [] if log else book_of(plant, options.load)
    # The twin's lines report for themselves, so no row of a plan has to be confirmed.
    left_out = {"production_plan"} if plant.has_carts else {"production_plan", "wired"}
    plant = Plant.model_validate(plant.model_dump(exclude=left_out))
    start = log[0].time - minutes(60) if log else start_of(book)
    start = given_start(options, plant) if options.start else start
    hours = options.hours or (
        minutes_between(start, log[-1].time) / 60 + HOURS_TO_DRAIN
        if log
        else _hours_of(plant, book, start)
    )
    results = {}
    for name in filter(None, (options.policy, options.against or ("rule" if log else None))):
        policy = named(name)
        policy = replace(policy, throttles=policy.throttles and not options.no_throttle)
        if not policy.by_rule:
            announce_first_compile()
        cannery = Cannery(
            plant,
            SCENARIOS[options.scenario],
            start,
            options.load,
            options.seed,
            False,
            log,
            [book] if book else None,
        )
        closed_loop.run(cannery, policy, hours, _progress(name, hours))
        results[name] = cannery.figures()
    if any(map(_unmeasured, results.values())):
        print(
            f"warning: --hours {hours:g} is shorter than the warm-up: no cycle has ended yet, so "
            "there are no figures for a cycle or a cart. Simulate more hours.",
            file=sys.stderr,
        )
    if not options.json:
        print("\n".join(table(results)))
        return
    figures, *others = [
        {"policy": name} | f.model_dump(mode="json") | dict.fromkeys(_unmeasured(f))
        for name, f in results.items()
    ]
    run_of = {
        "simulated": True,
        "scenario": options.scenario,
        "load": options.load,
        "seed": options.seed,
    }
    print(
        json.dumps(
            run_of | figures | {"against": others[0]} if others else run_of | figures, indent=2
        )
    )


def _progress(policy: str, hours: float) -> Callable[[float], None]:
    due = Every(5)
    due()

    def show(done: float) -> None:
        if due():
            print(f"{policy}: {done:.0f} of {hours:.0f} hours", file=sys.stderr)

    return show
