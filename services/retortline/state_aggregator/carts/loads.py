"""Whether a cart belongs with the load that it has joined."""

from retortline.floor.carts import FloorCart
from retortline.floor.objections import no_process
from retortline.languages.texts import say
from retortline.state_aggregator.carts import custody
from retortline.state_aggregator.step import Step


def hold_if_unsound(step: Step, cart: FloorCart, retort: str) -> None:
    """A cart that a person holds takes its place all the same, and may be cooked in it."""
    inside = step.floor.inside(retort)
    load = [c for c in inside if c.stage != "processing" and not c.held_by("floor", "guard")]
    if len(load) > step.plant.retort[retort].capacity:
        text = say("{} is one more cart than {} holds", cart.id, retort)
        step.doubt(cart, "wrong_load", text)
        custody.doubt_the_load(step, retort, text)
    elif not step.plant.cooks(retort, cart.product):
        why = no_process(step.plant, step.floor, cart, retort)
        step.doubt(cart, "wrong_load", say("{} is held: {}", cart.id, why))
    elif not step.plant.settings({other.product for other in load if other.product}, retort):
        text = say(
            "{} holds {}, which cannot share the process of the load in {}",
            cart.id,
            cart.product,
            retort,
        )
        step.doubt(cart, "wrong_load", text)


def look_again(step: Step, retort: str | None) -> None:
    """A cart has left the load before its start, so one that did not belong may do so now."""
    for cart in step.floor.inside(retort) if retort else ():
        if retort and not cart.cycle and cart.is_held_for("wrong_load"):
            step.close(("wrong_load",), cart=cart.id)
            if not (cart := step.put(cart.settled("wrong_load"))).held_by("floor"):
                hold_if_unsound(step, cart, retort)
