"""A family of canneries drawn at random, and what the floor rule makes of each on sampled days."""

import math
import random
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from multiprocessing import get_context

import numpy as np

from retortline.floor.planning import empty_snapshot
from retortline.optimizer.core import compile_replanning
from retortline.plant.model import Plant
from retortline.playout.futures import in_arrays, in_floats
from retortline.scheduling.dispatch.encoding import Numbering
from retortline.scheduling.dispatch.kernels.starting import play
from retortline.scheduling.dispatch.kernels.tables import CARTS, LATE, MINUTES, NEVER, Pacing
from retortline.scheduling.search.kernels.jit import entry
from retortline.simulation import closed_loop
from retortline.timings.times import Times
from retortline.twin.cannery import Cannery
from retortline.twin.lines import Filled, RandomLine
from retortline.twin.order_books import START
from retortline.twin.scenarios import People, Scenario, Truth
from retortline.twin.tally import Figures

MARGINS = ((10, 2), (15, 3), (22, 5), (22, 12), (35, 8), (35, 20), (50, 12), (60, 30))
SETTINGS = [in_floats(Pacing(*pair, most)) for pair in MARGINS for most in (1, 2, 3, 5, NEVER)]
LATE_AT_CAPACITY = 0.05
DAYS, DAY_MINUTES = 4, 1200
TUNED_ON, REPORTED_ON = range(1, 17), range(201, 241)
WARM_UP_HOURS = 4
compiled_play = entry(play)


def _evenly_in_ratio(chance, low, high):
    return round(math.exp(chance.uniform(math.log(low), math.log(high))))


def _retorts(chance, count, lines):
    """In a row. Each line reaches a stretch of it, and a long row may have several headers."""
    sizes = [chance.randint(4, 12) for _ in range(chance.choice((1, 1, 2)))]
    headers = chance.randint(1, math.ceil(count / 14))
    width = max(2, math.ceil(count / len(lines)) + 1, round(count * chance.uniform(0.3, 1)))
    firsts = [round(max(0, count - width) * n / (len(lines) - 1)) for n in range(len(lines))]
    return [
        {
            "id": f"R{n + 1}",
            "capacity": chance.choice(sizes),
            "lines": [line for line, at in zip(lines, firsts, strict=True) if at <= n < at + width],
            "steam_header": f"H{n * headers // count + 1}",
        }
        for n in range(count)
    ]


def _products(chance):
    shortest = chance.randint(3, 10)
    longest, wait = chance.randint(shortest + 2, 24), chance.randint(6, 18)
    temperatures = chance.sample((116, 118, 121, 124), chance.randint(1, 3))
    return [
        {
            "id": f"P{n + 1}",
            "plateau_minutes": 5 * chance.randint(shortest, longest),
            "temperature_c": chance.choice(temperatures),
            "max_wait_minutes": 10 * min(18, max(6, wait + chance.randint(-2, 2))),
        }
        for n in range(_evenly_in_ratio(chance, 3, 40))
    ]


def _with_types(chance, data, alternates):
    """Steam and spray retorts in turn. Jars need the spray, and some products have a second
    temperature."""
    spray_share, jar_share = chance.uniform(0.25, 0.5), chance.uniform(0, 0.3)
    for n, retort in enumerate(data["retorts"]):
        is_spray = math.floor((n + 1) * spray_share + 0.5) > math.floor(n * spray_share + 0.5)
        retort["type"] = "spray" if is_spray else "steam"
    temperatures, rows = sorted({p["temperature_c"] for p in data["products"]}), []
    for n, product in enumerate(data["products"]):
        degrees, plateau = product.pop("temperature_c"), product.pop("plateau_minutes")
        is_jar, in_spray = n and chance.random() < jar_share, not n or chance.random() < 0.75
        second, has_second = chance.choice(temperatures), chance.random() < 0.6
        product["load_group"] = "jars" if is_jar else "cans"
        own = {degrees: plateau}
        if has_second and alternates:
            own.setdefault(second, 5 * round(plateau * 10 ** ((degrees - second) / 20) / 5))
        kinds = {"spray": 2.0} if is_jar else {"steam": 0} | ({"spray": 1.4} if in_spray else {})
        rows += [
            {"product": product["id"], "retort_type": kind, "overpressure_bar": bar}
            | {"temperature_c": at, "plateau_minutes": minutes + 5 * (kind == "spray")}
            for kind, bar in kinds.items()
            for at, minutes in own.items()
        ]
    come_up = round(data["rules"]["come_up_minutes"] * chance.uniform(1, 1.5))
    return data | {"processes": rows, "retort_types": [{"id": "spray", "come_up_minutes": come_up}]}


class Run(Figures):
    carts_started: int
    """Unlike the carts made, a growing queue adds nothing to these."""


