"""Whether a cart belongs with the load that it has joined."""

from retortline.floor.carts import Cart
from retortline.state_aggregator.step import Step


def hold_if_unsound(step: Step, cart: Cart, retort: str) -> None:
    """A cart that a person holds takes its place all the same, and may be cooked in it."""
    inside = step.floor.inside(retort)
    load = [c for c in inside if c.stage != "processing" and not c.held_by("floor", "guard")]
    if len(load) > step.plant.retort[retort].capacity:
        step.doubt(cart, "wrong_load", f"{cart.id} is one more cart than {retort} holds")
    elif not step.plant.temperatures({other.product for other in load if other.product}):
        text = (
            f"{cart.id} holds {cart.product}, which cannot share the "
            f"process of the load in {retort}"
        )
        step.doubt(cart, "wrong_load", text)
