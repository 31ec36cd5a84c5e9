import pytest

from retortline.optimizer.core import replan
from retortline.optimizer.policy import FALLBACK, LIVE
from retortline.optimizer.triggers import why_replan
from tests.plants import Floorplay


@pytest.mark.parametrize("policy", [LIVE, FALLBACK], ids=["search", "rule"])
def test_a_plan_stands_until_something_changes_or_its_turn_comes(policy):
    play = Floorplay()
    standing = replan(play.plant, play.floor, play.now, None, policy).standing
    assert why_replan(play.plant, play.floor, play.now, standing) is None
    play.command("replan")
    assert why_replan(play.plant, play.floor, play.now, standing) == "change"
    play.wait(15)
    assert why_replan(play.plant, play.floor, play.now, standing) == "turn"
