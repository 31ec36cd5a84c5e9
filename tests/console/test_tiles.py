"""What a retort's tile says of its order."""

import pytest

from retortline.console.operators.floor_pages import Tile
from retortline.messages.outbound import Order
from tests.plants import T0, Floorplay


@pytest.mark.parametrize(
    ("action", "missing", "is_loaded"),
    [("load", (), True), ("load", ("C2.1",), False), ("start", (), False)],
)
def test_a_retort_is_loaded_once_every_cart_of_its_order_is_in(action, missing, is_loaded):
    play = Floorplay()
    play.load("C1")
    order = Order(at=T0, action=action, carts=(*play.floor.carts, *missing))
    tile = Tile(play.floor.retorts["R1"], 6, list(play.floor.carts.values()), order, None, 0)
    assert tile.is_loaded == is_loaded
