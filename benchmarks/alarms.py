"""How many alarms people get, with the twin's readings and lost signals switched on.

python -m benchmarks.alarms
"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

from benchmarks.tables import UNTUNED_SEEDS, print_table, shown
from retortline.messages import topics
from retortline.messages.base import minutes_between
from retortline.optimizer.policy import named
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.simulation.closed_loop import ClosedLoop
from retortline.twin.cannery import Cannery
from retortline.twin.order_books import START
from retortline.twin.scenarios import SCENARIOS

FAILS_AT = SCENARIOS["boiler-failure"].truth.steam_weakens[0]


def alarms(scenario, minutes, seed):
    """Each one's minute, and whether it is the first of its cause."""
    plant, found = read_plant(REFERENCE_PLANT), []
    cannery = Cannery(plant, SCENARIOS[scenario], START, 1, seed, True)

    def hear(message):
        cannery.hear(message.topic, message.encoded())
        if message.topic == topics.ALARMS:
            found.append((minutes_between(START, message.payload.at), not message.payload.cause))

    loop = ClosedLoop(plant, named("live"), START, hear)
    while cannery.now < minutes:
        for message in cannery.advance():
            loop.take(message)
        loop.settle()
    return found


def main():
    with ProcessPoolExecutor(2) as pool:
        days = list(pool.map(alarms, repeat("usual"), repeat(1440), UNTUNED_SEEDS))
        failures = list(
            pool.map(alarms, repeat("boiler-failure"), repeat(FAILS_AT + 10), UNTUNED_SEEDS)
        )
    rows = []
    for name, only_first in (("As people see them", True), ("On the topic", False)):
        day, failure = (
            [[at for at, first in run if first or not only_first] for run in runs]
            for runs in (days, failures)
        )
        rows.append(
            {
                "Alarms": name,
                "An hour": shown((len(run) / 24 for run in day), ".1f"),
                "In the worst hour": max(
                    n for run in day for n in Counter(at // 60 for at in run).values()
                ),
                "Most in a boiler failure's first ten minutes": max(
                    sum(at >= FAILS_AT for at in run) for run in failure
                ),
            }
        )
    print_table("Alarms", rows)


if __name__ == "__main__":
    main()
