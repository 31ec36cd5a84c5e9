"""`retortline sequence`."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import zip_longest
from pathlib import Path

from retortline.charts.sequences import both_days
from retortline.cli.admin.check import tell
from retortline.cli.planning.proposal_sheets import ENDINGS, write_proposal
from retortline.cli.sources import given_start, refuse_bad_target, source_of
from retortline.inputs.problems import BadInputError
from retortline.messages.sequences import Answer, Expectation, Proposal, TimedOrder
from retortline.plant.files import read_plant
from retortline.plant.model import Plant
from retortline.plant.order_books import read_orders, with_paces
from retortline.plant.work_orders import WorkOrder
from retortline.scheduling.search.kernels.jit import is_cached
from retortline.sequencing.pricing import Pricer
from retortline.sequencing.proposal import better_orders, compile_sequencing, proposal_of
from retortline.sequencing.search import SequenceEffort
from retortline.sequencing.timetable import ShiftsEndError, Timetable
from retortline.sequencing.what_if import answers
from retortline.timings.times import Times

FIGURES = (
    ("Retort minutes", "retort_minutes", ",.0f"),
    ("Batches", "batches", ".1f"),
    ("Late carts", "late_carts", ".1f"),
    ("Changeover minutes", "changeover_minutes", ",.0f"),
)


def run(options: Namespace) -> None:
    _refuse_bad_targets(options)
    plant = read_plant(options.plant)
    given = read_orders(source_of(options, options.orders), Path(), plant, tell, "--column")
    refuse_what_cannot_run(plant, given, options.orders)
    times = Times(plant, {})
    if options.learned:
        from retortline.cli.admin.store import opened

        with opened(options) as (_, archive):
            times = Times(plant, archive.store.floor().timings)
    start = _start(options, plant, given)
    try:
        pricer = Pricer(Timetable(plant, with_paces(given), start), times)
    except (ShiftsEndError, BadInputError) as error:
        raise BadInputError(f"{options.orders}: {error}") from None
    if not is_cached("search"):
        print("Compiling the search, which takes half a minute and happens once.", file=sys.stderr)
    compile_sequencing(plant)
    effort = SequenceEffort(
        options.seconds, options.steps, seed=options.seed, may_wait=options.may_wait
    )
    orders = better_orders(pricer, effort)
    proposal = proposal_of(pricer, orders, options.seed)
    found = answers(pricer, orders, options.seed) if options.what_if else []
    if options.json:
        more = {"what_if": [each.model_dump(mode="json") for each in found]} if found else {}
        print(json.dumps(proposal.model_dump(mode="json") | more, indent=2))
    else:
        print("\n".join([*_side_by_side(proposal), *figures(proposal), *_what_if(found)]))
    if options.chart:
        options.chart.write_text(both_days(plant, proposal), encoding="utf-8")
    if options.out:
        write_proposal(options.out, plant, orders, proposal)


def refuse_what_cannot_run(plant: Plant, given: Sequence[WorkOrder], where: str) -> None:
    if not given:
        raise BadInputError(f"{where}: has no order that is still to run")
    if stranded := sorted({o.line for o in given} - {n for r in plant.retorts for n in r.lines}):
        raise BadInputError(f"{where}: no retort serves line {', '.join(stranded)}")
    if uncooked := [order for order in given if not plant.able(order.line, order.product)]:
        raise BadInputError(
            *(
                f"{where}: order {o.order}: no retort that {o.line} reaches has a "
                f"process for {o.product}"
                for o in uncooked
            )
        )


def _refuse_bad_targets(options: Namespace) -> None:
    """Before the search, so that its time is not lost."""
    for flag, path in (("--out", options.out), ("--chart", options.chart)):
        refuse_bad_target(flag, path, options.orders, options.plant)
    if options.out and options.out.suffix.lower() not in ENDINGS:
        raise BadInputError(f"--out: should end in {' or '.join(ENDINGS)}")


def _start(options: Namespace, plant: Plant, orders: Sequence[WorkOrder]) -> datetime:
    if not options.start:
        now = datetime.now(UTC).replace(second=0, microsecond=0)
        return min((order.start for order in orders if order.start), default=now)
    return given_start(options, plant)


def _side_by_side(proposal: Proposal) -> Iterator[str]:
    widths = [max(len(getattr(o, key)) for o in proposal.orders) for key in ("order", "product")]

    def cell(order: TimedOrder | None) -> str:
        if order is None:
            return ""
        return (
            f"{order.start:%a %H:%M}  {order.order:{widths[0]}}  {order.product:{widths[1]}} "
            f"{order.carts:3} carts{' (misses its due time)' * order.misses_its_due}"
        ) + f" (after a wait of {order.wait_minutes} min)" * bool(order.wait_minutes)

    lines = sorted({order.line for order in (*proposal.given_orders, *proposal.orders)})
    left, right = max(4, *map(len, lines)) + 2, max(map(len, map(cell, proposal.given_orders))) + 4
    yield f"{'Line':{left}}{'As given':{right}}Proposed"
    for line in lines:
        sides = (
            [o for o in side if o.line == line] for side in (proposal.given_orders, proposal.orders)
        )
        for index, (given, proposed) in enumerate(zip_longest(*sides)):
            yield f"{line * (index == 0):{left}}{cell(given):{right}}{cell(proposed)}".rstrip()
    yield ""


def figures(proposal: Proposal) -> Iterator[str]:
    sides: tuple[Expectation, ...] = (proposal.given, proposal.proposed)
    yield f"{'Simulated':20}{'As given':>12}{'Proposed':>12}"
    for name, key, form in FIGURES:
        yield f"{name:20}" + "".join(f"{getattr(side, key):>12{form}}" for side in sides)
    if proposal.wait_minutes:
        yield f"{'Minutes of waiting':20}{0:12}{proposal.wait_minutes:12,}"
    yield f"{'Last order ends':20}" + "".join(f"{f'{side.end:%a %H:%M}':>12}" for side in sides)
    if proposal.changes_nothing:
        yield "Nothing better than the given sequence was found."
    else:
        way = "fewer" if proposal.gain >= 0 else "more"
        yield f"The proposal takes {abs(proposal.gain):.0%} {way} retort minutes."


def _what_if(found: Sequence[Answer]) -> Iterator[str]:
    if found:
        width = max(len(each.change) for each in found) + 2
        yield f"\n{'With the proposal':{width}}{'Retort minutes':>15}{'Late carts':>12}"
        for each in found:
            yield f"{each.change:{width}}{each.retort_minutes:15,.0f}{each.late_carts:12.1f}"