@dataclass(frozen=True)
class Drawn:
    number: int
    plant: Plant
    scenario: Scenario
    share: float
    """Of its capacity, at which its lines run."""

    @property
    def hours(self):
        """After the warm-up. A small plant runs for longer, to make enough carts."""
        return max(6, min(24, round(150 / len(self.plant.retorts))))

    def run(self, policy, load, hours=None):
        """The twin's figures after the warm-up. Every run at one load meets the same carts."""
        cannery = Cannery(self.plant, self.scenario, START, load, self.number, False)
        closed_loop.run(cannery, policy, WARM_UP_HOURS + (hours or self.hours))
        since = 60 * WARM_UP_HOURS
        started = sum((trip.started or 0) >= since for trip in cannery.tally.trips)
        return Run(**dict(cannery.figures(since)), carts_started=started)

    @cached_property
    def _true(self):
        """Its retorts with their real times, and the twin's steep steam."""
        data, truth, people = self.plant.model_dump(), self.scenario.truth, self.scenario.people
        rules = data["rules"]
        alone, stretch = rules["come_up_minutes"] * truth.come_up, rules["come_up_stretch_minutes"]
        set_back = stretch * truth.stretch * (1 - truth.shared_flow)
        sharing = stretch * truth.stretch * truth.shared_flow / (alone + set_back)
        come_ups = [(alone + set_back * n) * (1 + sharing * n) for n in range(12)]
        steps = sorted(b - a for a, b in pairwise(come_ups))
        rules |= {"come_up_minutes": alone, "come_up_stretch_minutes": steps[0]}
        rules |= {"further_stretch_minutes": steps[1:]}
        rules["cooling_minutes"] *= truth.cooling
        for own in data.get("retort_types", ()):
            own["come_up_minutes"] *= truth.come_up
        plant = Plant.model_validate(data)
        empty = empty_snapshot(Times(plant, {}), plant.product, START, 0)
        numbering = Numbering(empty, plant.line, False, in_arrays)
        loading = {"handling_minutes": 1.0 + people.notice_minutes / 2}
        return numbering, numbering.section()._replace(cart_minutes=people.cart_minutes, **loading)

    def _day(self, load, seed):
        (numbering, section), plant, people = self._true, self.plant, self.scenario.people
        carts = sorted(
            (item.at, number, item.product)
            for number, name in enumerate(plant.line)
            for item in _filled(RandomLine(name, plant.makes(name), load, -seed))
        )
        chance, stream = random.Random(seed), numbering.stream((), len(carts))
        for cart, (at, line, product) in enumerate(carts):
            stream.arrival[cart], stream.source[cart] = at, line
            stream.deadline[cart] = at + plant.product[product].max_wait_minutes
            stream.product[cart] = numbering.products[product]
            away = chance.uniform(*people.away_minutes) * (chance.random() < people.away_chance)
            stream.delay[cart] = chance.uniform(0, people.notice_minutes) + away
        return stream, len(carts), numbering.board(section, len(carts))

    def curve(self, load):
        """For each of the rule's settings: its retort minutes a cart, and its late share."""
        days, figures = [self._day(load, seed + 1) for seed in range(DAYS)], {}
        for pacing in SETTINGS:
            total = np.zeros(CARTS + 1)
            for stream, carts, board in days:
                compiled_play(self._true[1], stream, carts, pacing, board)
                total += board.figures
            figures[pacing] = total[[MINUTES, LATE]] / max(1, total[CARTS])
        return figures

    @cached_property
    def capacity(self):
        """The load at which the rule's safest setting has one cart in twenty late."""
        low, high = 0.05, 12.0
        for _ in range(8):
            load = math.sqrt(low * high)
            is_over = min(late for _, late in self.curve(load).values()) > LATE_AT_CAPACITY
            low, high = (low, load) if is_over else (load, high)
        return round(low, 3)

    def front(self, load):
        """The settings worth a run in the twin: along the curve from cheapest to safest."""
        curve = self.curve(load)

        def best(price, among):
            return min(among, key=lambda pacing: curve[pacing][0] + price * curve[pacing][1])

        found = [best(price, curve) for price in (0, 60, 1e4)]
        other_crowds = [pacing for pacing in curve if pacing.most_beside != found[-1].most_beside]
        return list(dict.fromkeys([*found, best(1e4, other_crowds)]))


def on_two_cores(work, cases):
    """Each case runs in a process of its own, so that none leaves anything to the next."""
    compile_replanning()
    drawn(1).curve(1)
    with get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        return pool.starmap(work, cases, chunksize=1)


def _filled(line):
    for minute in range(0, DAY_MINUTES, 60):
        yield from (i for i in line.advance(minute, minute + 60, 1) if isinstance(i, Filled))


@cache
def drawn(number, alternates=True):
    """Those with even numbers have two types of retort."""
    chance = random.Random(f"cannery {number}")
    retorts = _evenly_in_ratio(chance, 3, 40)
    count = max(2, min(25, round(retorts * chance.uniform(0.35, 0.9))))
    lines, come_up = [f"L{n + 1}" for n in range(count)], chance.randint(8, 25)
    rules = {
        "come_up_minutes": come_up,
        "come_up_stretch_minutes": round(come_up * max(0, chance.uniform(-0.05, 0.5)), 1),
        "cooling_minutes": chance.randint(10, 35),
        "turnaround_minutes": chance.randint(3, 10),
        "max_products": chance.randint(1, 3),
        "plateau_tolerance_minutes": chance.choice((0, 5, 10, 15)),
        "min_carts": 1,
        "commit_horizon_minutes": 120,
    }
    data = {
        "id": f"drawn-{number}",
        "rules": rules,
        "lines": [{"id": name} for name in lines],
        "retorts": _retorts(chance, retorts, lines),
        "products": _products(chance),
    }
    if number % 2 == 0:
        data = _with_types(random.Random(f"types {number}"), data, alternates)
    plant = Plant.model_validate(data)
    slowness = chance.random()
    people = People(0.5 + 4.5 * slowness, 0.01 + 0.1 * slowness, cart_minutes=0.2 + 0.8 * slowness)
    errors = [chance.uniform(0.75, 1.4) for _ in range(3)]
    truth = Truth(*errors, shared_flow=max(0, chance.uniform(-0.2, 0.9)))
    scenario = Scenario(people, truth, lines_look_ahead=chance.random() < 0.5)
    return Drawn(number, plant, scenario, round(chance.uniform(0.5, 1.1), 2))
