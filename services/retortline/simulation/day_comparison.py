"""A day from the plant's own store, beside a simulation of it under the product's orders."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from statistics import mean
from zoneinfo import ZoneInfo

from retortline.floor.figures import SHOWN, Span, floor_figures, trips
from retortline.floor.planning import products_as_timed
from retortline.floor.records import RECORD, CycleRecord, Link, TripRecord
from retortline.floor.state import Floor
from retortline.inputs.problems import BadInputError
from retortline.languages import templates
from retortline.languages.catalogue import use
from retortline.messages.base import minutes_between
from retortline.optimizer.policy import Policy
from retortline.plant.files import Arrival
from retortline.plant.model import Plant
from retortline.simulation import closed_loop
from retortline.timings.times import Times
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import AS_FILED, People, Scenario
from retortline.twin.tally import Figures

AROUND = timedelta(hours=4)
"""Simulated before the day and after it, so that it begins and ends with a working floor."""
NOT_COMPARED = ("carts_lost_to_throttles", "routes_changed")


@dataclass(frozen=True)
class Day:
    start: datetime
    end: datetime
    figures: dict[str, float]
    arrivals: list[Arrival]
    left_out: int
    times: Times


def day_of(plant: Plant, when: date, links: Iterable[Link], floor: Floor) -> Day:
    zone = ZoneInfo(plant.timezone)
    start, end = (
        datetime.combine(when + timedelta(days), time(), zone).astimezone(UTC) for days in (0, 1)
    )
    cycles, gone = {}, []
    for record in (RECORD.validate_json(link.body) for link in links):
        if isinstance(record, CycleRecord) and record.at >= start - AROUND:
            cycles[record.cycle.id] = record
        elif isinstance(record, TripRecord) and start - AROUND <= record.cart.scanned_at < end:
            gone.append(record.cart)
    carts = trips(cycles.values(), [*gone, *floor.carts.values()])
    figures = floor_figures(plant, Span(start, end), list(cycles.values()), carts, floor)
    if not figures["carts_made"]:
        raise BadInputError(f"--day: the store has no cart that was filled on {when}")
    arrivals = [
        Arrival(time=cart.scanned_at, line=cart.line, product=cart.product)
        for cart in sorted(carts, key=lambda cart: cart.scanned_at)
        if cart.line and cart.line in plant.line and cart.product and cart.product in plant.product
        if cart.scanned_at in Span(start - AROUND, end + AROUND)
    ]
    left_out = int(figures["carts_made"]) - sum(start <= each.time < end for each in arrivals)
    return Day(start, end, figures, arrivals, left_out, Times(plant, floor.timings))


def _as_learned(times: Times) -> Plant:
    plant, steams = times.plant, [times.steam(r.steam_header) for r in times.plant.retorts]
    stretch = mean(steam.stretch_minutes for steam in steams)
    scale = stretch / (plant.rules.come_up_stretch_minutes or 1)
    data = plant.model_dump()
    data["rules"] |= {
        "come_up_minutes": mean(
            times.come_up(r.id) / times.type_come_up(r.type, 1) for r in plant.retorts
        ),
        "come_up_stretch_minutes": stretch,
        "further_stretch_minutes": [
            max(stretch, scale * step) for step in plant.rules.further_stretch_minutes
        ],
    }
    timed = products_as_timed(times, plant.product, with_overrun=False)
    data["products"] = [each.model_dump(exclude={"processes"}) for each in timed["products"]]
    return Plant.model_validate(data | {"processes": timed["processes"]})


def simulated(
    day: Day, policy: Policy, seed: int, progress: Callable[[float], None] = lambda _: None
) -> Figures:
    people = People(cart_minutes=day.times.cart_minutes or People.cart_minutes)
    scenario = Scenario(people, replace(AS_FILED, shared_flow=0))
    first = day.start - AROUND
    cannery = Cannery(_as_learned(day.times), scenario, first, 1, seed, False, day.arrivals)
    since, until = minutes_between(first, day.start), minutes_between(first, day.end)
    closed_loop.run(cannery, replace(policy, throttles=False), (until + since) / 60, progress)
    return cannery.figures(since, until)


def page(day: Day, figures: Figures) -> str:
    plant = day.times.plant
    use(plant.language)
    rows = [
        (
            name,
            *(templates.figure(each, form) for each in (day.figures[key], getattr(figures, key))),
        )
        for key, (name, form) in SHOWN.items()
        if key not in NOT_COMPARED
    ]
    source = Path(__file__).with_suffix(".html")
    return templates.rendered(source, plant.local, plant=plant, day=day, rows=rows)
