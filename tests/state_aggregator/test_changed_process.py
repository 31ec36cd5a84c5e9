"""A cycle is judged by the process of its time."""

import pytest

from retortline.state_aggregator.history.ledger import first_event
from retortline.state_aggregator.plant_change import changed_products
from tests.plants import at, plant_data, small_plant


@pytest.mark.parametrize(("held_for", "new_minutes", "passes"), [(35, 50, True), (25, 20, False)])
def test_a_late_report_has_it_judged_again_by_the_old_one(play, held_for, new_minutes, passes):
    play.load("C1")
    play.cook(plateau=held_for)
    play.wait(1)
    products = plant_data()["products"]
    products[0]["plateau_minutes"] = new_minutes
    new = small_plant(products=products)
    changed = {"changed_products": changed_products(play.plant, new), "author": "ana"}
    play.record(first_event(new, play.now, 99).model_copy(update=changed))
    assert play.records[-1].differences == [("plateau_minutes", 35, new_minutes)]
    play.phase("plateau", at=at(20))
    play.command("correct", cart="C1", product="A")
    play.scan("R1-out", "C1")
    assert ("C1" not in play.floor.carts) == passes
