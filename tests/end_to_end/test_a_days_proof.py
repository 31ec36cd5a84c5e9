"""The floor's figures from its store, against the twin's own count."""

import json
from datetime import UTC, datetime

import pytest

from retortline.floor.figures import SHOWN, Span, floor_figures, trips
from retortline.floor.records import CycleRecord
from retortline.optimizer.policy import LIVE, named
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.simulation.closed_loop import ClosedLoop
from retortline.state_aggregator.history.ledger import Ledger, first_event
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import SCENARIOS
from tests.rig import Rig
from tests.traffic import reference_plant

PLANT = read_plant(REFERENCE_PLANT)
START = datetime(2027, 2, 28, 20, tzinfo=UTC)


def logged(cannery, policy, hours):
    loop = ClosedLoop(PLANT, policy, START, lambda m: cannery.hear(m.topic, m.encoded()))
    events, record = [first_event(PLANT, START)], loop.ledger.record
    loop.ledger.record = lambda event: events.append(event) or record(event)
    while cannery.now < 60 * hours:
        for message in cannery.advance():
            loop.take(message)
        loop.settle()
    return events


@pytest.mark.slow
def test_on_a_day_that_ran_by_the_rule_the_page_has_the_twins_own_figures(tmp_path):
    cannery = Cannery(PLANT, SCENARIOS["true-file"], START, 1, seed=4, thermometers=False)
    events = logged(cannery, named("rule"), 31)
    with Rig(tmp_path, reference_plant() | {"timezone": "Europe/Madrid", "language": "es"}) as rig:
        rig.start_redis()
        recorder = rig.recorder()
        for first in range(0, len(events), 200):
            recorder.commit(events[first : first + 200])
        done = rig.admin(
            "simulate", "--day", "2027-03-01", "--page", tmp_path / "day.html", "--json"
        )
        assert "no cart" in rig.admin("simulate", "--day", "2027-04-01").stderr
    assert done.returncode == 0, done.stderr
    both, own = json.loads(done.stdout), cannery.figures(180, 180 + 1440)
    page = (tmp_path / "day.html").read_text()
    assert own.late_carts > 0 and "simulado" in page
    assert both["simulated"]["carts_made"] == own.carts_made
    for key, (_, form) in list(SHOWN.items())[:8]:
        assert both["floor"][key] == pytest.approx(getattr(own, key), rel=0.002), key
        assert f"<td>{both['floor'][key]:{form}}<td>".replace(".", ",") in page


@pytest.mark.parametrize("seed", [1, 3])
def test_carts_lost_to_throttles_are_the_twins_count_also_while_a_line_stands(seed):
    """With seed 3, a line is stopped in the changeover in which the surge begins."""
    cannery = Cannery(PLANT, SCENARIOS["surge"], START, seed=seed, thermometers=False)
    ledger, records = Ledger(PLANT), []
    for event in logged(cannery, LIVE, 3):
        records += ledger.record(event).records
    cycles, floor = [each for each in records if isinstance(each, CycleRecord)], ledger.floor
    span, carts = Span(START, floor.head.now), trips(cycles, floor.carts.values())
    lost = floor_figures(PLANT, span, cycles, carts, floor)["carts_lost_to_throttles"]
    assert lost == pytest.approx(cannery.figures().carts_lost_to_throttles, rel=0.005) and lost > 5
