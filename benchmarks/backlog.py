"""A first replan, once the reference plant's lines have run unthrottled until 790 carts wait."""

from statistics import median
from timeit import repeat

from benchmarks.tables import UNTUNED_SEEDS, print_table
from retortline.optimizer.core import compile_replanning, replan
from retortline.optimizer.policy import FALLBACK, LIVE, named
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.simulation.closed_loop import ClosedLoop
from retortline.twin.cannery import Cannery
from retortline.twin.order_books import START
from retortline.twin.scenarios import SCENARIOS


def flooded(plant):
    cannery = Cannery(plant, SCENARIOS["usual"], START, 10, UNTUNED_SEEDS[0], False)
    loop = ClosedLoop(
        plant, named("paced-rule"), START, lambda m: cannery.hear(m.topic, m.encoded())
    )
    while len(loop.ledger.floor.queue()) < 790:
        for message in cannery.advance():
            loop.take(message)
        if cannery.now % 10 == 0:
            loop.settle()
    return loop.ledger.floor


def seconds(plant, floor, policy):
    """The median of nine, and the slowest."""
    times = repeat(
        lambda: replan(plant, floor, floor.head.now, None, policy),
        "gc.enable()",
        number=1,
        repeat=9,
    )
    return f"{median(times):.2f}, at most {max(times):.2f}"


if __name__ == "__main__":
    plant = read_plant(REFERENCE_PLANT)
    floor = flooded(plant)
    compile_replanning()
    row = {"Optimizer": seconds(plant, floor, LIVE), "Fallback": seconds(plant, floor, FALLBACK)}
    print_table("Seconds for a replan with 790 waiting carts", [row])
