"""What is legal in a plant file, but probably a mistake."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from retortline.inputs.fields import did_you_mean
from retortline.plant.calendar import gaps
from retortline.plant.model import Plant

LEAST_LIKELY_F0 = 3.0


def _uncooked(plant: Plant) -> Iterator[str]:
    made = [(line, o.product) for o in plant.work_orders for line in (o.line, *o.lines)]
    made += [(run.line, run.product) for run in plant.production_plan if run.product]
    served = {line for retort in plant.retorts for line in retort.lines}
    for line, product in dict.fromkeys(made):
        if line in served and not plant.able(line, product):
            yield f"line {line} makes {product}, and no retort that it reaches has a process for it"
    for name in plant.product:
        if not plant.recipes.quickest(name, plant.types):
            yield f"product {name} has no planned process in any retort of this plant"


def _of_the_processes(plant: Plant) -> Iterator[str]:
    types, named = [*filter(None, plant.types)], {row.retort_type for row in plant.processes}
    for name in sorted({*named, *plant.recipes.types} - {*types}):
        yield f"no retort has the type {name!r}{did_you_mean(name, types)}"
    yield from (f"no process is for the type {name!r}" for name in types if name not in named)
    keys = Counter(
        (p.product, p.retort_type, p.setting, p.min_initial_c, p.use) for p in plant.processes
    )
    for (product, kind, setting, *_), count in keys.items():
        if count > 1:
            yield (
                f"product {product} has {count} processes for {kind} at {setting.temperature_c:g} "
                "°C and the same cans: the longest is planned, and the shortest proves a cart"
            )
    written = {(p.subject, p.field) for d in plant.devices for p in d.points if p.is_written}
    pressed = {row.retort_type for row in plant.processes if row.overpressure_bar}
    for retort in (each.id for each in plant.retorts if each.type in pressed):
        fields = {field for subject, field in written if subject == retort}
        if "action" in fields and fields.isdisjoint(("overpressure_bar", "program")):
            yield f"the panel of {retort} is told to start, but not its overpressure or its program"


def _of_the_calendar(plant: Plant) -> Iterator[str]:
    if plant.holidays and not (plant.shifts or plant.hall_hours):
        yield "holidays change nothing without shifts or hall_hours"
    first = datetime.now(UTC)
    last = first + timedelta(days=28)
    opened = (end - start for start, end in gaps(plant.closings(first, last), first, last))
    longest = max(opened, default=timedelta()) / timedelta(minutes=1)
    for process in plant.usual_processes:
        if plant.recipes.occupied_minutes(process) > longest:
            yield f"the hall is never open for long enough to cook {process.product}"


def _of_the_carts(plant: Plant) -> Iterator[str]:
    for line in plant.lines:
        reached = [retort.id for retort in plant.retorts if line.id in retort.lines]
        if not reached:
            yield f"no retort serves line {line.id}, so its carts would be stranded"
        if plant.shifts and not any(line.id in (s.lines or plant.line) for s in plant.shifts):
            yield f"line {line.id} has no shift, so it can run no work order"
        if len(line.rates) == 1:
            yield f"line {line.id} cannot be slowed: its min_rate leaves no step below 1"
    for retort in plant.retorts:
        if not retort.lines:
            yield f"no line reaches retort {retort.id}"
        if retort.capacity < plant.rules.min_carts:
            yield f"retort {retort.id} holds fewer carts than min_carts"


def _of_the_programs(plant: Plant) -> Iterator[str]:
    """Where no scan names a cycle's product."""
    own = {
        name: {
            (p.retort_type, program.casefold().lstrip("0"))
            for p in rows
            if (program := p.program or product.program)
        }
        for name, product in plant.product.items()
        if (rows := (*product.processes_in(None), *product.processes))
    }
    uses = Counter(program for programs in own.values() for program in programs)
    if unnamed := [
        name for name, its in own.items() if not its or max(map(uses.__getitem__, its)) > 1
    ]:
        listed = ", ".join(unnamed[:8]) + " and others" * (len(unnamed) > 8)
        yield f"no program of its own tells {listed}, so the operator must name each such load"


def likely_mistakes(plant: Plant) -> Iterator[str]:
    yield from _of_the_carts(plant) if plant.has_carts else _of_the_programs(plant)
    for product in plant.product.values():
        if plant.has_carts and product.max_wait_minutes < plant.rules.come_up_minutes:
            yield f"product {product.id} may wait only {product.max_wait_minutes:g} minutes"
        for each in (*product.processes_in(None), *product.processes):
            f0 = each.plateau_minutes * 10 ** ((each.temperature_c - 121.1) / 10)
            if f0 < (product.f0_target_minutes or LEAST_LIKELY_F0):
                yield (
                    f"product {product.id}: {each.plateau_minutes:g} minutes at "
                    f"{each.temperature_c:g} °C give an F0 of at most {f0:.2f}; "
                    "check it against the approved process"
                )
    yield from _uncooked(plant)
    yield from _of_the_processes(plant)
    yield from _of_the_calendar(plant)
    prices = plant.prices
    if prices.late_cart and not (
        prices.retort_hour or prices.steam_per_tonne or prices.cart_of_output
    ):
        yield "prices.late_cart has no other price to be weighed against: give retort_hour too"
    if plant.limits.carts and plant.limits.carts <= len(plant.lines):
        yield "limits.carts leaves no cart beyond the one that each line is filling"
